//! Runs the workers through an *epoch*, which is the stretch from one committed cut to the next.

use warpline_core::internal::{Pressure, init_key};
use warpline_core::{Cause, Error, Key, Model, hint};

use super::Engine;
use crate::extensions::UNLOGGED;
use crate::shard::{self};
use crate::shared::News;
use crate::status::Status;
use crate::{Break, Executor, GvtUpdate, Halt, Output, Totals, Worker, inline_bytes, sort};

/// The caller's side of a running engine. It is called on the thread that called the engine.
pub trait Observer<M: Model> {
    /// Takes the next item of committed output. An error ends the run.
    fn output(&mut self, output: Output<M>) -> Result<(), Error>;

    /// Learns of a new GVT, at `seconds` by the executor's clock. Returns whether to cut soon.
    fn gvt_advanced(&mut self, update: &GvtUpdate, seconds: f64) -> bool {
        let _ = (update, seconds);
        false
    }
}

/// Why [`Engine::advance`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// All events before the given time have run, and later ones are pending.
    Reached,
    /// No event is left.
    Drained,
    /// A handler stopped the run.
    Stopped,
    /// The observer asked for a cut, or the engine needed one.
    Cut,
}

/// Drops the output that a replay produces for the second time.
pub(super) struct DiscardOutput;

impl<M: Model> Observer<M> for DiscardOutput {
    fn output(&mut self, _: Output<M>) -> Result<(), Error> {
        Ok(())
    }
}

impl<M: Model> Engine<M> {
    /// Runs the events before time `until`, or fewer if the observer asks for a cut, and delivers
    /// their output. After an error the engine only repeats that error.
    pub fn advance(
        &mut self,
        until: f64,
        executor: &mut dyn Executor,
        observer: &mut dyn Observer<M>,
    ) -> Result<Reason, Error> {
        self.check_usable()?;
        let limit = Key::at(until);
        let ready = match self.injected.is_empty() {
            true => Ok(()),
            false => self.inject_after_init(executor, observer),
        };
        ready
            .and_then(|()| self.run_to(limit, executor, observer))
            .inspect_err(|error| self.failure = Some(error.clone()))?;
        Ok(if self.stopped {
            Reason::Stopped
        } else if self.pending == 0 {
            Reason::Drained
        } else if self.earliest >= limit {
            self.time = self.time.max(until);
            Reason::Reached
        } else {
            Reason::Cut
        })
    }

    fn inject_after_init(
        &mut self,
        executor: &mut dyn Executor,
        observer: &mut dyn Observer<M>,
    ) -> Result<(), Error> {
        self.run_to(Key::START, executor, observer)?;
        self.deliver_injected()
    }

    pub(super) fn run_to(
        &mut self,
        limit: Key,
        executor: &mut dyn Executor,
        observer: &mut dyn Observer<M>,
    ) -> Result<(), Error> {
        if self.needs_init {
            self.epoch(Key::START, executor, observer)?;
        }
        if self.has_events_before(limit) {
            self.epoch(limit, executor, observer)?;
        }
        Ok(())
    }

    pub(super) fn has_events_before(&self, limit: Key) -> bool {
        !self.stopped && self.pending > 0 && self.earliest < limit
    }

    fn epoch(
        &mut self,
        limit: Key,
        executor: &mut dyn Executor,
        observer: &mut dyn Observer<M>,
    ) -> Result<(), Error> {
        self.prepare_recovery();
        self.in_epoch = true;
        self.shared.want_cut(false);
        for worker in &mut self.workers {
            worker.steps().begin(limit, &self.settings);
        }
        let delivered = if self.needs_init { init_key(0) } else { self.cut };
        let mut stream = Merge { observer, held: Vec::new(), delivered, failure: None };
        let (shared, base, stall, watch) = (&self.shared, &self.base, &mut self.stall, &self.settings.watch);
        let mut wants_cut = |News { outputs, round }: News<M>, seconds: f64| {
            // Workers drop events once memory is exhausted, so what they commit may be wrong.
            if watch.whole.pressure() == Pressure::Exhausted {
                return true;
            }
            let Some((complete, update)) = round else {
                stream.held.extend(outputs);
                return false;
            };
            stream.deliver(outputs, complete);
            let update = since_start(update, base);
            stream.failure = stream.failure.take().or_else(|| stall.check(complete, &update).err());
            stream.observer.gvt_advanced(&update, seconds)
                || stream.failure.is_some()
                || watch.is_tight()
                || stall.suspects_storm()
        };
        let ran = if let Some((peers, gateway)) = self.peers.as_mut().zip(self.gateway.as_mut()) {
            gateway.begin(self.cut);
            let mut pumped: Result<(), Error> = Ok(());
            executor
                .run(&mut self.workers, &mut |seconds| {
                    if pumped.is_err() {
                        return gateway.abandon();
                    }
                    pumped = peers.pump(gateway, seconds);
                    if let Some(news) = gateway.news() {
                        gateway.cut_wanted |= wants_cut(news, seconds);
                    }
                })
                .and(pumped)
        } else if self.workers.is_empty() {
            // The run has turned serial in another process.
            Ok(())
        } else {
            executor.run(&mut self.workers, &mut |seconds| {
                if shared.has_news() && wants_cut(shared.take(), seconds) {
                    shared.want_cut(true);
                }
            })
        };
        // If the executor has failed, the workers are at no cut. A serial replay can still go on from where
        // the delivered output ends.
        (self.cut, self.delivered) = (stream.delivered, self.delivered.max(stream.delivered));
        if self.settings.watch.whole.pressure() == Pressure::Exhausted {
            return Err(stream.failure.unwrap_or_else(|| self.fail_for_memory()));
        }
        if let Err(error) = ran {
            return Err(stream.failure.unwrap_or(error));
        }

        let tight = self.settings.watch.take_tight();
        let own = statuses(&mut self.workers, tight);
        if tight {
            hint::release_free_memory();
        }
        stream.deliver(self.shared.take().outputs, own.first().map_or(self.cut, |status| status.cut));
        self.delivered = self.delivered.max(stream.delivered);
        self.in_epoch = false;
        let ran_init = std::mem::take(&mut self.needs_init);
        stream.failure.map_or(Ok(()), Err)?;
        let statuses = self.sum_statuses(own)?;

        let Ending { halt, accessed, wants_memory_check, overran } = Ending::of(&statuses);
        self.skips &= !accessed;
        match halt {
            Some(&Halt { key, failure: Some(Cause::Access(_, UNLOGGED)), .. }) => {
                (self.skips, self.delivered) = (false, key);
                return self.recover(key, executor);
            }
            Some(Halt { lp, key, failure: Some(cause), .. }) => {
                return Err(Error::failed(*lp, key.time(), cause.clone()));
            }
            None if overran => {
                let events = statuses.iter().filter_map(|status| status.broke_bet);
                let breaks = events.map(|event| Break { from: event.key.sender(), to: event.lp }).collect();
                return self.lose_bet(breaks, executor);
            }
            _ => {}
        }
        if ran_init || wants_memory_check {
            self.check_memory()?;
        }
        if let Some(halt) = halt {
            if overran {
                self.recover(halt.limit, executor)?;
                let fault = "the model did not stop again when replayed, so it is not repeatable";
                return if self.stopped { Ok(()) } else { Err(Error::Config(fault.to_owned())) };
            }
            (self.stopped, self.time) = (true, halt.key.time());
        } else if self.stall.suspects_storm() {
            let mut in_storm = 0;
            self.for_each_pending(|event| in_storm += u64::from(self.stall.is_in_storm(event.key())));
            self.stall.judge_storm(self.cut, in_storm)?;
        }
        Ok(())
    }

    /// Sums up how all workers stand, given those in this process, and returns their statuses.
    pub(super) fn sum_statuses(&mut self, mut statuses: Vec<Status>) -> Result<Vec<Status>, Error> {
        if let Some(peers) = &mut self.peers {
            statuses = peers.statuses(statuses)?;
        }
        self.cut = statuses[0].cut;
        (self.totals, self.pending, self.earliest) = (self.base, 0, Key::NEVER);
        for status in &statuses {
            self.totals.add(&status.totals);
            self.pending += status.pending;
            self.earliest = self.earliest.min(status.earliest);
            self.time = self.time.max(status.last_time);
            self.last_live_time = self.last_live_time.max(status.last_live_time);
        }
        let log_bytes = statuses.iter().map(|status| status.totals.peak_log_bytes).sum();
        self.totals.peak_log_bytes = self.base.peak_log_bytes.max(log_bytes);
        Ok(statuses)
    }

    fn check_memory(&mut self) -> Result<(), Error> {
        self.recount();
        let mut heap = 0;
        for worker in &self.workers {
            let (shard, mut slot) = (shard::of::<M>(worker), 0);
            while let Some(lp) = shard.lp(slot) {
                heap += self.model.heap_bytes(&lp.state) as u64;
                slot += 1;
            }
        }
        let heap = self.peers.as_mut().map_or(Ok(heap), |peers| peers.sum(heap))?;
        let needed = inline_bytes::<M>(self.model.lps() as usize, self.pending) + heap;
        let limit = self.settings.memory_limit;
        if needed > limit { Err(Error::memory(self.time, needed, limit)) } else { Ok(()) }
    }
}

/// How each of `workers` stands. See [`Steps::status`](crate::worker::Steps::status) for `tight`.
pub(super) fn statuses(workers: &mut [Worker], tight: bool) -> Vec<Status> {
    workers.iter_mut().map(|worker| worker.steps().status(tight)).collect()
}

/// How an epoch has ended: the first halt of all workers, and the flags of [`Status`] that any has set.
struct Ending<'a> {
    halt: Option<&'a Halt>,
    accessed: bool,
    wants_memory_check: bool,
    overran: bool,
}

impl Ending<'_> {
    fn of(statuses: &[Status]) -> Ending<'_> {
        Ending {
            halt: statuses.iter().filter_map(|status| status.halt.as_ref()).min_by_key(|halt| halt.limit),
            accessed: statuses.iter().any(|status| status.accessed),
            wants_memory_check: statuses.iter().any(|status| status.wants_memory_check),
            overran: statuses.iter().any(|status| status.overran),
        }
    }
}

/// Adds to `update` the counts from before the present workers were built.
fn since_start(mut update: GvtUpdate, base: &Totals) -> GvtUpdate {
    update.events += base.committed_events;
    update.rolled_back_events += base.rolled_back_events;
    update.local_messages += base.contacts().0;
    update.remote_messages += base.contacts().1;
    update
}

/// Merges the workers' output into event order.
struct Merge<'a, M: Model> {
    observer: &'a mut dyn Observer<M>,
    held: Vec<Output<M>>,
    /// The observer has had all output before this key.
    delivered: Key,
    failure: Option<Error>,
}

impl<M: Model> Merge<'_, M> {
    /// Takes in `outputs`, and passes on all that are before `complete`.
    fn deliver(&mut self, mut outputs: Vec<Output<M>>, complete: Key) {
        self.delivered = self.delivered.max(complete);
        self.held.append(&mut outputs);
        // The sort is stable, so the records of one event keep their order.
        sort::by_key(&mut self.held, |output| output.key);
        let ready = self.held.partition_point(|output| output.key < complete);
        for output in self.held.drain(..ready) {
            if self.failure.is_none() {
                self.failure = self.observer.output(output).err();
            }
        }
    }
}
