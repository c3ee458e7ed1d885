//! Lets the learner, the copies and the governor act at cuts.
//!
//! All three go by the seconds that the run has taken, which leave out its pauses.

use warpline_core::Error;

use super::AnyRunner;
use crate::runtime::governor::Governor;
use crate::runtime::learner::{Learner, Standing};
use crate::runtime::learning::{Learning, Learnt};

/// A run is not expected to go on for more than this multiple of its events so far. An end time may be given only
/// to lie beyond the last event.
const MOST_REMAINING: f64 = 1000.0;
/// In a run of fewer seconds than this, the governor gets its cut even while the learner is settling. A cross-state access
/// may have ended learning by then.
const YOUNG: f64 = 0.004;

impl AnyRunner<'_> {
    /// Whether any of the three can act. Ranks copy their parts only where they start, as each has its own clock.
    fn is_attended(&self) -> bool {
        let takes_copies = self.engine.may_need_recovery() && !self.collective.is_shared();
        self.learner.is_some() || self.governor.is_some() || takes_copies
    }

    fn is_settling(&self) -> bool {
        self.engine.can_bet() && self.learner.as_ref().is_some_and(Learner::is_settling)
    }

    fn standing(&mut self) -> Standing {
        let (clock, first_time) = self.began.expect("an epoch has begun");
        let times = self.engine.measurements().0.iter();
        let (busy, idle, steps) =
            times.fold((0.0, 0.0, 0), |sum, time| (sum.0 + time.busy, sum.1 + time.idle, sum.2 + time.steps));
        let events = self.engine.totals().committed_events.saturating_sub(self.resumed_events);
        let ahead = (self.options.end - self.engine.time()) / (self.engine.time() - first_time);
        Standing {
            seconds: self.executor.seconds() - clock,
            events,
            remaining: self.options.end.is_finite().then(|| events as f64 * ahead.min(MOST_REMAINING)),
            busy,
            idle,
            steps,
            has_room: self
                .hooks
                .post
                .has_room_for(2 * self.hooks.post.resident().max(self.engine.inline_bytes())),
        }
    }

    /// Returns the executor's clock at which one of the three wants a cut.
    pub(super) fn before_epoch(&mut self) -> f64 {
        if !self.is_attended() {
            return f64::INFINITY;
        }
        let now = self.standing();
        let learner = self.learner.as_mut().map(|learner| learner.before_epoch(&mut self.engine, now));
        let governs = now.seconds < YOUNG || !self.is_settling();
        let governor = self.governor.as_ref().filter(|_| governs).map(Governor::deadline);
        let seconds = learner.into_iter().chain(governor).fold(self.copies.deadline(&self.engine), f64::min);
        self.began.map_or(seconds, |(clock, _)| clock + seconds)
    }

    pub(super) fn after_epoch(&mut self) -> Result<(), Error> {
        if !self.is_attended() {
            return Ok(());
        }
        let now = self.standing();
        let mut is_unsettled = self.is_settling();
        match &mut self.learner {
            Some(learner) => is_unsettled |= learner.at_cut(&mut self.engine, now)?,
            None => drop(self.engine.take_breaks()),
        }
        let studied = self.standing().seconds - now.seconds;
        if !is_unsettled {
            self.govern(now)?;
        }
        let before = self.standing();
        self.copies.at_cut(&mut self.engine, &*self.executor, before);
        let seconds = self.standing().seconds;
        match &mut self.governor {
            Some(governor) if is_unsettled => governor.warm_up(seconds),
            // Lessons and copies are too rare for a short measurement to hold its fair share of them.
            Some(governor) => governor.excuse(studied + seconds - before.seconds),
            None => {}
        }
        Ok(())
    }

    pub(super) fn learnt(&self) -> Learnt {
        let mut learnt = self.learner.as_ref().map_or_else(Learnt::default, |learner| learner.learnt.clone());
        if let Learning::Scripted(bet) = &self.options.learning {
            learnt.note(bet);
        }
        let counts = self.engine.recoveries();
        (learnt.broken_bets, learnt.copies, learnt.replayed_events) =
            (counts.broken_bets, counts.copies, counts.replayed_events);
        learnt
    }
}
