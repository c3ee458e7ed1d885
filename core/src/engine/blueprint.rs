//! Builds workers from a composition of strategies.

use std::sync::Arc;

use super::gateway::{Fenced, Hatch};
use crate::hub::Hub;
use crate::route::Route;
use crate::serial::Serial;
use crate::strategy::{Checkpointing, Delivery, InputQueue, Scheduler};
use crate::worker::{Message, Parallel};
use crate::{Envelope, Key, Lp, Model, Protocol, Settings, Worker};

/// What one worker starts with.
pub(crate) struct Share<M: Model> {
    pub model: Arc<M>,
    pub hub: Arc<Hub<M>>,
    pub settings: Settings,
    pub route: Route,
    pub lps: Vec<Lp<M::State>>,
    pub events: Vec<Envelope<M::Event>>,
    pub cut: Key,
    /// Whether it must run `init` to get its LPs.
    pub unborn: bool,
}

/// The workers of one process, and the port of its gateway.
type Built<M> = (Vec<Worker>, Option<Box<dyn Hatch<Message<M>>>>);

/// The four strategies of the event path, composed for model `M`. Each blueprint compiles the
/// worker once more, with static dispatch.
pub struct Blueprint<M: Model> {
    build: Box<dyn Fn(Vec<Share<M>>) -> Built<M>>,
    pub(crate) lowest_first: bool,
}

impl<M: Model> Blueprint<M> {
    /// Composes the strategies. The serial kernel uses only the queue.
    pub fn new<Q, C, S, D>(queue: Q, checkpointing: C, scheduler: S, delivery: D) -> Self
    where
        Q: InputQueue,
        C: Checkpointing<M>,
        S: Scheduler,
        D: Delivery,
    {
        let lowest_first: bool = scheduler.is_lowest_first();
        let build = move |shares: Vec<Share<M>>| -> Built<M> {
            if shares[0].settings.protocol == Protocol::Serial {
                let serial = |share: Share<M>| -> Worker { Worker::new(Serial::new(share, queue.create())) };
                return (shares.into_iter().map(serial).collect(), None);
            }
            let (first, count): (usize, usize) = (shares[0].route.worker, shares.len());
            let slots = |share: &Share<M>| -> usize { share.route.all.slots(share.route.worker) };
            let mut addresses: Vec<usize> = shares.iter().map(|share| slots(share).max(1)).collect();
            addresses.extend(shares[0].hub.has_gateway().then_some(1));
            let mut ports: Vec<D::Port<Message<M>>> = delivery.connect(&addresses);
            assert_eq!(ports.len(), addresses.len(), "a delivery strategy must return one port per worker");
            let hatch = ports.drain(count..).next().map(|port| Box::new(port) as Box<dyn Hatch<Message<M>>>);
            let worker = |(share, port): (Share<M>, D::Port<Message<M>>)| -> Worker {
                let agenda: S::Agenda<Q, M::Event> = scheduler.create(&queue, slots(&share));
                let checkpointer: C::Checkpointer = checkpointing.create(slots(&share));
                let port: Fenced<D::Port<Message<M>>> = Fenced { port, first, count };
                Worker::new(Parallel::<M, (_, _, _)>::new(share, agenda, checkpointer, port))
            };
            (shares.into_iter().zip(ports).map(worker).collect(), hatch)
        };
        Blueprint { build: Box::new(build), lowest_first }
    }

    pub(super) fn build(&self, shares: Vec<Share<M>>) -> Built<M> {
        (self.build)(shares)
    }
}
