use warpline::allocation::Glp;
use warpline::checkpoint::AnyCheckpoint;
use warpline::prelude::*;
use warpline::{Application, Run};
use warpline_models::Variant;
use warpline_models::robots::{Options, Results, Robots, Style};
use warpline_verify::Seeded;

use crate::{TestKernel, figure, kernel};

fn robots(style: Style) -> Robots {
    Robots::build(&with!(Options::default(), lps = 200, style = style), 0).unwrap()
}

fn run(kernel: TestKernel, style: Style) -> Run<Robots> {
    kernel.end(200.0).run(robots(style)).unwrap()
}

fn serial(style: Style) -> Run<Robots> {
    run(kernel().protocol(Protocol::Serial), style)
}

#[test]
fn both_styles_end_with_the_same_maps_of_the_whole_terrain() {
    let (in_place, model) = (serial(Style::CrossState), robots(Style::CrossState));
    assert!(in_place.states == serial(Style::Messages).states);
    let mut results = Results::default();
    (0..).zip(&in_place.states).for_each(|(lp, state)| model.tally(&mut results, lp, state));
    assert_eq!(results.explored, 180);
    assert!(results.merges > 100, "{results:?}");
}

#[test]
fn static_and_glp_give_the_serial_result_with_every_checkpointing() {
    for style in [Style::CrossState, Style::Messages] {
        let serial = serial(style);
        for (seed, &checkpoint) in (0..).zip(AnyCheckpoint::ALL) {
            let fixed = kernel().checkpoint(checkpoint).threads(3);
            let seeded = fixed.clone().pace(Seeded::reckless()).executor(Seeded::new(seed));
            let glp = Glp::default().tau_dep(3);
            let runs = [seeded.clone(), seeded.allocation(glp.clone()), fixed.clone(), fixed.allocation(glp)]
                .map(|kernel| run(kernel, style));
            for run in &runs {
                assert_eq!(run.summary.totals.digest, serial.summary.totals.digest, "{checkpoint}");
                assert!(run.states == serial.states, "{checkpoint}");
            }
            let (fixed, grouped) = (runs[0].summary.totals, &runs[1].summary);
            assert!(fixed.rollbacks > 0 && grouped.totals.rollbacks > 0);
            if style == Style::CrossState {
                assert!(figure(grouped, "groups") > 0.0 && grouped.rebinds > 0);
                assert!(grouped.totals.rendezvous < fixed.rendezvous, "{grouped:?}");
                let ratio = runs[0].summary.local_ratio();
                assert!((0.1..0.7).contains(&ratio), "most accesses cross between three workers: {ratio}");
                // Undone accesses are not counted, so every run has the same number.
                let accesses =
                    |run: &Run<Robots>| run.summary.totals.rendezvous + run.summary.totals.direct_accesses;
                assert!(runs.iter().all(|run| accesses(run) == accesses(&runs[0])));
            }
        }
    }
}

#[test]
fn the_paper_variant_gives_the_same_maps_in_both_styles_and_with_every_checkpointing() {
    let options = with!(Options::default(), lps = 200, variant = Some(Variant::Paper));
    let run = |kernel: TestKernel, style: Style| {
        kernel.end(60.0).run(Robots::build(&with!(options.clone(), style = style), 0).unwrap()).unwrap()
    };
    let maps = run(kernel().protocol(Protocol::Serial), Style::CrossState).states;
    for style in [Style::CrossState, Style::Messages] {
        let digest = run(kernel().protocol(Protocol::Serial), style).summary.totals.digest;
        for (seed, &checkpoint) in (0..).zip(AnyCheckpoint::ALL) {
            let fixed = kernel()
                .checkpoint(checkpoint)
                .threads(3)
                .pace(Seeded::reckless())
                .executor(Seeded::new(seed));
            for kernel in [fixed.clone(), fixed.allocation(Glp::default().tau_dep(3))] {
                let Run { summary, states, .. } = run(kernel, style);
                assert!(summary.totals.digest == digest && states == maps, "{style:?} {checkpoint}");
                assert!(summary.totals.rollbacks > 0);
                assert_eq!(summary.totals.rendezvous > 0, style == Style::CrossState);
            }
        }
    }
}

#[test]
fn bad_options_are_refused_by_name() {
    for (name, options) in [
        ("--lps", with!(Options::default(), lps = 1)),
        ("--obstacles", with!(Options::default(), obstacles = f64::NAN)),
        ("--shift-period", with!(Options::default(), shift_period = 0.0)),
        ("--keep-in-touch", with!(Options::default(), keep_in_touch = true)),
        ("--work-ns", with!(Options::default(), work_ns = u64::MAX)),
    ] {
        assert!(Robots::build(&options, 0).unwrap_err().to_string().starts_with(name));
    }
}

#[test]
fn clusters_that_join_the_workers_of_their_cells_need_under_half_the_rendezvous() {
    let options = with!(Options::default(), variant = Some(Variant::Paper));
    let run = |kernel: TestKernel| kernel.end(150.0).run(Robots::build(&options, 0).unwrap()).unwrap();
    let seeded = kernel()
        .threads(2)
        .pace(warpline::advanced::Pace::new(4, 8, 256, Some(0.2)))
        .executor(Seeded::new(1));
    let serial = run(kernel().protocol(Protocol::Serial));
    let [joining, never] = [Glp::DEFAULT_TAU_DEP, u64::MAX].map(|tau_dep| {
        let run = run(seeded.clone().allocation(Glp::default().tau_dep(tau_dep)));
        assert!(run.states == serial.states && run.summary.totals.digest == serial.summary.totals.digest);
        run.summary.totals
    });
    assert!(joining.joins > 0 && never.joins == 0 && joining.rollbacks > 0);
    assert!(2 * joining.rendezvous < never.rendezvous, "{joining:?} {never:?}");
}

#[test]
fn robots_that_keep_in_touch_form_groups_that_last_and_spare_most_rendezvous() {
    let options = with!(Options::default(), lps = 150, variant = Some(Variant::Paper), keep_in_touch = true);
    let run = |kernel: TestKernel, style: Style| {
        kernel.end(200.0).run(Robots::build(&with!(options.clone(), style = style), 0).unwrap()).unwrap()
    };
    let serial = run(kernel().protocol(Protocol::Serial), Style::CrossState);
    let seeded = kernel()
        .threads(2)
        .pace(warpline::advanced::Pace::new(4, 8, 256, Some(0.2)))
        .executor(Seeded::new(1));
    assert!(run(seeded.clone(), Style::Messages).states == serial.states);
    let grouped = seeded.clone().checkpoint(AnyCheckpoint::Incremental).allocation(Glp::default());
    let [fixed, grouped] = [seeded, grouped].map(|kernel| {
        let run = run(kernel, Style::CrossState);
        assert!(run.states == serial.states && run.summary.totals.digest == serial.summary.totals.digest);
        run.summary
    });
    assert!(
        fixed.totals.rollbacks > 0 && figure(&grouped, "largest_group") > 5.0,
        "{:?}",
        grouped.allocation
    );
    assert!(2 * grouped.totals.rendezvous < fixed.totals.rendezvous);
    // It takes the robots a while to meet, so most of those rendezvous came early.
    let [fixed, grouped] = [fixed, grouped].map(|summary| 1.0 - summary.local_ratio());
    assert!(10.0 * grouped < fixed, "{grouped} against {fixed}");
}
