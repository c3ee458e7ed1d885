//! Learns from the run what a model could have declared: where its LPs belong, and how soon they reach each other.
//!
//! It takes *looks* at the run. The first samples every event for a moment. Each later one spreads its sample over
//! seven times as many events as have run before it, so learning costs an ever smaller share. At the end of a look
//! the sample becomes a graph (`graph.rs`), from which come a placement (`placement.rs`) and a bet (`odds.rs`, `border.rs`).

mod border;
mod graph;
mod judge;
mod knowledge;
mod lesson;
mod odds;
mod placement;
mod prices;
#[cfg(test)]
mod tests;

use lesson::{Lesson, Memory};
use warpline_core::Error;
use warpline_engine::{Bet, Protocol, Sampling, SendSample};

use crate::runtime::engine::AnyEngine;
use crate::runtime::learning::Learnt;

/// The fewest and the most sends in a look that is spread out. Within those bounds it samples one event in
/// `USUAL_STRIDE`, whose second number holds while a better placement seems likely. It never samples fewer than one in
/// `LONGEST_STRIDE`.
const SENDS: (usize, usize) = (12_288, 131_072);
const USUAL_STRIDE: (u64, u64) = (256, 48);
const LONGEST_STRIDE: u64 = 2048;
/// A look that is spread out lasts for this multiple of the events before it, or for this share of those that are
/// expected yet.
const LONGER: (u64, f64) = (7, 0.03);
/// If events are slow, a look at every event ends after this many seconds, once it has seen this number of events.
const BRIEF_LOOK: (f64, u64) = (0.01, 512);
/// After this number of broken bets, recoveries may take only this share of the run's time.
const FREE_BREAKS: u64 = 2;
const RECOVERY_SHARE: f64 = 0.05;

/// How the run stands at a cut.
#[derive(Clone, Copy)]
pub(crate) struct Standing {
    /// The seconds that it has run for, and the events that it has committed in them.
    pub seconds: f64,
    pub events: u64,
    /// The events that are expected yet, if its end tells.
    pub remaining: Option<f64>,
    /// The seconds that all workers together have worked, and have waited.
    pub busy: f64,
    pub idle: f64,
    pub steps: u64,
    /// Whether memory has room for a copy of the run.
    pub has_room: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Occasion {
    /// The workers are new.
    First,
    /// A bet has broken.
    Break,
    /// The last sample was too small to place so many LPs.
    Thorough,
    Spread,
}

struct Look {
    occasion: Occasion,
    workers: usize,
    /// What all workers together are to sample.
    sampling: Sampling,
    sample: SendSample,
    began: Standing,
    /// The run's seconds at which it ends with what it has.
    deadline: f64,
}

pub(crate) struct Learner {
    /// The sends of each look, under `Learning::Rash`.
    rash: Option<usize>,
    memory: Memory,
    look: Option<Look>,
    /// Whether the model has proved to have a structure, and its placement is new or allows no plain bet.
    is_placing: bool,
    /// Whether the run has yet to build its LPs, which must not count towards a look.
    pub is_new: bool,
    pub learnt: Learnt,
}

impl Learner {
    /// `places` says whether the placement is the learner's to choose.
    pub fn new(rash: Option<usize>, places: bool) -> Learner {
        Learner {
            rash,
            memory: Memory::new(places, rash.is_some()),
            look: None,
            is_placing: false,
            is_new: true,
            learnt: Learnt::default(),
        }
    }

    /// Whether the speed of the run is about to change by what it learns.
    pub fn is_settling(&self) -> bool {
        self.look.as_ref().is_some_and(|look| look.occasion != Occasion::Spread)
    }

    /// Whether its looks have shown that states are quick to save.
    pub fn saves_quickly(&self) -> bool {
        self.learnt.sampled_sends > 0 && !self.memory.saves_slowly
    }

    /// Tells the workers what to sample in the next epoch. Returns the run's seconds at which it wants a cut.
    pub fn before_epoch(&mut self, engine: &mut dyn AnyEngine, standing: Standing) -> f64 {
        let workers = engine.plan().workers();
        if std::mem::take(&mut self.is_new)
            || workers == 1
            || engine.protocol() != Protocol::Optimistic
            || !engine.can_bet()
        {
            self.look = None;
        } else if self.look.as_ref().is_none_or(|look| look.workers != workers) {
            self.begin_look(Occasion::First, SENDS.0, engine, standing);
        }
        engine.sample(self.look.as_ref().map(|look| {
            let left = look.sampling.sends.saturating_sub(look.sample.sends.len());
            Sampling { sends: left.div_ceil(workers).max(1), ..look.sampling }
        }));
        self.look.as_ref().map_or(f64::INFINITY, |look| look.deadline)
    }

    fn begin_look(&mut self, occasion: Occasion, sends: usize, engine: &mut dyn AnyEngine, began: Standing) {
        let (sends, stride) = match (self.rash, occasion) {
            (Some(sends), _) => (sends, 1),
            (None, Occasion::Spread) => {
                let events =
                    (LONGER.0 * began.events).max((LONGER.1 * began.remaining.unwrap_or(0.0)) as u64);
                let is_in_vain = began.remaining.is_some_and(|remaining| remaining < 1.5 * events as f64);
                let stride = if self.is_placing { USUAL_STRIDE.1 } else { USUAL_STRIDE.0 };
                let sends = ((events / stride) as usize).clamp(SENDS.0, SENDS.1);
                (
                    sends,
                    if is_in_vain {
                        LONGEST_STRIDE
                    } else {
                        (events / sends as u64).clamp(1, LONGEST_STRIDE)
                    },
                )
            }
            (None, _) => (sends, 1),
        };
        let is_brief = self.rash.is_none() && matches!(occasion, Occasion::First | Occasion::Break);
        drop(engine.take_sample());
        self.look = Some(Look {
            occasion,
            workers: engine.plan().workers(),
            sampling: Sampling { sends, stride, since: engine.time() },
            sample: SendSample::default(),
            began,
            deadline: if is_brief { began.seconds + BRIEF_LOOK.0 } else { f64::INFINITY },
        });
    }

    /// Acts on a broken bet, or on a look that is complete. Returns whether the speed of the run may change by that.
    pub fn at_cut(&mut self, engine: &mut dyn AnyEngine, standing: Standing) -> Result<bool, Error> {
        let breaks = engine.take_breaks();
        // A policy or the memory limit may have changed the workers at this cut, or an access may have ended learning.
        let is_of_use = |look: &&mut Look| look.workers == engine.plan().workers() && engine.can_bet();
        let Some(look) = self.look.as_mut().filter(is_of_use) else {
            return Ok(false);
        };
        let recoveries = engine.recoveries();
        let may_bet = standing.has_room
            && (recoveries.broken_bets <= FREE_BREAKS
                || recoveries.seconds <= RECOVERY_SHARE * standing.seconds
                || self.rash.is_some());
        if !breaks.is_empty() {
            // A second break so soon shows that the model has changed, and the new sample must say how.
            let goes_on = may_bet && look.occasion != Occasion::Break;
            let bet = self.memory.mend(engine.bet(), &breaks).filter(|_| goes_on);
            engine.place_and_bet(engine.plan().clone(), bet)?;
            self.begin_look(Occasion::Break, SENDS.0, engine, standing);
            return Ok(true);
        }
        look.sample.append(engine.take_sample());
        let sends = look.sample.sends.len();
        let mut is_complete = 4 * sends >= 3 * look.sampling.sends;
        if standing.seconds >= look.deadline {
            is_complete |= standing.events >= look.began.events + BRIEF_LOOK.1;
            look.deadline = standing.seconds + BRIEF_LOOK.0.max(standing.seconds / 16.0);
        }
        let Some(look) = self.look.take_if(|_| is_complete) else { return Ok(false) };

        if sends == 0 {
            self.begin_look(Occasion::Spread, 0, engine, standing);
            return Ok(false);
        }
        self.learnt.sampled_sends += sends as u64;
        let Lesson { plan, bet, needed_sends } = self.memory.study(look, engine, standing, may_bet);
        let changes = plan.is_some() || bet.is_some() != engine.bet().is_some() || needed_sends.is_some();
        self.learnt.placements += u64::from(plan.is_some());
        self.is_placing =
            plan.is_some() || (self.learnt.placements > 0 && !bet.as_ref().is_some_and(Bet::is_plain));
        bet.iter().for_each(|bet| self.learnt.note(bet));
        engine.place_and_bet(plan.unwrap_or_else(|| engine.plan().clone()), bet)?;
        let occasion = if needed_sends.is_some() { Occasion::Thorough } else { Occasion::Spread };
        self.begin_look(occasion, needed_sends.unwrap_or(0), engine, standing);
        Ok(changes)
    }
}
