//! Makes sure that the LP runs when something falls due, and that its handler then polls.

use serde::{Deserialize, Deserializer, Serialize};
use warpline_core::{Context, Model, Phase, Scheduled, Unpolled};

use super::overdue;

/// The time of what never falls due. It is finite, because JSON has no infinity.
pub(super) const NEVER: f64 = f64::MAX;

/// `time`, or [`NEVER`] if that is sooner. Unlike `f64::min` it spends nothing on NaN.
#[inline]
pub(super) fn capped(time: f64) -> f64 {
    if time < NEVER { time } else { NEVER }
}

/// One event that can be moved, and is cancelled once it has no purpose.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Alarm {
    time: f64,
    event: Scheduled,
}

impl Alarm {
    fn off() -> Alarm {
        Alarm { time: NEVER, event: Scheduled::default() }
    }

    #[inline(always)]
    fn set<M: Model>(&mut self, ctx: &mut Context<M>, time: f64, phase: Phase, wake_up: &M::Event) {
        if time != self.time {
            ctx.cancel(&mut self.event);
            self.time = time;
            if time < NEVER {
                self.event = ctx.schedule_at(time, phase, wake_up.clone());
            }
        }
    }
}

/// The wake-ups for the jobs that wait, and the record of when the next poll is due.
///
/// Its errors name the type `Part`, which is the one that the user knows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct WakeUps {
    /// The time by which the next poll must come.
    #[serde(deserialize_with = "read_due")]
    due: f64,
    unpolled: Unpolled,
    /// For the moves that wait until the present instant closes.
    turn: Alarm,
    /// For the next job to renege.
    deadline: Alarm,
}

impl WakeUps {
    pub fn new(due: f64) -> WakeUps {
        overdue::note_use();
        WakeUps { due, unpolled: Unpolled::default(), turn: Alarm::off(), deadline: Alarm::off() }
    }

    /// Whether something has changed or fallen due since the last series of polls.
    #[inline(always)]
    pub fn is_due(&self, now: f64) -> bool {
        self.due <= now
    }

    /// Call it whenever the part is cloned, which is how the end of a run finds a missed poll.
    #[inline]
    pub fn report<Part>(&self) {
        overdue::report::<Part>(self.due);
    }

    /// Panics if time has passed since a poll was due.
    #[inline(always)]
    #[track_caller]
    fn check<Part>(&self, now: f64) {
        if self.due < now {
            fail(std::any::type_name::<Part>(), self.due);
        }
    }

    /// Notes a change, which the handler must follow with a poll.
    #[inline(always)]
    #[track_caller]
    pub fn changed<Part, M: Model>(&mut self, ctx: &Context<M>) {
        self.check::<Part>(ctx.now());
        self.due = ctx.now();
        self.moved::<Part, M>(ctx);
    }

    /// Notes that a poll has made a move that was due, so the handler must poll again.
    #[inline(always)]
    #[track_caller]
    pub fn moved<Part, M: Model>(&mut self, ctx: &Context<M>) {
        ctx.expect_poll(&mut self.unpolled, std::any::type_name::<Part>());
    }

    /// Ends a series of polls. `finish` is the time of the next wake-up that the caller has sent by itself.
    #[inline(always)]
    #[track_caller]
    pub fn rest<Part, M: Model>(&mut self, ctx: &Context<M>, finish: f64) {
        self.check::<Part>(ctx.now());
        ctx.polled(&mut self.unpolled);
        self.due = finish;
    }

    /// After [`rest`](Self::rest), sets or cancels the wake-ups for a move that is `deferred` until the instant
    /// closes, and for the next `deadline`.
    #[inline]
    pub fn set<M: Model>(&mut self, ctx: &mut Context<M>, deferred: bool, deadline: f64, wake_up: &M::Event) {
        let turn = if deferred { ctx.now() } else { NEVER };
        self.turn.set(ctx, turn, Phase::Closing, wake_up);
        self.deadline.set(ctx, deadline, Phase::Closed, wake_up);
        self.due = self.due.min(turn).min(deadline);
    }
}

fn read_due<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    overdue::note_use();
    f64::deserialize(deserializer)
}

#[cold]
#[track_caller]
fn fail(part: &str, due: f64) -> ! {
    panic!("{}", overdue::complaint(part, due))
}
