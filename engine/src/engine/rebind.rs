//! Builds the workers, takes them apart, and so moves LPs.

use std::ops::Range;
use std::sync::Arc;

use warpline_core::route::Routes;
use warpline_core::shard::{self, Assignment, Status};
use warpline_core::shared::Shared;
use warpline_core::strategy::Plan;
use warpline_core::{Envelope, Error, Key, Lp, LpId, Model, Protocol, Settings, Worker, hint};

use super::{Engine, check};
use crate::{Gateway, Image, Migration};

impl<M: Model> Engine<M> {
    /// Moves the LPs and their events to new workers. `protocol` is the one that the engine was
    /// built with, or the serial one.
    pub fn rebind(&mut self, plan: Plan, protocol: Protocol) -> Result<(), Error> {
        self.check_sound()?;
        let settings: Settings = Settings { protocol, ..self.settings.clone() };
        check(&*self.model, &settings, &self.factory, &plan)?;
        self.gather();
        let mut image: Option<Image<M>> = (!self.unborn).then(|| self.dismantle());
        let traded: Result<(), Error> = image.as_mut().map_or(Ok(()), |image| self.trade(image, &plan));
        self.collector.close(&plan, self.time);
        (self.settings, self.routes) = (settings, Routes::new(plan));
        traded
            .and_then(|()| self.start(image))
            .inspect_err(|error: &Error| self.failure = Some(error.clone()))
    }

    /// The LPs, by id.
    pub fn into_lps(mut self) -> Vec<Lp<M::State>> {
        self.take_lps()
    }

    fn take_lps(&mut self) -> Vec<Lp<M::State>> {
        let mut parts: Vec<Box<dyn Iterator<Item = Lp<M::State>>>> = self
            .workers
            .iter_mut()
            .map(|worker: &mut Worker| shard::of_mut::<M>(worker).take_lps())
            .collect();
        let mut lps: Vec<Lp<M::State>> =
            Vec::with_capacity(parts.iter().map(|part| part.size_hint().0).sum());
        hint::huge_pages(&lps);
        lps.extend(
            held(self.plan(), self.shared.local.clone())
                .map_while(|id: LpId| parts[self.place_of(id)].next()),
        );
        lps
    }

    /// The place of the worker of `lp` among those in this process.
    fn place_of(&self, lp: LpId) -> usize {
        self.plan().worker_of(lp) - self.shared.local.start
    }

    pub(super) fn dismantle(&mut self) -> Image<M> {
        let mut image: Image<M> = Image {
            lps: self.take_lps(),
            events: Vec::with_capacity(if self.peers.is_some() { 0 } else { self.pending }),
            ..self.outline()
        };
        for mut worker in self.workers.drain(..) {
            shard::of_mut::<M>(&mut worker)
                .take_pending(&mut |event: Envelope<M::Event>| image.events.push(event));
        }
        image
    }

    /// Builds the workers for the present plan, around `image` or to run `init`.
    pub(super) fn start(&mut self, image: Option<Image<M>>) -> Result<(), Error> {
        self.unborn = image.is_none();
        let Image { cut, time, stopped, lps, events, totals, .. } =
            image.unwrap_or_else(|| Image::new(Key::START));
        (self.cut, self.time, self.stopped, self.base, self.totals) = (cut, time, stopped, totals, totals);
        self.collector.period.from = time;
        self.pending = events.len();
        self.earliest = events.iter().map(Envelope::key).min().unwrap_or(cut);
        let part: Option<Range<usize>> = self.peers.as_ref().map(|peers| peers.local(self.plan()));
        self.shared = Arc::new(Shared::new(self.plan().workers(), cut.time(), part));
        let assign = |worker: usize| -> Assignment<M> {
            let lps: Vec<Lp<M::State>> =
                Vec::with_capacity(if self.unborn { 0 } else { self.routes.slots(worker) });
            hint::huge_pages(&lps);
            let (model, shared, settings) =
                (Arc::clone(&self.model), Arc::clone(&self.shared), self.settings.clone());
            Assignment {
                model,
                shared,
                settings,
                route: self.routes.of(worker),
                lps,
                events: Vec::new(),
                cut,
                unborn: self.unborn,
            }
        };
        let mut assignments: Vec<Assignment<M>> = self.shared.local.clone().map(assign).collect();
        for (id, lp) in held(self.plan(), self.shared.local.clone()).zip(lps) {
            assignments[self.place_of(id)].lps.push(lp);
        }
        for event in events {
            assignments[self.place_of(event.lp())].events.push(event);
        }
        let (workers, port) = self.factory.build(assignments, self.skips);
        self.workers = workers;
        self.gateway = port.map(|port| Gateway::new(Arc::clone(&self.shared), self.routes.clone(), port));
        if let Some(peers) = &mut self.peers {
            peers.restart(self.routes.plan());
            if !self.unborn {
                let own: Vec<Status> = self.own_statuses();
                self.take_stock(own)?;
            }
        }
        Ok(())
    }

    /// The workers of `plan` that run in this process.
    fn local(&self, plan: &Plan) -> Range<usize> {
        self.peers.as_ref().map_or(0..plan.workers(), |peers| peers.local(plan))
    }

    /// Turns `image`, which holds this process's part under the present plan, into that under `plan`.
    fn trade(&mut self, image: &mut Image<M>, plan: &Plan) -> Result<(), Error> {
        let (before, after): (Range<usize>, Range<usize>) = (self.local(self.plan()), self.local(plan));
        let Some(peers) = &mut self.peers else { return Ok(()) };
        let leaves = |lp: LpId| -> bool { !after.contains(&plan.worker_of(lp)) };
        let (leaving, mut staying): (Vec<_>, Vec<_>) = held(self.routes.plan(), before)
            .zip(image.lps.drain(..))
            .partition(|&(id, _): &(LpId, Lp<M::State>)| leaves(id));
        let events = image.events.extract_if(.., |event: &mut Envelope<M::Event>| leaves(event.lp()));
        let (mut lps, mut events): Migration<M> = peers.trade(plan, (leaving, events.collect()))?;
        staying.append(&mut lps);
        staying.sort_by_cached_key(|&(id, _): &(LpId, Lp<M::State>)| id);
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
