use warpline::checkpoint::AnyCheckpoint;
use warpline::queue::Calendar;

use super::*;

type Kernel = warpline::Kernel<Calendar, AnyCheckpoint>;

const VARIANTS: [Option<Variant>; 2] = [None, Some(Variant::Paper)];

fn run(options: &Options, kernel: Kernel, end: f64) -> (Results, warpline::Run<Pcs>) {
    let model = Pcs::build(options, 0).unwrap();
    let run = kernel.end(end).run(model.clone()).unwrap();
    let mut results = Results::default();
    (0..).zip(&run.states).for_each(|(lp, cell)| model.tally(&mut results, lp, cell));
    model.conclude(&mut results, end);
    (results, run)
}

fn kernel() -> Kernel {
    warpline::Kernel::new().checkpoint(AnyCheckpoint::Full)
}

fn serial() -> Kernel {
    kernel().protocol(Protocol::Serial)
}

fn erlang_b(erlangs: f64, channels: u32) -> f64 {
    (1..=channels).fold(1.0, |fewer, count| erlangs * fewer / (f64::from(count) + erlangs * fewer))
}

#[test]
fn blocking_without_handoffs_follows_erlang_b() {
    assert!((erlang_b(10.0, 10) - 0.214_582).abs() < 1e-6);
    let [default, paper] = VARIANTS;
    for (channels, call_duration, variant) in
        [(1, 1.0, default), (10, 10.0, default), (20, 15.0, default), (10, 10.0, paper)]
    {
        let options = Options {
            variant,
            cells: 16,
            channels,
            interarrival: 1.0,
            call_duration,
            residence: f64::INFINITY,
            ..Options::default()
        };
        let (results, _) = run(&options, serial(), 20_000.0);
        let (blocking, expected) =
            (results.blocked as f64 / results.calls as f64, erlang_b(call_duration, channels));
        assert!((blocking / expected - 1.0).abs() < 0.04, "{blocking} against {expected}");
        assert_eq!((results.handoffs, results.dropped), (0, 0));
    }
}

#[test]
fn calls_hand_off_as_often_as_their_length_holds_the_residence() {
    let options = Options { cells: 25, call_duration: 6.0, residence: 3.0, ..Options::default() };
    let (results, _) = run(&options, serial(), 2000.0);
    assert!((results.calls as f64 / (25.0 * 2000.0 / 0.8) - 1.0).abs() < 0.02, "{results:?}");
    assert!((results.handoffs as f64 / results.calls as f64 - 2.0).abs() < 0.05, "{results:?}");
    assert_eq!((results.blocked, results.dropped), (0, 0));
}

#[test]
fn lone_cell_keeps_its_calls() {
    let (results, _) = run(&Options { cells: 1, residence: 1.0, ..Options::default() }, serial(), 100.0);
    assert!(results.calls > 0 && results.handoffs == 0);
}

#[test]
fn power_meets_the_target_within_its_range_and_rises_with_load() {
    assert!((power::least_power(2e-9, 1e-10) - 200.0).abs() < 1e-9);
    assert_eq!((power::least_power(0.0, 0.0), power::least_power(1e-9, 0.0)), (3.0, 3000.0));
    let power = |interarrival| {
        run(&Options { cells: 2, interarrival, ..Options::default() }, serial(), 300.0).0.mean_power.unwrap()
    };
    assert!(power(30.0) < 10.0 && power(0.4) > 300.0);
}

#[test]
fn hot_spot_multiplies_arrivals_where_it_is_and_moves_on() {
    let options =
        Options { cells: 64, call_duration: 1.0, hotspot: 5.0, hotspot_lap: 1e9, ..Options::default() };
    let (_, run) = run(&options, serial(), 800.0);
    let spot = Hotspot::new(Hexagons::with_cells(64), 100.0);
    for (lp, cell) in (0..).zip(&run.states) {
        let expected = if spot.covers(lp, 0.0) { 5000.0 } else { 1000.0 };
        assert!((cell.calls as f64 / expected - 1.0).abs() < 0.15, "cell {lp} had {}", cell.calls);
    }
    assert_eq!(
        [0.0, 25.0, 50.0, 75.0, 100.0].map(|time| spot.covers(9, time)),
        [true, false, false, false, true]
    );
    assert!(spot.covers(14, 25.0) && spot.covers(54, 50.0) && spot.covers(49, 75.0));
}

#[test]
fn the_paper_variant_keeps_three_channels_in_ten_busy_at_a_like_power() {
    let options = Options { cells: 4, ..Options::paper() };
    let [default, paper] =
        VARIANTS.map(|variant| run(&Options { variant, ..options.clone() }, serial(), 600.0).0);
    assert!((paper.active as f64 / 4000.0 - 0.3).abs() < 0.03, "{paper:?}");
    assert!(
        (paper.mean_power.unwrap() / default.mean_power.unwrap() - 1.0).abs() < 0.1,
        "{paper:?} {default:?}"
    );
}

#[test]
fn the_command_line_gives_each_variant_its_own_defaults() {
    use clap::{Args, FromArgMatches};
    let parse = |line: &str| {
        let matches = Options::augment_args(clap::Command::new("pcs")).get_matches_from(line.split(' '));
        Options::from_arg_matches(&matches).unwrap()
    };
    assert_eq!([parse("pcs"), parse("pcs --variant paper")], [Options::default(), Options::paper()]);
    assert_eq!(parse("pcs --variant paper --interarrival 0.8").interarrival, 0.8);
}

#[test]
fn every_protocol_gives_the_serial_result() {
    VARIANTS.into_iter().for_each(assert_the_serial_result);
}

fn assert_the_serial_result(variant: Option<Variant>) {
    let options = Options {
        variant,
        cells: 30,
        channels: 8,
        call_duration: 6.0,
        residence: 4.0,
        handoff_delay: 0.2,
        hotspot: 3.0,
        ..Options::default()
    };
    let (results, oracle) = run(&options, serial(), 60.0);
    assert!(results.blocked > 0 && results.dropped > 0);
    let forced = kernel().force_rollbacks(true);
    let incremental = forced.clone().checkpoint(AnyCheckpoint::Incremental);
    for kernel in
        [forced, incremental, kernel().protocol(Protocol::Conservative), kernel().protocol(Protocol::Stepped)]
    {
        let (_, run) = run(&options, kernel.threads(3), 60.0);
        assert_eq!((run.summary.totals.digest, &run.states), (oracle.summary.totals.digest, &oracle.states));
    }
    let saved = postcard::to_stdvec(&oracle.states).unwrap();
    assert_eq!(postcard::from_bytes::<Vec<State>>(&saved).unwrap(), oracle.states);
}

#[test]
fn bad_options_are_refused_by_name() {
    let plain = Options::default;
    for (name, options) in [
        ("--cells", Options { cells: 0, ..plain() }),
        ("--channels", Options { channels: 0, ..plain() }),
        ("--interarrival", Options { interarrival: 0.0, ..plain() }),
        ("--call-duration", Options { call_duration: f64::INFINITY, ..plain() }),
        ("--residence", Options { residence: f64::NAN, ..plain() }),
        ("--handoff-delay", Options { handoff_delay: -1.0, ..plain() }),
        ("--hotspot ", Options { hotspot: 0.5, ..plain() }),
        ("--work-ns", Options { work_ns: Some(u64::MAX), ..plain() }),
        ("--hotspot-lap", Options { hotspot_lap: -5.0, ..plain() }),
    ] {
        let error = Pcs::build(&options, 0).unwrap_err().to_string();
        assert!(error.starts_with(name) && error.contains("give"), "{error}");
    }
}
