//! The rules by which a resource's jobs get, lose and give back its units.

use serde::{Deserialize, Serialize};
use warpline_core::{Context, Model, Phase, Scheduled};

use super::holders::{Holder, Holders, Manner, Task};
use super::notice::Notice;
use super::request::{Request, Ticket};
use super::waiting::{Entry, Waiting};
use super::wake_ups::{NEVER, WakeUps, capped};
use crate::missing::MISSING;
use crate::tally::Tally;
use crate::time_weighted::TimeWeighted;

/// What a [`Resource`](crate::Resource) has measured of itself.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ResourceStatistics {
    /// The jobs that wait, with those that were pre-empted.
    pub queue_length: TimeWeighted,
    /// The units in use.
    pub busy: TimeWeighted,
    /// For each job that got a unit, the time until it first did.
    pub waits: Tally,
    /// For each job that finished or released its unit, the time since its request.
    pub sojourns: Tally,
    /// The number of jobs that reneged.
    pub reneged: u64,
    /// How often a job lost its unit.
    pub preemptions: u64,
}

/// The state of a resource. Its fields are part of the saved form. Its errors name the type `Part`, which is
/// the one that the user knows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Pool<T> {
    pub capacity: usize,
    /// The highest capacity that it has had.
    largest: usize,
    preemptive: bool,
    /// Whether any job so far was allowed to pre-empt others.
    may_preempt: bool,
    /// Whether any job so far has asked for more than one unit.
    has_large_jobs: bool,
    /// Whether a poll that finds no job to finish or start has nothing else to do.
    is_plain: bool,
    pub issued: u64,
    pub queue: Waiting<Task<T>>,
    pub holders: Holders<T>,
    pub promised: Promised,
    pub wake_ups: WakeUps,
    /// The wake-ups of released jobs, for the next poll to cancel.
    stale: Vec<Scheduled>,
    /// Whether the holders were saved without their wake-ups, which the next poll then schedules.
    pub lacks_wake_ups: bool,
    pub statistics: ResourceStatistics,
    /// The units present, once the capacity has changed.
    present: Option<TimeWeighted>,
    /// The waits that ended at `latest_start`, while a pre-emption can take them back.
    starts: Vec<Start>,
    latest_start: f64,
}

/// The jobs at the head of the queue that free units would do for, when the instant has yet to close.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Promised {
    pub jobs: usize,
    pub units: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Start {
    ticket: Ticket,
    waited: f64,
    waits_before: Tally,
}

impl<T> Pool<T> {
    #[track_caller]
    pub fn new(capacity: usize, preemptive: bool) -> Self {
        assert!(capacity > 0, "a resource with a capacity of 0 could serve no job; give it at least 1");
        Pool {
            capacity,
            largest: capacity,
            preemptive,
            may_preempt: preemptive,
            has_large_jobs: false,
            is_plain: false,
            issued: 0,
            queue: Waiting::new(),
            holders: Holders::new(),
            promised: Promised::default(),
            wake_ups: WakeUps::new(NEVER),
            stale: Vec::new(),
            lacks_wake_ups: false,
            statistics: ResourceStatistics::default(),
            present: None,
            starts: Vec::new(),
            latest_start: 0.0,
        }
    }

    #[inline(always)]
    #[track_caller]
    pub fn add(&mut self, now: f64, request: Request<T>, service: f64) -> Ticket {
        let Request { job, priority, patience, units, preempts } = request;
        if units > 1 {
            assert!(
                units <= self.largest,
                "a request is for {units} units, but the resource has never had more than {}; ask for fewer, or \
                 create it with its highest capacity and then lower that",
                self.largest
            );
            self.has_large_jobs = true;
        }
        self.may_preempt |= preempts == Some(true);
        self.is_plain &= preempts != Some(true) && patience >= NEVER;
        let manner = Manner::new(preempts.unwrap_or(self.preemptive));
        let ticket = Ticket::issue(&mut self.issued, priority);
        let task = Task { job, units, manner, remaining: capped(service), started: NEVER };
        self.queue.push(priority, Entry::new(ticket, now, patience, task));
        ticket
    }

    pub fn release<M: Model>(&mut self, ctx: &Context<M>, ticket: Ticket) -> Option<T> {
        let Some(Holder { entry, wake_up, .. }) = self.holders.remove(ticket) else {
            return self.queue.remove(ticket).map(|task| task.job);
        };
        if wake_up.due(ctx).is_some() {
            self.stale.push(wake_up);
            self.is_plain = false;
        }
        self.statistics.sojourns.record(ctx.now() - entry.arrived);
        Some(entry.job.job)
    }

    pub fn set_capacity(&mut self, capacity: usize) {
        self.present.get_or_insert(TimeWeighted::new(self.statistics.busy.start(), self.capacity as f64));
        (self.capacity, self.largest) = (capacity, self.largest.max(capacity));
        self.queue.contest_all();
        self.is_plain = false;
    }

    #[inline(always)]
    #[track_caller]
    pub fn poll<Part, M: Model>(&mut self, ctx: &mut Context<M>, wake_up: M::Event) -> Option<Notice<T>> {
        let (now, closing) = (ctx.now(), ctx.has_reached(Phase::Closing));
        let finish = self.holders.next_finish();
        if finish <= now && closing {
            return self.finish(ctx);
        }
        let fits =
            self.queue.first().is_some_and(|(_, task)| self.holders.units() + task.units <= self.capacity);
        if fits && (closing || (finish > now && self.queue.is_uncontested(now))) {
            return self.grant(ctx, wake_up);
        }
        if fits || !self.is_plain {
            std::hint::cold_path();
            let has_news = self.wake_ups.is_due(now) || self.lacks_wake_ups;
            return if has_news { self.poll_in_full::<Part, M>(ctx, fits, wake_up) } else { None };
        }
        self.rest::<Part, M>(ctx);
        None
    }

    /// The rest of a poll that has found no job to finish or to start now. The first job `fits` if only the
    /// instant has to close for it.
    #[inline(never)]
    #[track_caller]
    fn poll_in_full<Part, M: Model>(
        &mut self,
        ctx: &mut Context<M>,
        fits: bool,
        wake_up: M::Event,
    ) -> Option<Notice<T>> {
        let now = ctx.now();
        let preempts = !fits && self.may_preempt && self.must_preempt();
        if preempts && ctx.has_reached(Phase::Closing) {
            let mut holder = self.holders.pop_least_urgent()?;
            ctx.cancel(&mut holder.wake_up);
            return Some(self.put_back(holder, now));
        }
        if let Some(Entry { ticket, job: task, .. }) = self.queue.renege(ctx) {
            self.statistics.reneged += 1;
            return Some(Notice::Reneged { ticket, job: task.job });
        }
        self.rest::<Part, M>(ctx);
        if let Some(present) = &mut self.present {
            present.follow(now, self.capacity.max(self.holders.units()) as f64);
        }
        while let Some(mut stale) = self.stale.pop() {
            ctx.cancel(&mut stale);
        }
        if std::mem::take(&mut self.lacks_wake_ups) {
            for holder in self.holders.without_wake_up() {
                holder.wake_up = ctx.schedule_at(holder.finish.max(now), Phase::Closing, wake_up.clone());
            }
        }
        let deadline = self.queue.deadline();
        self.wake_ups.set(ctx, fits || preempts, deadline, &wake_up);
        self.promised = if fits { self.promise() } else { Promised::default() };
        self.is_plain = !fits && !self.may_preempt && deadline == NEVER && self.present.is_none();
        None
    }

    /// Ends a series of polls.
    #[inline(always)]
    #[track_caller]
    fn rest<Part, M: Model>(&mut self, ctx: &Context<M>) {
        // A signed count converts in one instruction.
        let real = |count: usize| count.cast_signed() as f64;
        self.statistics.queue_length.follow(ctx.now(), real(self.queue.len()));
        self.statistics.busy.follow(ctx.now(), real(self.holders.units()));
        self.wake_ups.rest::<Part, M>(ctx, self.holders.next_finish());
    }

    fn promise(&self) -> Promised {
        let free = self.capacity.saturating_sub(self.holders.units());
        if !self.has_large_jobs {
            let jobs = free.min(self.queue.len());
            return Promised { jobs, units: jobs };
        }
        let sums = self.queue.jobs().scan(Promised::default(), |sum, task| {
            *sum = Promised { jobs: sum.jobs + 1, units: sum.units + task.units };
            Some(*sum)
        });
        sums.take_while(|sum| sum.units <= free).last().unwrap_or_default()
    }

    #[inline(always)]
    fn finish<M: Model>(&mut self, ctx: &mut Context<M>) -> Option<Notice<T>> {
        let Holder { entry, mut wake_up, .. } = self.holders.pop_finishing()?;
        // Of several jobs that finish at one time, the first wake-up serves all.
        if wake_up.due(ctx).is_some() {
            std::hint::cold_path();
            ctx.cancel(&mut wake_up);
        }
        let sojourn = ctx.now() - entry.arrived;
        self.statistics.sojourns.record_finite(sojourn);
        Some(Notice::Finished { ticket: entry.ticket, job: entry.job.job, sojourn })
    }

    #[inline(always)]
    fn grant<M: Model>(&mut self, ctx: &mut Context<M>, wake_up: M::Event) -> Option<Notice<T>> {
        let (priority, mut entry) = self.queue.pop()?;
        let (now, ticket) = (ctx.now(), entry.ticket);
        let waited = (entry.job.started == NEVER).then_some(now - entry.arrived);
        if let Some(waited) = waited {
            entry.job.started = now;
            if self.may_preempt {
                self.note_start(now, ticket, waited);
            }
            self.statistics.waits.record_finite(waited);
        }
        let finish = capped(now + entry.job.remaining);
        let needs_wake_up = finish < NEVER && (finish > now || !ctx.has_reached(Phase::Closing));
        let wake_up = if needs_wake_up {
            ctx.schedule_at(finish, Phase::Closing, wake_up)
        } else {
            Scheduled::default()
        };
        self.holders.insert(Holder { entry, priority, finish, wake_up });
        self.promised = Promised::default();
        Some(Notice::Granted { ticket, waited })
    }

    #[cold]
    fn note_start(&mut self, now: f64, ticket: Ticket, waited: f64) {
        if self.latest_start != now {
            self.starts.clear();
        }
        self.latest_start = now;
        self.starts.push(Start { ticket, waited, waits_before: self.statistics.waits });
    }

    /// Takes the wait of `ticket` out of the statistics, and returns whether it was among the latest.
    fn undo_start(&mut self, ticket: Ticket) -> bool {
        let Some(place) = self.starts.iter().rposition(|start| start.ticket == ticket) else { return false };
        self.statistics.waits = self.starts.remove(place).waits_before;
        for later in &mut self.starts[place..] {
            later.waits_before = self.statistics.waits;
            self.statistics.waits.record(later.waited);
        }
        true
    }

    /// Whether the least urgent holder must give up its units, given that the first job does not fit.
    fn must_preempt(&self) -> bool {
        let used = self.holders.units();
        (self.preemptive && used > self.capacity)
            || self.queue.first().is_some_and(|(priority, task)| {
                task.manner == Manner::Preempts
                    && self.holders.less_urgent_hold(priority, used + task.units - self.capacity)
            })
    }

    /// Returns a pre-empted job to the queue.
    fn put_back(&mut self, Holder { mut entry, priority, finish, .. }: Holder<T>, now: f64) -> Notice<T> {
        let ticket = entry.ticket;
        if entry.job.started == now && self.undo_start(ticket) {
            entry.job.started = NEVER;
        } else {
            entry.job.remaining = if finish < NEVER { finish - now } else { NEVER };
            entry.deadline = NEVER;
            self.statistics.preemptions += 1;
        }
        self.queue.push(priority, entry);
        Notice::Preempted { ticket }
    }

    #[track_caller]
    pub fn utilisation(&self, time: f64) -> f64 {
        let present = self.present.map_or(self.capacity as f64, |present| present.mean(time));
        if present > 0.0 && time != self.statistics.busy.start() {
            self.statistics.busy.mean(time) / present
        } else {
            MISSING
        }
    }

    #[track_caller]
    pub fn reset_statistics(&mut self, time: f64) {
        let queue_length = TimeWeighted::new(time, self.statistics.queue_length.level());
        let busy = TimeWeighted::new(time, self.statistics.busy.level());
        self.statistics = ResourceStatistics { queue_length, busy, ..ResourceStatistics::default() };
        self.present = self.present.map(|present| TimeWeighted::new(time, present.level()));
        self.starts.clear();
    }
}
