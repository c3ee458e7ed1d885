//! When the predicates that can end a run are asked.

use warpline_core::Error;

use crate::runtime::collective::Collective;
use crate::runtime::engine::AnyEngine;

/// When one predicate is asked, in simulated time.
#[derive(Clone)]
struct Schedule {
    period: f64,
    next: f64,
    /// The committed events when it was last asked. A kernel may cut in a period with no event, or skip it, so the
    /// predicate is asked only if this count has changed.
    asked_after: Option<u64>,
}

/// A schedule for each of the engine's predicates, in their order.
#[derive(Clone, Default)]
pub(crate) struct Checks(Vec<Schedule>);

impl Checks {
    /// Asks the next predicate at each multiple of `period` from now on.
    pub fn add(&mut self, period: f64, engine: &dyn AnyEngine) {
        self.0.push(Schedule { period, next: next_multiple(period, engine.time()), asked_after: None });
    }

    /// Like [`add`](Self::add), for a predicate that the run has had from its start. If the run was saved at a
    /// check, that is repeated, so that a run which the predicate has ended stays ended.
    pub fn carry_on(&mut self, period: f64, engine: &dyn AnyEngine) {
        let after_last_event = next_multiple(period, engine.last_live_time());
        self.0.push(if after_last_event >= engine.time() {
            Schedule { period, next: after_last_event, asked_after: None }
        } else {
            let asked_after = Some(engine.totals().committed_events);
            Schedule { period, next: next_multiple(period, engine.time()), asked_after }
        });
    }

    /// Refuses a period that has no multiples to go by.
    pub fn validate(&self) -> Result<(), Error> {
        match self.0.iter().find(|schedule| !(schedule.period > 0.0 && schedule.period.is_finite())) {
            Some(Schedule { period, .. }) => Err(Error::Config(format!(
                "the predicate's period is {period}; it must be positive and finite"
            ))),
            None => Ok(()),
        }
    }

    /// The time of the next check; infinite if there is none.
    pub fn next(&self) -> f64 {
        self.0.iter().map(|schedule| schedule.next).fold(f64::INFINITY, f64::min)
    }

    /// Takes note of an event that has been injected at `time`. Checks are skipped up to the next event, which
    /// this one may precede.
    pub fn after_injection(&mut self, time: f64, was_drained: bool, engine: &dyn AnyEngine) {
        for Schedule { period, next, .. } in &mut self.0 {
            *next = match was_drained {
                true => next_multiple(*period, engine.time()),
                false => next.min(next_multiple(*period, time)),
            };
        }
    }

    /// Whether any predicate that is due at `time`, which the engine has reached, holds there.
    pub fn any_holds(
        &mut self,
        time: f64,
        engine: &mut dyn AnyEngine,
        collective: &Collective,
    ) -> Result<bool, Error> {
        let events = Some(engine.totals().committed_events);
        let mut due: Vec<usize> = Vec::new();
        for (index, schedule) in self.0.iter_mut().enumerate().filter(|(_, schedule)| schedule.next == time) {
            schedule.next = next_multiple(schedule.period, engine.next_time());
            if std::mem::replace(&mut schedule.asked_after, events) != events {
                due.push(index);
            }
        }
        if due.is_empty() {
            return Ok(false);
        }
        let holds = engine.any_predicate_holds(&due, collective)?;
        collective.broadcast(|| holds)
    }
}

/// The least multiple of `period` after `time`.
fn next_multiple(period: f64, time: f64) -> f64 {
    let whole: f64 = (time / period).floor();
    // Rounding can put the quotient on either side of a multiple.
    [whole, whole + 1.0, whole + 2.0]
        .into_iter()
        .map(|count: f64| count * period)
        .find(|&next: &f64| next > time)
        .unwrap_or(time.next_up())
}
