//! What happens at one instant does not depend on when its events were sent.

use warpline::prelude::*;
use warpline::rand::seq::SliceRandom;
use warpline::toolkit::Resource;
use warpline::{Handle, Identity, Snapshot, Stream};
use warpline_verify::Seeded;

use crate::script::{Call, Script, State, job, play};

/// The ways in which `call` can come to run at `time`, from before all that `init` sends to after it.
fn ways(time: u32, call: Call) -> Vec<(u32, Call)> {
    let relayed = (0..=time).map(|sent| (sent, Call::Send(time, Box::new(call.clone()))));
    relayed.chain([(time, Call::Last(Box::new(call.clone()))), (time, call.clone())]).collect()
}

/// Asserts the same log, in whichever way `call` joins the `others`.
#[track_caller]
fn assert_always(resource: &Resource<char>, others: &[(u32, Call)], (time, call): (u32, Call), log: &str) {
    for way in ways(time, call) {
        for place in [0, others.len()] {
            let mut calls = others.to_vec();
            calls.insert(place, way.clone());
            assert_eq!(play(resource.clone(), &calls).0, log, "{calls:?}");
        }
    }
}

#[test]
fn a_release_at_the_very_deadline_is_in_time() {
    let calls = [(0, Call::Request(job('a'))), (1, Call::Serve(job('b').patience(5.0), 1.0))];
    let log = "0 start:a; 6 release:a start:b; 7 finish:b";
    assert_always(&Resource::new(1), &calls, (6, Call::Release('a')), log);
    let late = (6, Call::AfterWakeUps(Box::new(Call::Release('a'))));
    assert_eq!(play(Resource::new(1), &[&calls[..], &[late]].concat()).0, log);
}

#[test]
fn an_item_room_or_an_amount_at_the_very_deadline_is_in_time() {
    let none = Resource::new(1);
    assert_always(
        &none,
        &[(1, Call::Get(job('a').patience(5.0)))],
        (6, Call::Put(job('b'))),
        "6 store:b a<b",
    );
    let calls = [(0, Call::Put(job('a'))), (1, Call::Put(job('b').patience(5.0)))];
    assert_always(&none, &calls, (6, Call::Get(job('c'))), "0 store:a; 6 c<a store:b");
    assert_always(
        &none,
        &[(6, Call::Draw(job('a').patience(0.0), 2.0))],
        (6, Call::Fill(job('b'), 2.0)),
        "6 fill:b draw:a",
    );
}

#[test]
fn a_unit_that_comes_free_goes_to_an_urgent_job_of_that_instant() {
    for resource in [Resource::new(1), Resource::preemptive(1)] {
        for (usual, urgent) in [(0, -1), (1, 0), (7, 3)] {
            let waits = (1, Call::Serve(job('b').priority(usual).patience(8.0), 1.0));
            let arrives = (5, Call::Serve(job('c').priority(urgent), 100.0));
            let calls = [(0, Call::Serve(job('a').priority(usual), 5.0)), waits.clone()];
            let log = "0 start:a; 5 finish:a start:c; 9 renege:b; 105 finish:c";
            assert_always(&resource, &calls, arrives.clone(), log);
            let calls = [(0, Call::Request(job('a').priority(usual))), waits, (5, Call::Release('a'))];
            assert_always(&resource, &calls, arrives, &log.replace("finish:a", "release:a"));
        }
    }
}

#[test]
fn an_item_goes_to_an_urgent_consumer_of_its_instant() {
    let calls = [(1, Call::Get(job('a'))), (5, Call::Put(job('b')))];
    assert_always(&Resource::new(1), &calls, (5, Call::Get(job('c').priority(-1))), "5 store:b c<b");
}

#[test]
fn a_job_that_is_released_in_this_instant_is_not_preempted() {
    let calls = [(0, Call::Request(job('a').priority(1))), (5, Call::Serve(job('b'), 1.0))];
    let log = "0 start:a; 5 release:a start:b; 6 finish:b";
    assert_always(&Resource::preemptive(1), &calls, (5, Call::Release('a')), log);
}

#[test]
fn a_job_that_held_a_unit_for_no_time_has_not_started() {
    let calls = [
        (0, Call::Serve(job('a').units(2), 5.0)),
        (1, Call::Serve(job('b').patience(8.0), 1.0)),
        (2, Call::Serve(job('c').priority(-1).preempt(false).patience(9.0), 50.0)),
        (5, Call::AfterWakeUps(Box::new(Call::Serve(job('d').priority(-1), 100.0)))),
    ];
    let (log, state) = play(Resource::preemptive(2), &calls);
    assert_eq!(
        log,
        "0 start:a; 5 finish:a start:c start:b preempt:b start:d; 9 renege:b; 55 finish:c; 105 finish:d"
    );
    let statistics = state.resource.statistics();
    assert_eq!((statistics.preemptions, statistics.waits.count(), statistics.waits.max()), (0, 3, Some(3.0)));
}

#[test]
fn a_job_that_will_get_a_free_unit_in_this_instant_does_not_count_as_waiting() {
    for units in [1, 2] {
        let jobs = [job('a').units(units), job('b'), job('c')];
        let mut calls = jobs.map(|job| (1, Call::Request(job.priority(1)))).to_vec();
        calls.extend([(1, Call::Count), (2, Call::Count)]);
        let count = format!("busy:{} waiting:1", units + 1);
        assert_eq!(play(Resource::new(units + 1), &calls).0, format!("1 {count} start:a start:b; 2 {count}"));
    }
}

/// Random calls of every kind, crowded into few instants. Each job has a letter of its own.
fn random_calls(rng: &mut Stream, capacity: usize) -> Vec<(u32, Call)> {
    let shifts = rng.random_bool(0.5);
    // Without this call, a job that arrives just before the first change of capacity would get its unit at once.
    let mut calls = Vec::from_iter(shifts.then_some((0, Call::Capacity(capacity))));
    let mut letters = ('a'..).filter(|letter| letter.is_alphabetic());
    let mut known = Vec::new();
    for time in 1..25 {
        known.shuffle(rng);
        for &letter in known.iter().take(rng.random_range(0..3)) {
            let call = if rng.random() {
                Call::Release(letter)
            } else {
                Call::Priority(letter, rng.random_range(0..3))
            };
            calls.push((time, call));
        }
        if shifts && rng.random_bool(0.2) {
            calls.push((time, Call::Capacity(rng.random_range(0..=capacity + 1))));
        }
        known.truncate(6 * capacity);
        for letter in letters.by_ref().take(rng.random_range(0..4 + capacity)) {
            let mut job = job(letter).priority(rng.random_range(0..3));
            if rng.random() {
                job = job.patience(f64::from(rng.random_range(0..4)));
            }
            let size = f64::from(rng.random_range(0..5));
            let call = match rng.random_range(0..8 + capacity) {
                0 => Call::Put(job),
                1 => Call::Get(job),
                2 => Call::Fill(job, size),
                3 => Call::Draw(job, size),
                4 => Call::Request(job),
                5 => Call::Serve(job.units(rng.random_range(1..=capacity.min(3))), size),
                6 => Call::Serve(job.preempt(rng.random()), size),
                _ => Call::Serve(job, size),
            };
            calls.push((time, call));
            known.push(letter);
        }
    }
    calls
}

/// Shuffles the calls, but for the order of requests with equal priorities, which go by arrival. If priorities
/// change, any two may become equal.
fn shuffled(calls: &[(u32, Call)], rng: &mut Stream) -> Vec<(u32, Call)> {
    let changes = calls.iter().any(|(_, call)| matches!(call, Call::Priority(..)));
    let class = |call: &Call| match call {
        Call::Serve(job, _)
        | Call::Fill(job, _)
        | Call::Draw(job, _)
        | Call::Request(job)
        | Call::Put(job)
        | Call::Get(job) => Some(if changes { 0 } else { job.priority }),
        _ => None,
    };
    let mut mixed = calls.to_vec();
    mixed.shuffle(rng);
    for priority in 0..3 {
        let places = mixed.iter_mut().filter(|(_, call)| class(call) == Some(priority));
        places
            .zip(calls.iter().filter(|(_, call)| class(call) == Some(priority)))
            .for_each(|(place, call)| *place = call.clone());
    }
    mixed
}

fn outcome(mut state: State) -> String {
    state.log.values_mut().for_each(|words| words.sort());
    let (resource, store, tank) =
        (state.resource.statistics(), state.store.statistics(), state.tank.statistics());
    let levels = [resource.queue_length, resource.busy, store.level, tank.level]
        .map(|level| (level.max(), level.integral(200.0)));
    let tallies = [resource.waits, resource.sojourns, store.get_waits, tank.put_waits]
        .map(|tally| (tally.count(), tally.mean()));
    format!("{} {levels:?} {tallies:.6?} {}", state.text(), resource.preemptions)
}

fn resource_for(seed: u64) -> Resource<char> {
    let capacity = [1, 2, 3, 24][seed as usize / 2 % 4];
    if seed.is_multiple_of(2) { Resource::new(capacity) } else { Resource::preemptive(capacity) }
}

#[test]
fn no_order_of_simultaneous_calls_changes_the_outcome() {
    let mut all = String::new();
    for seed in 0..160 {
        let (mut rng, resource) = (Stream::new(seed, 0), resource_for(seed));
        let mut calls = random_calls(&mut rng, resource.capacity());
        if seed >= 80 {
            calls.retain(|(_, call)| !matches!(call, Call::Priority(..)));
        }
        let expected = outcome(play(resource.clone(), &calls).1);
        assert_eq!(outcome(play(resource, &shuffled(&calls, &mut rng)).1), expected, "seed {seed}");
        all += &expected;
    }
    for word in ["preempt:", "resume:", "renege:", "draw:", "<"] {
        assert!(all.matches(word).count() > 100, "{word}");
    }
}

#[test]
fn ties_come_out_of_rollbacks_and_snapshots_as_in_the_serial_run() {
    let (folder, identity) = (tempfile::tempdir().unwrap(), Identity::new("script"));
    let path = folder.path().join("run");
    for seed in 0..8 {
        let resource = resource_for(seed);
        let calls = (0..4).map(|lp| random_calls(&mut Stream::new(seed, lp), resource.capacity())).collect();
        let script = Script(resource, calls);
        let serial = Kernel::new().protocol(Protocol::Serial).run(script.clone()).unwrap();
        let kernel =
            Kernel::new().threads(2 + seed as usize % 3).pace(Seeded::reckless()).executor(Seeded::new(seed));
        let mut simulation = kernel.simulation(script.clone()).unwrap();
        assert!(simulation.run_until(12.0).unwrap().totals().rolled_back_events > 0);
        simulation.save(&path, &identity, &[]).unwrap();
        let resumed = kernel.resume(script.clone(), Snapshot::open(&path, &identity).unwrap()).unwrap();
        for run in [simulation.finish().unwrap(), resumed.finish().unwrap()] {
            assert_eq!(run.summary.totals.digest, serial.summary.totals.digest);
            assert!(run.states == serial.states);
        }
        if seed == 3 {
            Kernel::new()
                .end(10.0)
                .threads(1)
                .check_with_snapshots(|| script.clone(), &Handle::default())
                .unwrap();
        }
    }
}
