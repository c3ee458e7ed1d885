use super::*;

const COST: f64 = 0.0002;

/// Runs a made-up model with the given event rate by time and workers, of which each could do a million. With
/// `waits`, what they lose shows as idle time, and otherwise only in the rate. Returns the share of the time that
/// was spent with each number of workers.
fn spend(most: usize, seconds: f64, waits: bool, rate: impl Fn(f64, usize) -> f64) -> Vec<f64> {
    spend_while_filling(most, seconds, waits, 0.0, rate)
}

/// The same for a model in which each event of the first `filling` seconds leaves one more pending.
fn spend_while_filling(
    most: usize,
    seconds: f64,
    waits: bool,
    filling: f64,
    rate: impl Fn(f64, usize) -> f64,
) -> Vec<f64> {
    let mut governor = Governor::new(1, most, false);
    let (mut reading, mut workers, mut spent) = (Reading::default(), most, vec![0.0; most + 1]);
    while reading.now < seconds {
        let epoch = (governor.deadline() - reading.now).clamp(0.0002, 0.002);
        let (events, all) = (epoch * rate(reading.now, workers), epoch * workers as f64);
        let busy = if waits { (events / 1e6).min(all) } else { all };
        reading.committed += events as u64;
        reading.pending += if reading.now < filling { events as usize } else { 0 };
        reading.unlogged += if waits { events as u64 } else { 0 };
        (reading.busy, reading.idle, reading.now) =
            (reading.busy + busy, reading.idle + all - busy, reading.now + epoch);
        spent[workers] += epoch;
        if reading.now >= governor.deadline() {
            workers = governor.observe(reading, COST).unwrap_or(workers);
        }
    }
    spent.iter().map(|seconds| seconds / reading.now).collect()
}

#[test]
fn workers_that_pay_are_kept() {
    for waits in [false, true] {
        assert!(spend(8, 10.0, waits, |_, workers| 1e6 * workers as f64)[8] > 0.97);
    }
}

#[test]
fn workers_that_plainly_pay_get_no_trial_in_a_short_run() {
    assert_eq!(spend(2, 0.5, true, |_, workers| 1e6 * workers as f64)[1], 0.0);
}

#[test]
fn workers_that_do_not_pay_are_shed() {
    for waits in [false, true] {
        assert!(spend(8, 10.0, waits, |_, workers| 1e6 / workers as f64)[1] > if waits { 0.9 } else { 0.8 });
        assert!(spend(16, 10.0, waits, |_, workers| 4e6 / (1.0 + (workers as f64 - 4.0).abs()))[4] > 0.8);
    }
}

#[test]
fn a_run_of_a_quarter_of_a_second_hardly_uses_a_worker_that_does_not_pay() {
    assert!(spend(2, 0.25, true, |_, workers| if workers == 1 { 1e6 } else { 3e5 })[2] < 0.06);
}

#[test]
fn a_moment_in_which_a_thread_has_lost_its_core_does_not_shed_it() {
    for start in [0.004, 0.007, 0.01, 0.02, 0.04] {
        let is_stalled = |now: f64| (start..start + 0.002).contains(&now);
        let rate = |now, workers| if is_stalled(now) { 1e4 } else { 0.9e6 * workers as f64 };
        assert!(spend(2, 0.5, true, rate)[2] > 0.98, "at {start}");
    }
}

#[test]
fn workers_that_start_slowly_are_judged_once_they_are_warm() {
    // Two workers lose at first. Later they win, but only after 4 ms in which they fill their caches.
    let since = std::cell::Cell::new(0.0);
    let shares = spend(2, 4.0, true, |now, workers| match workers {
        1 => (since.set(now), 1e6).1,
        _ if now < 0.1 || now - since.get() < 0.004 => 1e5,
        _ => 1.9e6,
    });
    assert!(shares[2] > 0.8, "{shares:?}");
}

#[test]
fn workers_are_tried_again_sooner_when_events_have_become_heavy() {
    let rate = |now, workers| if now < 0.03 { 1e6 / workers as f64 } else { 1e5 * workers as f64 };
    let steady = |now, workers| if now < 0.03 { 1e6 / workers as f64 } else { 1e6 * workers as f64 };
    assert!(spend(2, 0.3, true, rate)[2] > spend(2, 0.3, true, steady)[2] + 0.3);
}

#[test]
fn shed_workers_come_back_when_they_pay_again() {
    let rate = |now, workers| if now < 2.0 { 1e6 / workers as f64 } else { 1e6 * workers as f64 };
    let shares = spend(2, 20.0, true, rate);
    assert!(shares[1] > 0.05 && shares[2] > 0.7, "{shares:?}");
}

#[test]
fn workers_are_not_judged_by_a_start_in_which_the_model_fills_with_events() {
    let slow_start = |now, workers| if now < 0.1 { 1e6 / workers as f64 } else { 0.8e6 * workers as f64 };
    assert!(spend_while_filling(2, 1.0, true, 0.1, slow_start)[1] < 0.01);
    assert!(spend(2, 1.0, true, slow_start)[1] > 0.05);
    assert!(spend_while_filling(2, 4.0, true, 4.0, |_, workers| 1e6 / workers as f64)[1] > 0.85);
}

#[test]
fn a_quicker_machine_is_expected_to_gain_as_much() {
    let gain = |busy| {
        let (committed, remote, steps) = (1_000_000, 125_000, 4_000);
        let reading = Reading { committed, remote, steps, busy, saves_quickly: true, ..Reading::default() };
        reading.gains_since(&Reading::default(), 2).0
    };
    assert!(gain(0.03) > DOUBTFUL_GAIN && (gain(0.03) - gain(0.07)).abs() < 1e-9);
}

#[test]
fn no_trial_begins_with_less_time_left_than_it_has_waited() {
    let tries_again = |remaining| {
        let mut governor =
            Governor { workers: 1, rival: 2, settled: Some((1e6, 0)), ..Governor::new(1, 2, false) };
        (1..=400).any(|tick| {
            let (now, committed) = (f64::from(tick) * 0.001, tick as u64 * 1000);
            let reading =
                Reading { now, committed, busy: now, remaining: Some(remaining), ..Reading::default() };
            now >= governor.deadline() && governor.observe(reading, 0.002).is_some()
        })
    };
    assert_eq!([1e5, 1e6].map(tries_again), [false, true]);
}
