use serde::{Deserialize, Serialize};

use warpline_core::{Context, LpId, Model};

/// An event to an LP's own future that can be cancelled or moved.
///
/// A timer remembers which event it waits for. Cancelling forgets that event, which still arrives
/// but no longer [`fires`](Self::fires) the timer. So a rollback needs to restore only the state.
/// The stale event counts as an event of the run. But once `fires` has turned it down, it does not
/// lengthen the run, whose time is that of the last event that was not [stale](Context::mark_stale).
///
/// ```
/// use warpline::prelude::*;
/// use warpline::toolkit::Timer;
///
/// #[derive(Clone)]
/// enum Event { Motion, Timeout }
///
/// /// A lamp goes out 5 minutes after the last motion, or after an hour if it sees none.
/// struct Lamp;
///
/// impl Model for Lamp {
///     type State = (Timer, Vec<f64>);
///     type Event = Event;
///     type Record = ();
///
///     fn lps(&self) -> u32 { 1 }
///
///     fn init(&self, ctx: &mut Context<Self>) -> Self::State {
///         [1.0, 3.0, 20.0].into_iter().for_each(|time| ctx.send_at(0, time, Event::Motion));
///         let mut timer = Timer::new();
///         timer.set(ctx, 60.0, Event::Timeout);
///         (timer, Vec::new())
///     }
///
///     fn handle(&self, (timer, dark): &mut Self::State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
///         match event {
///             Event::Motion => timer.set(ctx, 5.0, Event::Timeout),
///             Event::Timeout if timer.fires(ctx) => dark.push(ctx.now()),
///             Event::Timeout => {}
///         }
///         Ok(())
///     }
/// }
///
/// let run = Kernel::new().run(Lamp)?;
/// assert_eq!(run.states[0].1, [8.0, 25.0]);
/// assert_eq!(run.summary.time, 25.0);
/// # Ok::<(), warpline::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Timer(Option<Awaited>);

/// A sender and its count of sends name one event in a whole run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Awaited {
    sender: LpId,
    count: u64,
    due: f64,
}

impl Timer {
    /// A timer that is not set.
    pub const fn new() -> Timer {
        Timer(None)
    }

    /// Sends `event` to the running LP after `delay`, and cancels any earlier setting.
    #[inline]
    pub fn set<M: Model>(&mut self, ctx: &mut Context<M>, delay: f64, event: M::Event) {
        self.set_with_priority(ctx, delay, 0, event);
    }

    /// Like [`set`](Self::set), with a [priority](Context::send_with_priority). A positive one lets
    /// a reply that comes exactly at the deadline cancel the timer.
    #[inline]
    pub fn set_with_priority<M: Model>(
        &mut self,
        ctx: &mut Context<M>,
        delay: f64,
        priority: i8,
        event: M::Event,
    ) {
        self.0 = Some(Awaited { sender: ctx.lp(), count: ctx.sends(), due: ctx.now() + delay });
        ctx.send_with_priority(ctx.lp(), delay, priority, event);
    }

    /// Keeps the timer from firing. Returns when it was due, if it was set.
    #[inline]
    pub fn cancel(&mut self) -> Option<f64> {
        self.0.take().map(|awaited: Awaited| awaited.due)
    }

    /// When the timer will fire, if it is set.
    #[inline]
    pub fn due(&self) -> Option<f64> {
        self.0.map(|awaited: Awaited| awaited.due)
    }

    /// Whether the running event is the one that this timer waits for. If so, the timer is no
    /// longer set. Call it whenever the timer's event arrives, and ignore the event if it is false.
    #[inline]
    #[must_use]
    pub fn fires<M: Model>(&mut self, ctx: &Context<M>) -> bool {
        let running: (LpId, u64, f64) = (ctx.key().sender(), ctx.key().count(), ctx.now());
        let fires =
            self.0.take_if(|awaited| (awaited.sender, awaited.count, awaited.due) == running).is_some();
        // An event from another LP is no timer's, so the handler has a use for it all the same.
        ctx.mark_stale(!fires && ctx.key().sender() == ctx.lp());
        fires
    }
}
