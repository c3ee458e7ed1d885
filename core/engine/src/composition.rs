//! Builds workers from a composition of strategies.

use std::marker::PhantomData;
use std::sync::Arc;

use warpline_core::Model;
use warpline_core::strategy::{
    Checkpointer, Checkpointing, Delivery, InputQueue, Order, Port, Queue, Scheduler, Throttle,
};

use crate::extensions::{self, Terms};
use crate::gateway::{ErasedPort, LocalPort};
use crate::serial::Serial;
use crate::shard::{self, Assignment};
use crate::timewarp::{Composition, Mail, Parallel, TypedParts};
use crate::{Protocol, Settings, Worker};

/// Makes the throttle of each worker.
pub type ThrottleFactory = Arc<dyn Fn() -> Box<dyn Throttle> + Send + Sync>;

/// The workers of one process, and the port of its gateway.
type Built<M> = (Vec<Worker>, Option<Box<dyn ErasedPort<Mail<M>>>>);

/// What one worker is made of.
struct Chosen<A, C, P>(PhantomData<(A, C, P)>);

impl<M: Model, A: Queue<M::Event>, C: Checkpointer<M>, P: Port<Mail<M>>> Composition<M> for Chosen<A, C, P> {
    type Agenda = A;
    type Checkpointer = C;

    type Port = P;
}

/// Builds parallel workers on the given terms. The flag says whether to [relax](Queue::relax) their agendas.
type BuildParallel<M> = dyn Fn(Vec<Assignment<M>>, Terms, bool) -> Built<M>;

/// The strategies of the event path, composed for model `M`. Each composition compiles the worker
/// once more, with static dispatch.
pub struct WorkerFactory<M: Model> {
    serial: Box<dyn Fn(Assignment<M>) -> Worker>,
    parallel: Box<BuildParallel<M>>,
    pub(crate) order: Order,
    skips_safe_events: bool,
}

impl<M: Model> WorkerFactory<M> {
    /// Composes the strategies. The serial kernel uses only the queue.
    pub fn new<Q, C, S, D>(
        queue: Q,
        checkpointing: C,
        scheduler: S,
        delivery: D,
        throttle: ThrottleFactory,
    ) -> Self
    where
        Q: InputQueue,
        C: Checkpointing<M>,
        S: Scheduler,
        D: Delivery,
    {
        let order = scheduler.order();
        let (skips_safe_events, serial) = (checkpointing.skips_safe_events(), serial(queue.clone()));
        let parallel = move |assignments: Vec<Assignment<M>>, terms: Terms, relaxed: bool| -> Built<M> {
            let (first, count) = (assignments[0].route.worker, assignments.len());

            let addresses = addresses(&assignments);
            let mut ports: Vec<D::Port<Mail<M>>> = delivery.connect(&addresses);
            assert_eq!(ports.len(), addresses.len(), "a delivery strategy must return one port per worker");
            let gateway =
                ports.drain(count..).next().map(|port| Box::new(port) as Box<dyn ErasedPort<Mail<M>>>);
            let mut workers: Vec<Worker> = Vec::new();
            for (assignment, port) in assignments.into_iter().zip(ports) {
                let mut agenda =
                    scheduler.create(&queue, assignment.route.all.slots(assignment.route.worker));
                if relaxed {
                    agenda.relax();
                }
                let room = extensions::addresses(&assignment);
                let parts = TypedParts::<M, Chosen<_, _, _>>::new(
                    agenda,
                    checkpointing.create(room),
                    LocalPort { port, first, count },
                );
                let extensions = extensions::choose(&assignment, terms);
                workers.push(shard::erase(Parallel::new(
                    assignment,
                    parts,
                    room,
                    throttle(),
                    extensions,
                    terms.skips,
                )));
            }
            (workers, gateway)
        };
        WorkerFactory { serial, parallel: Box::new(parallel), order, skips_safe_events }
    }

    /// Whether Time Warp may leave safe events of `model` out of its log.
    pub(crate) fn can_skip(&self, model: &M, settings: &Settings) -> bool {
        self.skips_safe_events
            && self.order != Order::WithinLp
            && !settings.force_rollbacks
            && !model.stops_or_accesses()
    }

    /// With `skips`, Time Warp leaves safe events out of its log. Also returns whether the workers may run an
    /// event that they cannot undo, before they know that it commits.
    pub(crate) fn build(&self, mut assignments: Vec<Assignment<M>>, skips: bool) -> (Built<M>, bool) {
        let Assignment { settings, shared, model, route, .. } = &assignments[0];
        let (optimistic, lone) = (settings.protocol == Protocol::Optimistic, shared.workers() == 1);
        // A lone worker never rolls back. Unless the user has chosen a scheduler or a checkpointing strategy
        // that would then go unused, it is the serial kernel.
        let is_plain = self.order == Order::Relaxable
            && self.skips_safe_events
            && !extensions::any_beyond_serial(settings);
        if settings.protocol == Protocol::Serial || (optimistic && lone && is_plain) {
            return ((vec![(self.serial)(assignments.remove(0))], None), false);
        }
        let across = settings.lookahead_across(&**model, route.all.plan());
        let bets = skips && optimistic && !lone && settings.bet.is_some();
        let skips = !optimistic || bets || (skips && (lone || across > 0.0));
        // An event is safe only if all earlier ones of its worker have run.
        let relaxed = self.order == Order::Relaxable && !skips && !lone && !settings.force_rollbacks;
        let terms = Terms { skips, bets, audits: self.skips_safe_events };
        ((self.parallel)(assignments, terms, relaxed), skips)
    }
}

/// Builds serial kernels. It is a function of its own, so that all compositions with one queue share one
/// serial kernel.
fn serial<M: Model, Q: InputQueue>(queue: Q) -> Box<dyn Fn(Assignment<M>) -> Worker> {
    Box::new(move |assignment| shard::erase(Serial::new(assignment, queue.create())))
}

/// The number of slots that each port must be able to address: those of the workers, and then the gateway's.
fn addresses<M: Model>(assignments: &[Assignment<M>]) -> Vec<usize> {
    let mut addresses = Vec::new();
    for assignment in assignments {
        addresses.push(extensions::addresses(assignment).max(1));
    }
    if assignments[0].shared.has_gateway() {
        addresses.push(1);
    }
    addresses
}
