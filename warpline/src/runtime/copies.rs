//! Decides when the engine copies the run, so that a recovery need not go back far.

use warpline_engine::{Executor, Protocol};

use crate::runtime::engine::AnyEngine;
use crate::runtime::learner::Standing;

/// The time between two copies as a multiple of what one takes: under a bet, where only a stop or a first
/// cross-state access can need one, and where a bet begins.
const THRIFT: (f64, f64, f64) = (60.0, 150.0, 8.0);
/// The least time between two copies, in seconds.
const SHORTEST: f64 = 0.01;
/// A copy also takes the workers' data out of their caches, which no timing of it shows. So the wait for one is at
/// least this share of the run so far, up to this many seconds.
const LEISURE: (f64, f64) = (0.25, 0.05);
/// Until a copy has been timed, it is taken to cost this much for each LP and pending event.
const SECONDS_PER_ITEM: f64 = 50e-9;
/// A copy is taken only if one event in this number was left out of the log since the last was due.
const EVENTS_PER_UNLOGGED: u64 = 64;

#[derive(Default)]
pub(crate) struct Copies {
    seconds: Option<f64>,
    /// The run's seconds, committed events and unlogged events when the last one was due.
    last: (f64, u64, u64),
    broken_bets: u64,
    /// The run's seconds when the last one was taken, and whether there was a bet at the last cut.
    taken_at: f64,
    had_bet: bool,
}

impl Copies {
    /// The run's seconds at which the next copy is due. The protocols that cannot roll back promise to take none.
    pub fn deadline(&self, engine: &dyn AnyEngine) -> f64 {
        if !engine.may_need_recovery()
            || engine.protocol() != Protocol::Optimistic
            || engine.plan().workers() == 1
        {
            return f64::INFINITY;
        }
        let cost = self.cost(engine);
        let thrifty = cost * if engine.bet().is_some() { THRIFT.0 } else { THRIFT.1 };
        let thrifty = thrifty.max((LEISURE.0 * self.last.0).min(LEISURE.1));
        // Young's interval (1974) costs least, given the mean time between breaks.
        let best = (2.0 * cost * self.last.0 / self.broken_bets as f64).sqrt();
        self.last.0 + thrifty.min(best).max(SHORTEST)
    }

    fn cost(&self, engine: &dyn AnyEngine) -> f64 {
        let items = f64::from(engine.plan().lps()) + engine.pending() as f64;
        self.seconds.unwrap_or(items * SECONDS_PER_ITEM)
    }

    /// Takes a copy if one is due, or if a break is likely: a bet has just broken, or is new and would go back far.
    pub fn at_cut(&mut self, engine: &mut dyn AnyEngine, clock: &dyn Executor, now: Standing) {
        let broken_bets = engine.recoveries().broken_bets;
        let has_broken = std::mem::replace(&mut self.broken_bets, broken_bets) < broken_bets;
        let is_new_bet = !std::mem::replace(&mut self.had_bet, engine.bet().is_some()) && self.had_bet;
        let is_far_back = now.seconds - self.taken_at > SHORTEST.max(THRIFT.2 * self.cost(engine));
        let is_urgent = has_broken || (is_new_bet && is_far_back);
        if !is_urgent && now.seconds < self.deadline(engine) {
            return;
        }
        let unlogged = engine.totals().unlogged_events;
        let events = now.events.saturating_sub(self.last.1);
        let is_at_risk = unlogged.saturating_sub(self.last.2) * EVENTS_PER_UNLOGGED > events;
        let ends_soon = now.remaining.is_some_and(|remaining| remaining < events as f64 / 4.0);
        self.last = (now.seconds, now.events, unlogged);
        if now.has_room && engine.may_need_recovery() && (is_urgent || (is_at_risk && !ends_soon)) {
            let started = clock.seconds();
            engine.copy();
            let took = clock.seconds() - started;
            self.taken_at = now.seconds;
            // A thread that loses its core makes one copy slow, which must not put off the next for long.
            self.seconds = Some(self.seconds.map_or(took, |before| took.min(2.0 * before)));
        }
    }
}
