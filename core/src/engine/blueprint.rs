//! Builds workers from a composition of strategies.

use std::sync::Arc;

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

/// The four strategies of the event path, composed for model `M`. Each blueprint compiles the
/// worker once more, with static dispatch.
pub struct Blueprint<M: Model> {
    build: Box<dyn Fn(Vec<Share<M>>) -> Vec<Worker>>,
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
        let build =
            move |shares: Vec<Share<M>>| -> Vec<Worker> {
                if shares[0].settings.protocol == Protocol::Serial {
                    return shares
                        .into_iter()
                        .map(|share: Share<M>| Worker::new(Serial::new(share, queue.create())))
                        .collect();
                }
                let slots = |share: &Share<M>| -> usize { share.route.all.slots(share.route.worker) };
                let ports: Vec<D::Port<Message<M>>> =
                    delivery.connect(&shares.iter().map(|share| slots(share).max(1)).collect::<Vec<usize>>());
                assert_eq!(ports.len(), shares.len(), "a delivery strategy must return one port per worker");
                let worker =
                    |(share, port): (Share<M>, D::Port<Message<M>>)| -> Worker {
                        let (agenda, checkpointer) =
                            (scheduler.create(&queue, slots(&share)), checkpointing.create(slots(&share)));
                        Worker::new(Parallel::<
                            M,
                            (S::Agenda<Q, M::Event>, C::Checkpointer, D::Port<Message<M>>),
                        >::new(share, agenda, checkpointer, port))
                    };
                shares.into_iter().zip(ports).map(worker).collect()
            };
        Blueprint { build: Box::new(build), lowest_first }
    }

    pub(crate) fn build(&self, shares: Vec<Share<M>>) -> Vec<Worker> {
        (self.build)(shares)
    }
}
