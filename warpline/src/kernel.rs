//! The builder that composes a kernel.

use std::any::Any;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use warpline_cluster::Cluster;
use warpline_core::strategy::{Allocation, Checkpointing, Delivery, InputQueue, Scheduler, Throttle};
use warpline_core::{Error, Model, Portable};
use warpline_engine::{Executor, Load, Pace, Protocol, ThrottleFactory, WorkerFactory};
use warpline_output::Identity;
use warpline_strategies::allocation::Static;
use warpline_strategies::checkpoint::Auto;
use warpline_strategies::delivery::Mpsc;
use warpline_strategies::queue::Calendar;
use warpline_strategies::scheduler::LpOrder;
use warpline_strategies::throttle::AdaptiveWindow;

use crate::runtime::{Learning, Options, Run, SimulatedCores};
use crate::simulation::Simulation;
use crate::snapshot::Snapshot;

/// A state of more bytes than this is kept out of the log's entries, which it would make slow to write.
const LARGEST_INLINE_STATE: usize = 512;

/// When a rollback cancels what its events had sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cancellation {
    /// At once.
    #[default]
    Aggressive,
    /// Only when an event has run again and has not sent the same. That pays where most stragglers
    /// change nothing that is sent, and needs [`Model::same_event`].
    Lazy,
}

/// Composes a kernel and runs models on it. [`Kernel::new`] has tuned defaults for everything.
///
/// Settings are checked when a run starts. Only the end time, the seed and the maximum depth can
/// change its result.
#[derive(Clone)]
#[must_use]
pub struct Kernel<Q = Calendar, C = Auto, S = LpOrder, D = Mpsc> {
    pub(crate) options: Options,
    queue: Q,
    checkpoint: C,
    scheduler: S,
    delivery: D,
    throttle: ThrottleFactory,
}

impl Kernel {
    /// The default kernel: Time Warp on as many cores as speed the run up, until no event is left.
    pub fn new() -> Kernel {
        Kernel {
            options: Options::default(),
            queue: Calendar,
            checkpoint: Auto::new(),
            scheduler: LpOrder,
            delivery: Mpsc,
            throttle: Arc::new(|| Box::new(AdaptiveWindow::new())),
        }
    }
}

impl Default for Kernel {
    fn default() -> Kernel {
        Kernel::new()
    }
}

impl<Q, C, S, D> Kernel<Q, C, S, D> {
    /// Runs the events before this simulated time.
    pub fn end(mut self, time: f64) -> Self {
        self.options.end = time;
        self
    }

    /// Seeds all random streams. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.options.settings.seed = seed;
        self
    }

    /// Chooses the synchronisation protocol.
    pub fn protocol(mut self, protocol: Protocol) -> Self {
        self.options.settings.protocol = protocol;
        self
    }

    /// Fixes the number of workers. More than the cores, or than the LPs, is allowed. Without
    /// this, a run starts on all cores, sheds workers that do not pay and tries them again later.
    pub fn threads(mut self, threads: usize) -> Self {
        self.options.threads = Some(threads);
        self
    }

    /// Splits the LPs among so many kernel instances, which share the workers.
    pub fn instances(mut self, instances: usize) -> Self {
        self.options.instances = instances;
        self
    }

    /// Pins each worker to a core. Where the calling thread runs a worker, it gets its own
    /// affinity back whenever the run returns to it. Only on Linux is that thread pinned at all.
    pub fn pin(mut self, pin: bool) -> Self {
        self.options.pin = pin;
        self
    }

    /// Limits the bytes in states, pending events and uncommitted events. The default is the
    /// least of these that are known: three quarters of the machine's memory and of the limit of
    /// each cgroup around the process, and half of its rlimits on address space and data.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.options.settings.memory_limit = bytes;
        self
    }

    /// Lets a run go on although rounding distorts most of its shortest delays, which is otherwise an
    /// [`Error::Rounding`]. A delay that is lost counts as zero.
    pub fn allow_rounding(mut self, allow: bool) -> Self {
        self.options.allows_rounding = allow;
        self
    }

    /// Lets a snapshot [resume](Self::resume) under a maths library that gives other last digits than the one that
    /// saved it. If the model uses that library, the result can then differ from that of an uninterrupted run.
    pub fn allow_other_maths(mut self, allow: bool) -> Self {
        self.options.allows_other_maths = allow;
        self
    }

    /// Sets what another thread calls if, among ranks, the calling thread itself is stuck in a speculative
    /// event, and so cannot return the error. By default that is printed, and the run waits for the event.
    pub fn on_stuck(mut self, report: fn(&Error)) -> Self {
        self.options.on_stuck = report;
        self
    }

    /// Limits chains of zero-delay events. The default is a million. With any other limit, a run no
    /// longer ends because very many such events have come at one time.
    pub fn max_depth(mut self, depth: u32) -> Self {
        self.options.settings.max_depth = depth;
        self
    }

    /// Gathers a [`Profile`](crate::Profile), from a sample that costs the run a few percent.
    /// With a fixed [`pace`](Self::pace) it measures every event, which may take three times as long.
    pub fn profile(mut self, profile: bool) -> Self {
        self.options.settings.profile = profile;
        self
    }

    /// Makes the optimistic protocol roll back every event and run it again, to test a model.
    pub fn force_rollbacks(mut self, force: bool) -> Self {
        self.options.settings.force_rollbacks = force;
        self
    }

    /// Replaces the workers' self-tuning with fixed values, for tests that must be repeatable.
    pub fn pace(mut self, pace: Pace) -> Self {
        self.options.settings.pace = Some(pace);
        self
    }

    /// Steps the workers with a clone of `executor`, in place of real threads.
    pub fn executor(mut self, executor: impl Executor + Clone + Send + Sync + 'static) -> Self {
        self.options.executor = Some(Arc::new(move || Box::new(executor.clone())));
        self.options.simulator = None;
        self
    }

    /// Runs `cores` workers on one thread, each on a virtual core whose clock is charged with
    /// what its steps are measured to cost. The result is the same, and
    /// [`Summary::predicted_seconds`](crate::Summary::predicted_seconds) is the wall time that the run
    /// should take on so many real cores. This replaces [`threads`](Self::threads).
    pub fn simulate_cores(mut self, cores: usize) -> Self {
        self.options.executor = None;
        self.options.simulator =
            Some(|supervises, post| Box::new(SimulatedCores::calibrate(supervises, post)));
        self.threads(cores)
    }

    /// Chooses the allocation policy. Each run gets a clone of it. Under any but [`Static`], the placement is the
    /// policy's alone, and the kernel learns none.
    pub fn allocation(mut self, allocation: impl Allocation + Clone + Sync) -> Self {
        self.options.names_allocation = !(&allocation as &dyn Any).is::<Static>();
        self.options.allocation = Arc::new(move || Box::new(allocation.clone()));
        self
    }

    /// Turns off the learning of a placement and a lookahead, or scripts it for a test.
    pub fn learning(mut self, learning: Learning) -> Self {
        self.options.learning = learning;
        self
    }

    /// Chooses how far a worker may run ahead. Each worker gets a clone of it.
    pub fn throttle(mut self, throttle: impl Throttle + Clone + Sync) -> Self {
        self.throttle = Arc::new(move || Box::new(throttle.clone()));
        self
    }

    /// Chooses when a rollback sends its anti-messages.
    pub fn cancellation(mut self, cancellation: Cancellation) -> Self {
        self.options.settings.lazy_cancellation = cancellation == Cancellation::Lazy;
        self
    }

    /// Chooses the input queue.
    pub fn queue<T: InputQueue>(self, queue: T) -> Kernel<T, C, S, D> {
        let Kernel { options, throttle, checkpoint, scheduler, delivery, .. } = self;
        Kernel { options, throttle, queue, checkpoint, scheduler, delivery }
    }

    /// Chooses how states are saved.
    pub fn checkpoint<T>(self, checkpoint: T) -> Kernel<Q, T, S, D> {
        let Kernel { options, throttle, queue, scheduler, delivery, .. } = self;
        Kernel { options, throttle, queue, checkpoint, scheduler, delivery }
    }

    /// Chooses the scheduler.
    pub fn scheduler<T: Scheduler>(self, scheduler: T) -> Kernel<Q, C, T, D> {
        let Kernel { options, throttle, queue, checkpoint, delivery, .. } = self;
        Kernel { options, throttle, queue, checkpoint, scheduler, delivery }
    }

    /// Chooses how messages reach other workers.
    pub fn delivery<T: Delivery>(self, delivery: T) -> Kernel<Q, C, S, T> {
        let Kernel { options, throttle, queue, checkpoint, scheduler, .. } = self;
        Kernel { options, throttle, queue, checkpoint, scheduler, delivery }
    }
}

impl<Q: InputQueue, C, S: Scheduler, D: Delivery> Kernel<Q, C, S, D> {
    /// Runs `model` to its end, and drops its output.
    pub fn run<M: Model>(&self, model: M) -> Result<Run<M>, Error>
    where
        C: Checkpointing<M>,
    {
        self.simulation(model)?.finish()
    }

    /// Checks the settings and sets up a run of `model`, to be watched, paused or given an output.
    pub fn simulation<'a, M: Model>(&self, model: M) -> Result<Simulation<'a, M>, Error>
    where
        C: Checkpointing<M>,
    {
        Simulation::start(Arc::new(model), self.options.clone(), self.factory(), None, None)
    }

    /// Like [`simulation`](Self::simulation), but goes on from `snapshot`. The seed must be the one
    /// that it was saved with; the end may be later, and all else may differ.
    pub fn resume<'a, M>(&self, model: M, snapshot: Snapshot) -> Result<Simulation<'a, M>, Error>
    where
        M: Model<State: DeserializeOwned, Event: DeserializeOwned>,
        C: Checkpointing<M>,
    {
        let (folded, load) = (snapshot.folded(), snapshot.loader(&self.options));
        Simulation::start(Arc::new(model), self.options.clone(), self.factory(), Some(load), None)
            .map(|simulation| simulation.with_saved_fold(Some(folded)))
    }

    /// Sets up this process's part of a run on all ranks of `cluster`, from the start or from a
    /// `snapshot` that each rank has opened. Ranks whose `identity` or settings differ are refused.
    ///
    /// [`threads`](Self::threads) and [`instances`](Self::instances) count for each rank, and the
    /// memory limit for each host. Only [lead ranks](Cluster::is_lead) get output and final states.
    /// At a pause, a [`Cut`](crate::Cut) shows only this rank's states.
    ///
    /// ```
    /// # use warpline::prelude::*;
    /// # struct Ring;
    /// # impl Model for Ring {
    /// #     type State = u64;
    /// #     type Event = ();
    /// #     type Record = ();
    /// #     fn lps(&self) -> u32 { 4 }
    /// #     fn init(&self, ctx: &mut Context<Self>) -> u64 { ctx.send(ctx.lp(), 0.5, ()); 0 }
    /// #     fn handle(&self, seen: &mut u64, _: &(), ctx: &mut Context<Self>) -> Outcome {
    /// #         *seen += 1;
    /// #         Ok(ctx.send((ctx.lp() + 1) % 4, 1.0, ()))
    /// #     }
    /// # }
    /// use warpline::Identity;
    /// use warpline::cluster::{Cluster, transport::Network};
    ///
    /// // Under `mpirun`, the transport is `Mpi::start(timeout)?`.
    /// let states = Network::new(2, 0).run(|transport| {
    ///     let cluster = Cluster::new(transport);
    ///     let kernel = Kernel::new().end(10.0).threads(1);
    ///     kernel.join(&cluster, Ring, &Identity::new("ring"), None)?.finish().map(|run| run.states)
    /// });
    /// assert_eq!(states, [Some(Ok(vec![10; 4])), Some(Ok(vec![]))]);
    /// ```
    pub fn join<'a, M: Portable>(
        &self,
        cluster: &Cluster,
        model: M,
        identity: &Identity,
        snapshot: Option<Snapshot>,
    ) -> Result<Simulation<'a, M>, Error>
    where
        C: Checkpointing<M>,
    {
        let mut options: Options = self.options.clone();
        let start: Option<String> = snapshot.as_ref().map(Snapshot::describe);
        let folded: Option<Vec<u8>> = snapshot.as_ref().map(Snapshot::folded);
        let joined = crate::runtime::join(cluster, (&model, identity), start.as_deref(), &mut options)
            .and_then(|ranks| {
                let load: Option<Load<M>> = snapshot.map(|snapshot| snapshot.loader(&options));
                Simulation::start(Arc::new(model), options, self.factory(), load, Some(ranks))
            });
        joined
            .map(|simulation| simulation.with_saved_fold(folded))
            .inspect_err(|error: &Error| cluster.fail(error))
    }

    pub(crate) fn factory<M: Model>(&self) -> WorkerFactory<M>
    where
        C: Checkpointing<M>,
    {
        let mut checkpoint: C = self.checkpoint.clone();
        if let Some(auto) = (&mut checkpoint as &mut dyn Any).downcast_mut::<Auto>() {
            // A fixed pace promises that the run reads no clock.
            if self.options.settings.pace.is_some() && *auto == Auto::new() {
                *auto = Auto::scripted(0);
            }
            if const { size_of::<M::State>() > LARGEST_INLINE_STATE } {
                return self.compose(auto.for_large_states());
            }
        }
        self.compose(checkpoint)
    }

    fn compose<M: Model>(&self, checkpoint: impl Checkpointing<M>) -> WorkerFactory<M> {
        let (queue, scheduler, delivery) =
            (self.queue.clone(), self.scheduler.clone(), self.delivery.clone());
        WorkerFactory::new(queue, checkpoint, scheduler, delivery, Arc::clone(&self.throttle))
    }
}
