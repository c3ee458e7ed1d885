//! Runs the workers from one committed cut to the next.

use super::{Engine, Image};
use crate::effects::Halt;
use crate::hub::Board;
use crate::memory::inline_bytes;
use crate::route::Routes;
use crate::step::Standing;
use crate::strategy::Plan;
use crate::{Error, Executor, Key, Lp, Model, Output, Pulse, Totals, Worker};

/// The caller's side of a running engine. It is called on the thread that called the engine.
pub trait Observer<M: Model> {
    /// Takes the next item of committed output. An error ends the run.
    fn output(&mut self, output: Output<M>) -> Result<(), Error>;

    /// Learns of a new GVT, at `seconds` by the executor's clock. Returns whether to cut soon.
    fn pulse(&mut self, pulse: &Pulse, seconds: f64) -> bool {
        let _ = (pulse, seconds);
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
struct Deaf;

impl<M: Model> Observer<M> for Deaf {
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
        self.check_sound()?;
        let limit: Key = Key::at(until);
        self.run_to(limit, executor, observer)
            .inspect_err(|error: &Error| self.failure = Some(error.clone()))?;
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

    fn run_to(
        &mut self,
        limit: Key,
        executor: &mut dyn Executor,
        observer: &mut dyn Observer<M>,
    ) -> Result<(), Error> {
        if self.unborn {
            self.leg(Key::START, executor, observer)?;
        }
        if !self.stopped && self.pending > 0 && self.earliest < limit {
            self.leg(limit, executor, observer)?;
        }
        Ok(())
    }

    fn leg(
        &mut self,
        limit: Key,
        executor: &mut dyn Executor,
        observer: &mut dyn Observer<M>,
    ) -> Result<(), Error> {
        self.in_leg = true;
        self.hub.want_cut(false);
        self.workers.iter_mut().for_each(|worker: &mut Worker| worker.shard_mut::<M>().begin(limit));
        let mut stream: Merge<'_, M> = Merge { observer, held: Vec::new(), failure: None };
        let (hub, base) = (&self.hub, &self.base);
        let mut wants_cut = |Board { outputs, complete, pulse }: Board<M>, seconds: f64| -> bool {
            stream.deliver(outputs, complete);
            stream.observer.pulse(&since_start(pulse, base), seconds) || stream.failure.is_some()
        };
        if let Some((peers, gateway)) = self.peers.as_mut().zip(self.gateway.as_mut()) {
            gateway.begin(self.cut);
            let mut pumped: Result<(), Error> = Ok(());
            executor.run(&mut self.workers, &mut |seconds: f64| {
                if pumped.is_err() {
                    return gateway.abandon();
                }
                pumped = peers.pump(gateway, seconds);
                if let Some(board) = gateway.news() {
                    gateway.cut_wanted |= wants_cut(board, seconds);
                }
            })?;
            pumped?;
        } else {
            executor.run(&mut self.workers, &mut |seconds: f64| {
                if hub.is_fresh() && wants_cut(hub.take(), seconds) {
                    hub.want_cut(true);
                }
            })?;
        }

        let own: Vec<Standing> = self.own_standings();
        stream.deliver(self.hub.take().outputs, own[0].cut);
        self.in_leg = false;
        let was_unborn: bool = std::mem::take(&mut self.unborn);
        stream.failure.map_or(Ok(()), Err)?;
        let standings: Vec<Standing> = self.take_stock(own)?;

        let halt: Option<&Halt> = standings
            .iter()
            .filter_map(|standing: &Standing| standing.halt.as_ref())
            .min_by_key(|halt: &&Halt| halt.limit);
        if let Some(Halt { lp, time, failure: Some(cause), .. }) = halt {
            return Err(Error::Failed { lp: *lp, time: *time, cause: cause.clone() });
        }
        let crowded: bool = standings.iter().any(|standing: &Standing| standing.crowded);
        if crowded || was_unborn {
            self.check_memory()?;
        }
        if let Some(halt) = halt {
            if standings.iter().any(|standing: &Standing| standing.overran) {
                return self.replay_to(halt.limit, executor);
            }
            (self.stopped, self.time) = (true, halt.time);
        } else if crowded {
            self.rebind(self.plan().clone(), self.settings.protocol)?;
        }
        Ok(())
    }

    pub(super) fn own_standings(&mut self) -> Vec<Standing> {
        self.workers.iter_mut().map(|worker: &mut Worker| worker.shard_mut::<M>().standing()).collect()
    }

    /// Sums up how all workers stand, given those in this process, and returns their standings.
    pub(super) fn take_stock(&mut self, mut standings: Vec<Standing>) -> Result<Vec<Standing>, Error> {
        if let Some(peers) = &mut self.peers {
            standings = peers.standings(standings)?;
        }
        self.cut = standings[0].cut;
        (self.totals, self.pending, self.earliest) = (self.base, 0, Key::NEVER);
        for standing in &standings {
            self.totals.add(&standing.totals);
            self.pending += standing.pending;
            self.earliest = self.earliest.min(standing.earliest);
            self.time = self.time.max(standing.last_time);
        }
        Ok(standings)
    }

    fn check_memory(&mut self) -> Result<(), Error> {
        let lps = self.workers.iter().flat_map(|worker: &Worker| worker.shard::<M>().lps());
        let heap: u64 = lps.map(|lp: &Lp<M::State>| self.model.heap_bytes(&lp.state) as u64).sum();
        let heap: u64 = self.peers.as_mut().map_or(Ok(heap), |peers| peers.sum(heap))?;
        let needed: u64 = inline_bytes::<M>(self.model.lps() as usize, self.pending) + heap;
        let limit: u64 = self.settings.memory_limit;
        if needed > limit { Err(Error::Memory { time: self.time, needed, limit }) } else { Ok(()) }
    }

    /// The protocols that save no state cannot take back what other workers ran past a stop, so
    /// they run again from the start, this time knowing where to end.
    fn replay_to(&mut self, limit: Key, executor: &mut dyn Executor) -> Result<(), Error> {
        self.gather();
        self.census.profile.events.fill(0);
        let (image, plan): (Option<Image<M>>, Option<Plan>) = self.origin.clone().unzip();
        // This process has the first states only of the LPs that it began with.
        if let Some(plan) = plan.filter(|_| self.peers.is_some()) {
            self.census.close(&plan, self.time);
            self.routes = Routes::new(plan);
        }
        self.start(image)?;
        while !self.stopped {
            let before: (Key, bool) = (self.cut, self.unborn);
            self.run_to(limit, executor, &mut Deaf)?;
            if !self.stopped && before == (self.cut, self.unborn) {
                return Err(Error::Config(
                    "the model did not stop again when replayed, so it is not repeatable".to_owned(),
                ));
            }
        }
        Ok(())
    }
}

fn since_start(mut pulse: Pulse, base: &Totals) -> Pulse {
    pulse.events += base.committed_events;
    pulse.rolled_back_events += base.rolled_back_events;
    pulse.local_messages += base.local_messages;
    pulse.remote_messages += base.remote_messages;
    pulse
}

/// Merges the workers' output into event order.
struct Merge<'a, M: Model> {
    observer: &'a mut dyn Observer<M>,
    held: Vec<Output<M>>,
    failure: Option<Error>,
}

impl<M: Model> Merge<'_, M> {
    fn deliver(&mut self, mut outputs: Vec<Output<M>>, complete: Key) {
        self.held.append(&mut outputs);
        // Stable, so the records of one event keep their order.
        self.held.sort_by_key(|output: &Output<M>| output.key);
        let ready: usize = self.held.partition_point(|output: &Output<M>| output.key < complete);
        for output in self.held.drain(..ready) {
            if self.failure.is_none() {
                self.failure = self.observer.output(output).err();
            }
        }
    }
}
