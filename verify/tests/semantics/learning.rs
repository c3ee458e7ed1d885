//! The default kernel learns what a plain model has not declared.
//!
//! The seeded executor has a made-up clock, so these runs take the same decisions on any machine.

use warpline::advanced::Learning;
use warpline::checkpoint::Full;
use warpline::prelude::*;
use warpline::{Links, Summary};
use warpline_verify::Seeded;

const SITES: u32 = 256;
const TOKENS: u32 = 8;
const END: f64 = 300.0;
/// LPs are numbered in strides of this length around the ring, so that blocks of ids cut nearly every link.
const STRIDE: (u32, u32) = (101, 109);
const MONITOR: LpId = SITES;
/// The bit of a token that a site has kept.
const KEPT: u64 = 2;

/// Tokens walk a ring of sites with delays from 1 to 2. A state owns heap data, so it is slow to clone.
#[derive(Clone, Copy, Default)]
struct Ring {
    /// Whether every delay is a whole number.
    ticks: bool,
    /// Whether some events are reported to the monitor, with no delay.
    reports: bool,
    /// The time from which the first site also sends to the opposite one, almost at once.
    shortcut_from: Option<f64>,
    stop_at: Option<f64>,
    is_cautious: bool,
    is_linked: bool,
    /// Whether a site keeps a token for the delay, and then hands it on at once.
    hands_over: bool,
    /// Whether one site in eight then keeps it for any time up to the delay.
    is_hasty: bool,
    /// Whether tokens go round in one direction only.
    is_one_way: bool,
    /// Whether they mostly stay within groups of eight sites, where a delay may be as short as any.
    has_groups: bool,
    /// The time until which each site also sends to any other, with no delay.
    wild_until: f64,
    /// Whether the first site reads the monitor's state.
    reads: bool,
}

fn lp(site: u32) -> LpId {
    site % SITES * STRIDE.0 % SITES
}

impl Model for Ring {
    type State = Vec<Vec<u64>>;
    type Event = u64;
    type Record = ();

    fn lps(&self) -> u32 {
        SITES + 1
    }

    fn may_speculate(&self, lp: LpId, _: &u64) -> bool {
        !(self.is_cautious && lp == 5)
    }

    fn links(&self, links: &mut Links) {
        for site in (0..SITES).filter(|_| self.is_linked) {
            links.add(lp(site), lp(site + 1), 1.0, 0.0);
        }
    }

    fn init(&self, ctx: &mut Context<Self>) -> Vec<Vec<u64>> {
        for token in (0..TOKENS).filter(|_| ctx.lp() != MONITOR).collect::<Vec<_>>() {
            let delay = if self.ticks { 1.0 } else { ctx.rng().random() };
            ctx.send(ctx.lp(), delay, (2 * token).into());
        }
        vec![vec![0]; 4]
    }

    fn handle(&self, state: &mut Vec<Vec<u64>>, &token: &u64, ctx: &mut Context<Self>) -> Outcome {
        let hash = &mut state[0][0];
        crate::script::fold(hash, token);
        // An odd value is a message, which goes no further.
        if token % 2 == 1 {
            return Ok(());
        }
        let site = ctx.lp() * STRIDE.1 % SITES;
        let next = site + if self.is_one_way || ctx.rng().random() { 1 } else { SITES - 1 };
        let delay = 1.0 + ctx.rng().random::<f64>();
        if self.hands_over {
            let share = if self.is_hasty && site.is_multiple_of(8) { ctx.rng().random() } else { 1.0 };
            match token & KEPT {
                0 => ctx.send(ctx.lp(), share * if self.ticks { delay.round() } else { delay }, KEPT),
                _ => ctx.send(lp(next), 0.0, 0),
            }
            return Ok(());
        }
        let (next, delay) = match self.has_groups {
            true if ctx.rng().random_ratio(1, 8) => (site + 8, delay),
            true => (site / 8 * 8 + ctx.rng().random_range(0..8), 2.0 * (delay - 1.0)),
            false => (next, delay),
        };
        ctx.send(lp(next), if self.ticks { delay.round() } else { delay }, *hash & !1);
        if ctx.now() < self.wild_until {
            let any = ctx.rng().random_range(0..SITES);
            ctx.send(any, 0.0, *hash | 1);
        }
        if self.reports && ctx.rng().random_ratio(1, 20) {
            ctx.send(MONITOR, 0.0, *hash | 1);
        }
        if site == 0 && self.shortcut_from.is_some_and(|from| ctx.now() >= from) {
            ctx.send(lp(SITES / 2), 1e-3, *hash | 1);
        }
        if site == 0 && self.reads {
            *hash ^= ctx.read(MONITOR)?[0][0];
        }
        if site == 9 && self.stop_at.is_some_and(|time| ctx.now() >= time) {
            ctx.stop();
        }
        Ok(())
    }
}

/// Runs `model` on this number of `workers`, and asserts that it gives the serial result.
fn run<C: warpline::strategy::Checkpointing<Ring>>(
    kernel: Kernel<warpline::queue::Calendar, C>,
    workers: usize,
    model: Ring,
) -> Summary {
    let serial = Kernel::new().end(END).protocol(Protocol::Serial).run(model).unwrap();
    // The kernel learns only what will pay, so it is told of a far longer run than it gets.
    let kernel = kernel.end(100.0 * END).threads(workers).executor(Seeded::new(1));
    let mut simulation = kernel.simulation(model).unwrap();
    simulation.run_until(END).unwrap();
    simulation.handle().stop();
    let run = simulation.finish().unwrap();
    assert!(run.states == serial.states && run.summary.totals.digest == serial.summary.totals.digest);
    run.summary
}

fn unlogged_share(summary: &Summary) -> f64 {
    summary.totals.unlogged_events as f64 / summary.totals.committed_events as f64
}

#[test]
fn a_shuffled_ring_is_placed_and_runs_unlogged_on_any_number_of_workers() {
    assert_eq!(STRIDE.0 * STRIDE.1 % SITES, 1);
    for (workers, ticks) in [(2, false), (2, true), (3, false), (10, false)] {
        let summary = run(Kernel::new(), workers, Ring { ticks, ..Ring::default() });
        let learnt = &summary.learnt;
        // By the made-up clock, the short steps of many workers cost so much that no placement is worth finding.
        assert!(
            workers > 3 || (learnt.placements > 0 && summary.local_ratio() > 0.9),
            "{workers} workers: {learnt:?}"
        );
        assert!(learnt.lookahead.is_some_and(|lookahead| (0.9..=1.0).contains(&lookahead)), "{learnt:?}");
        assert!(learnt.broken_bets == 0 && unlogged_share(&summary) > 0.5, "{workers} workers: {summary:?}");
    }
}

#[test]
fn groups_with_quick_sends_inside_and_slow_ones_between_them_get_a_plain_bet() {
    let summary = run(Kernel::new(), 2, Ring { has_groups: true, ..Ring::default() });
    let learnt = &summary.learnt;
    assert!(learnt.lookahead > Some(0.1) && learnt.logged_lps + learnt.border_lps == 0, "{learnt:?}");
    assert!(learnt.broken_bets == 0 && unlogged_share(&summary) > 0.5, "{summary:?}");
}

#[test]
fn a_bet_that_begins_late_does_not_go_back_to_the_start() {
    let model = Ring { ticks: true, wild_until: 100.0, stop_at: Some(107.0), ..Ring::default() };
    let Summary { learnt, totals, .. } = run(Kernel::new().learning(Learning::Rash(4000)), 4, model);
    assert!((1..totals.committed_events / 10).contains(&learnt.replayed_events), "{learnt:?}");
}

#[test]
fn a_monitor_that_all_reach_with_no_delay_lags_and_spoils_nothing() {
    let summary = run(Kernel::new(), 2, Ring { reports: true, ..Ring::default() });
    assert_eq!((summary.learnt.lagging_lps, summary.learnt.broken_bets), (1, 0));
    assert!(unlogged_share(&summary) > 0.5);
}

#[test]
fn a_quick_link_that_appears_late_breaks_the_bet_and_is_then_allowed_for() {
    let summary = run(Kernel::new(), 4, Ring { shortcut_from: Some(END / 2.0), ..Ring::default() });
    let learnt = &summary.learnt;
    assert!((1..=3).contains(&learnt.broken_bets), "{learnt:?}");
    assert!(learnt.replayed_events < summary.totals.committed_events / 2, "{learnt:?}");
    assert!(unlogged_share(&summary) > 0.6, "{summary:?}");
}

#[test]
fn sites_that_hand_tokens_on_at_once_run_unlogged_behind_a_border() {
    let borders = [(false, false), (false, true), (true, false)].map(|(is_hasty, is_one_way)| {
        let model = Ring { hands_over: true, is_hasty, is_one_way, is_linked: true, ..Ring::default() };
        let summary = run(Kernel::new(), 2, model);
        let learnt = &summary.learnt;
        assert!(learnt.lookahead == Some(0.0) && (0.0..1.0).contains(&learnt.lead), "{learnt:?}");
        assert!(learnt.broken_bets <= u64::from(is_hasty) && unlogged_share(&summary) > 0.5, "{summary:?}");
        learnt.border_lps
    });
    assert!(borders[..2] == [4, 4] && (4..=8).contains(&borders[2]), "{borders:?}");
}

#[test]
fn with_whole_ticks_and_no_lookahead_there_is_no_border() {
    let summary =
        run(Kernel::new(), 2, Ring { hands_over: true, ticks: true, is_linked: true, ..Ring::default() });
    assert_eq!(summary.learnt.border_lps, 0);
}

#[test]
fn a_late_stop_goes_back_only_to_the_last_copy() {
    let summary = run(Kernel::new(), 4, Ring { stop_at: Some(END - 10.0), ..Ring::default() });
    assert_eq!(summary.ended, Ended::Stopped);
    assert!(
        (1..summary.totals.committed_events / 2).contains(&summary.learnt.replayed_events),
        "{:?}",
        summary.learnt
    );
}

#[test]
fn nothing_is_bet_against_the_wishes_of_the_user_or_the_model() {
    let plain = Ring::default();
    let runs = [
        run(Kernel::new().checkpoint(Full), 2, plain),
        run(Kernel::new().learning(Learning::Off), 2, plain),
        run(Kernel::new(), 2, Ring { is_cautious: true, ..plain }),
    ];
    assert_eq!(runs.each_ref().map(|summary| summary.totals.unlogged_events), [0; 3]);
    assert_eq!(runs.map(|summary| summary.learnt.placements > 0), [false, false, true]);
}

#[test]
fn a_cross_state_access_during_the_first_sample_leaves_nothing_learnt() {
    let Summary { learnt, totals, .. } = run(Kernel::new(), 2, Ring { reads: true, ..Ring::default() });
    assert!(totals.rendezvous > 0 && learnt.placements == 0 && learnt.lookahead.is_none(), "{learnt:?}");
}

#[test]
fn a_model_that_describes_its_links_keeps_their_placement_and_still_gets_a_bet() {
    let learnt = run(Kernel::new(), 2, Ring { is_linked: true, ..Ring::default() }).learnt;
    assert!(learnt.placements == 0 && learnt.lookahead.is_some(), "{learnt:?}");
}
