//! An engine that holds only a part of a run.

use std::ops::Range;

use super::{Engine, Gateway, Image};
use crate::step::Standing;
use crate::strategy::{Outlook, Plan};
use crate::worker::Harvest;
use crate::{Envelope, Error, Lp, LpId, Model};

/// LPs, with their ids, and events that change their process.
pub type Cargo<M> = (Vec<(LpId, Lp<<M as Model>::State>)>, Vec<Envelope<<M as Model>::Event>>);

/// Joins an engine to those in other processes, each of which runs some workers of the same plan.
///
/// All engines must be called alike. They then call each method but `pump` at the same point, and
/// it may wait for the others.
pub trait Peers<M: Model> {
    /// The workers of `plan` that run in this process: at least one.
    fn local(&self, plan: &Plan) -> Range<usize>;

    /// New workers were built for `plan`. What is still on its way to the old ones is void.
    fn restart(&mut self, plan: &Plan);

    /// Carries what has come to `gateway` to the other processes, and the reverse. It is called
    /// after each step of the first worker here, at `seconds` by the executor's clock.
    fn pump(&mut self, gateway: &mut Gateway<M>, seconds: f64) -> Result<(), Error>;

    /// How all workers stand, given those here.
    fn standings(&mut self, own: Vec<Standing>) -> Result<Vec<Standing>, Error>;

    /// The sum of a number from each process.
    fn sum(&mut self, own: u64) -> Result<u64, Error>;

    /// What all workers have measured, by worker, if this process keeps the statistics; else nothing.
    fn harvests(&mut self, own: Vec<(usize, Harvest)>) -> Result<Vec<(usize, Harvest)>, Error>;

    /// Adds what the other processes have in their `outlook`, if this one keeps the statistics.
    fn outlook(&mut self, outlook: &mut [Outlook]) -> Result<(), Error>;

    /// Sends what is `leaving` to where `plan` puts it, and returns what it puts here from elsewhere.
    fn trade(&mut self, plan: &Plan, leaving: Cargo<M>) -> Result<Cargo<M>, Error>;
}

impl<M: Model> Engine<M> {
    /// The workers of `plan` that run in this process.
    pub(super) fn local(&self, plan: &Plan) -> Range<usize> {
        self.peers.as_ref().map_or(0..plan.workers(), |peers| peers.local(plan))
    }

    /// Turns `image`, which holds this process's part under the present plan, into that under `plan`.
    pub(super) fn trade(&mut self, image: &mut Image<M>, plan: &Plan) -> Result<(), Error> {
        let (before, after): (Range<usize>, Range<usize>) = (self.local(self.plan()), self.local(plan));
        let Some(peers) = &mut self.peers else { return Ok(()) };
        let leaves = |lp: LpId| -> bool { !after.contains(&plan.worker_of(lp)) };
        let (leaving, mut staying): (Vec<_>, Vec<_>) = held(self.routes.plan(), before)
            .zip(image.lps.drain(..))
            .partition(|&(id, _): &(LpId, Lp<M::State>)| leaves(id));
        let events = image.events.extract_if(.., |event: &mut Envelope<M::Event>| leaves(event.lp()));
        let (mut lps, mut events): Cargo<M> = peers.trade(plan, (leaving, events.collect()))?;
        staying.append(&mut lps);
        staying.sort_by_key(|&(id, _): &(LpId, Lp<M::State>)| id);
        image.lps.extend(staying.into_iter().map(|(_, lp): (LpId, Lp<M::State>)| lp));
        image.events.append(&mut events);
        Ok(())
    }
}

/// The LPs that `plan` puts on `workers`, in order.
pub(super) fn held(plan: &Plan, workers: Range<usize>) -> impl Iterator<Item = LpId> {
    let all: bool = workers.len() == plan.workers();
    (0..plan.lps()).filter(move |&lp: &LpId| all || workers.contains(&plan.worker_of(lp)))
}
