//! A worker as the engine sees it at a cut: what it is built from, and how it is taken apart.

use std::sync::Arc;

use warpline_core::internal::Lp;

use warpline_core::{Envelope, Key, LpId, Model};

use crate::route::Route;
use crate::shared::Shared;
use crate::worker::Steps;
use crate::{Settings, Worker};

/// What one worker starts with.
pub struct Assignment<M: Model> {
    pub model: Arc<M>,
    pub shared: Arc<Shared<M>>,
    pub settings: Settings,
    pub route: Route,
    pub lps: Vec<Lp<M::State>>,
    pub events: Vec<Envelope<M::Event>>,
    pub cut: Key,
    /// Whether it must run `init` to get its LPs.
    pub needs_init: bool,
    /// The worker that it takes over from, which has [released](Shard::release) these slots. `lps`
    /// and `events` are then only those that arrive.
    pub predecessor: Option<(Worker, Vec<usize>)>,
}

/// LPs with their ids, and pending events, on their way from one worker to another.
pub type Migration<M> = (Vec<(LpId, Lp<<M as Model>::State>)>, Vec<Envelope<<M as Model>::Event>>);

/// What the engine calls at a cut to reach LPs and events, on the serial kernel or a parallel worker.
pub(crate) trait Shard<M: Model>: Steps {
    fn lp(&self, slot: usize) -> Option<&Lp<M::State>>;
    fn for_each_pending(&self, visit: &mut dyn FnMut(&Envelope<M::Event>));
    /// Gives up its LPs, by slot.
    fn take_lps(&mut self) -> Box<dyn Iterator<Item = Lp<M::State>>>;
    fn take_pending(&mut self, take: &mut dyn FnMut(Envelope<M::Event>));
    /// Gives up the LPs in the `vacated` slots, highest first, with their events. Only a successor can go on.
    fn release(&mut self, vacated: &[usize]) -> Migration<M> {
        unreachable!("the serial kernel has no other worker to give {} LPs to", vacated.len())
    }
}

/// Hides the types of `shard` from executors.
pub(crate) fn erase<M: Model>(shard: impl Shard<M>) -> Worker {
    Worker::new(Box::new(shard) as Box<dyn Shard<M>>)
}

pub(crate) fn of<M: Model>(worker: &Worker) -> &dyn Shard<M> {
    &**worker.inner::<Box<dyn Shard<M>>>()
}

pub(crate) fn of_mut<M: Model>(worker: &mut Worker) -> &mut dyn Shard<M> {
    &mut **worker.inner_mut::<Box<dyn Shard<M>>>()
}
