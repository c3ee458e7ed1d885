//! The states that one call of the handler can reach.

use warpline_core::route::Route;
use warpline_core::strategy::Checkpointer;
use warpline_core::timewarp::{Log, Parts, Saved, Slot};
use warpline_core::{Envelope, Key, LpId, Model, Neighbours, Others};

use super::{Kinds, waits};

pub(super) struct Vicinity<'a, M: Model, P: Parts<M>> {
    /// The event that runs, and the index of its entry in the log.
    pub host: &'a Envelope<M::Event>,
    pub index: u64,
    pub route: &'a Route,
    pub log: &'a mut Log<M::Event, Saved<M, P>>,
    pub kinds: &'a Kinds,
    pub checkpointer: &'a mut P::Checkpointer,
    pub others: Others<'a, Slot<M::State>>,
    /// Copies of states from other workers.
    pub held: &'a mut [(LpId, M::State)],
}

impl<M: Model, P: Parts<M>> Neighbours<M> for Vicinity<'_, M, P> {
    /// Logs a visit to an LP of this worker, unless that is ahead of the event or in a rendezvous.
    fn state(&mut self, lp: LpId, _: Key) -> Option<&mut M::State> {
        let Some(slot) = self.route.local(lp) else {
            return self.held.iter_mut().find(|held| held.0 == lp).map(|held| &mut held.1);
        };
        let (other, key): (&mut Slot<M::State>, Key) = (self.others.get(slot), self.host.key());
        if other.newest < self.index {
            let ahead: bool = self.log.get(other.newest).is_some_and(|newest| newest.executed.key() > key);
            if ahead || waits(self.kinds, self.log, other, key) {
                return None;
            }
            let visit: Envelope<M::Event> = Envelope::new(key, lp, self.host.event().clone());
            self.log.push(other, visit, |state: &mut M::State, _| self.checkpointer.save(slot, state));
        }
        Some(&mut other.lp.state)
    }
}
