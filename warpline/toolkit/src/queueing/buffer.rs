//! The two queues of a store or a container: those who put and those who get.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use warpline_core::{Context, Model, Phase};

use super::request::{Request, Ticket};
use super::waiting::{Entry, Waiting};
use super::wake_ups::{NEVER, WakeUps};
use crate::tally::Tally;
use crate::time_weighted::TimeWeighted;

/// What a [`Store`](crate::Store) or a [`Container`](crate::Container) has measured of itself.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StoreStatistics {
    /// The items or the amount inside.
    pub level: TimeWeighted,
    /// For each put that was made, how long it waited for room.
    pub put_waits: Tally,
    /// For each get that was made, how long it waited.
    pub get_waits: Tally,
    /// The number of puts that reneged.
    pub reneged_puts: u64,
    /// The number of gets that reneged.
    pub reneged_gets: u64,
}

/// Its fields are part of the saved form. Its errors name the type `Part`, which is the one that the user knows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Buffer<P, G> {
    pub issued: u64,
    pub puts: Waiting<P>,
    pub gets: Waiting<G>,
    pub wake_ups: WakeUps,
    pub statistics: StoreStatistics,
}

/// The state of a store. Its fields are part of the saved form.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Shelves<T, C> {
    pub capacity: usize,
    pub items: VecDeque<T>,
    pub buffer: Buffer<T, C>,
}

/// A request that has left its queue.
pub(super) enum Move<P, G> {
    Put(Ticket, P),
    Get(Ticket, G),
    PutReneged(Ticket, P),
    GetReneged(Ticket, G),
}

impl<P, G> Buffer<P, G> {
    pub fn new(level: f64) -> Self {
        let statistics =
            StoreStatistics { level: TimeWeighted::new(0.0, level), ..StoreStatistics::default() };
        Buffer {
            issued: 0,
            puts: Waiting::new(),
            gets: Waiting::new(),
            wake_ups: WakeUps::new(NEVER),
            statistics,
        }
    }

    #[inline]
    #[track_caller]
    pub fn put<Part, M: Model>(&mut self, ctx: &Context<M>, request: Request<P>) -> Ticket {
        self.wake_ups.changed::<Part, M>(ctx);
        enqueue(&mut self.puts, &mut self.issued, ctx.now(), request)
    }

    #[inline]
    #[track_caller]
    pub fn get<Part, M: Model>(&mut self, ctx: &Context<M>, request: Request<G>) -> Ticket {
        self.wake_ups.changed::<Part, M>(ctx);
        enqueue(&mut self.gets, &mut self.issued, ctx.now(), request)
    }

    #[track_caller]
    pub fn set_priority<Part, M: Model>(&mut self, ctx: &Context<M>, ticket: Ticket, priority: i32) -> bool {
        let found = self.puts.set_priority(ticket, priority) || self.gets.set_priority(ticket, priority);
        if found {
            self.wake_ups.changed::<Part, M>(ctx);
        }
        found
    }

    #[track_caller]
    pub fn renege<Part, M: Model>(&mut self, ctx: &Context<M>, ticket: Ticket) -> bool {
        if self.puts.remove(ticket).is_some() {
            self.statistics.reneged_puts += 1;
        } else if self.gets.remove(ticket).is_some() {
            self.statistics.reneged_gets += 1;
        } else {
            return false;
        }
        self.wake_ups.changed::<Part, M>(ctx);
        true
    }

    /// Takes out the next request that can leave. The caller tells whether the present `level` allows the first
    /// put and the first get, and then makes the move.
    #[inline]
    #[track_caller]
    pub fn poll<Part, M: Model>(
        &mut self,
        ctx: &mut Context<M>,
        [can_put, can_get]: [bool; 2],
        level: f64,
        wake_up: M::Event,
    ) -> Option<Move<P, G>> {
        let (now, closing) = (ctx.now(), ctx.has_reached(Phase::Closing));
        let (can_put, can_get) = (can_put && self.puts.len() > 0, can_get && self.gets.len() > 0);
        let next = if can_put && (closing || self.puts.is_uncontested(now)) {
            let (_, entry) = self.puts.pop()?;
            self.statistics.put_waits.record(now - entry.arrived);
            Move::Put(entry.ticket, entry.job)
        } else if can_get && (closing || self.gets.is_uncontested(now)) {
            let (_, entry) = self.gets.pop()?;
            self.statistics.get_waits.record(now - entry.arrived);
            Move::Get(entry.ticket, entry.job)
        } else if let Some(entry) = self.puts.renege(ctx) {
            self.statistics.reneged_puts += 1;
            Move::PutReneged(entry.ticket, entry.job)
        } else if let Some(entry) = self.gets.renege(ctx) {
            self.statistics.reneged_gets += 1;
            Move::GetReneged(entry.ticket, entry.job)
        } else {
            self.statistics.level.follow(now, level);
            let deadline = self.puts.deadline().min(self.gets.deadline());
            self.wake_ups.rest::<Part, M>(ctx, NEVER);
            self.wake_ups.set(ctx, can_put || can_get, deadline, &wake_up);
            return None;
        };
        self.wake_ups.moved::<Part, M>(ctx);
        Some(next)
    }

    #[track_caller]
    pub fn reset_statistics(&mut self, time: f64) {
        let level = TimeWeighted::new(time, self.statistics.level.level());
        self.statistics = StoreStatistics { level, ..StoreStatistics::default() };
    }
}

#[inline]
#[track_caller]
fn enqueue<J>(queue: &mut Waiting<J>, issued: &mut u64, now: f64, request: Request<J>) -> Ticket {
    assert!(
        request.units == 1 && request.preempts != Some(true),
        "only a resource has units and pre-emption; leave `units` and `preempt` out of a put or a get"
    );
    let ticket = Ticket::issue(issued, request.priority);
    queue.push(request.priority, Entry::new(ticket, now, request.patience, request.job));
    ticket
}
