//! Builds the workers, takes them apart, and so moves LPs.

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use warpline_core::internal::Lp;
use warpline_core::strategy::Plan;
use warpline_core::{Envelope, Error, Key, LpId, Model, growth, hint};

use super::epoch::statuses;
use super::{Engine, check};
use crate::route::Routes;
use crate::shard::{self, Assignment};
use crate::shared::Shared;
use crate::{Gateway, Image, Migration, Protocol, Settings, Worker, sort};

/// The fewest pending events that are worth a thread of their own. Looking through this many takes far longer
/// than starting the thread.
const EVENTS_PER_THREAD: usize = 100_000;

impl<M: Model> Engine<M> {
    /// Moves the LPs and their events to the workers of `plan`. `protocol` is the one that the engine was
    /// built with, or the serial one. If `plan` is the one in force, all workers are built anew.
    pub fn rebind(&mut self, plan: Plan, protocol: Protocol) -> Result<(), Error> {
        self.check_usable()?;
        let settings = Settings { protocol, ..self.settings.clone() };
        check(&*self.model, &settings, &self.factory, &plan)?;
        if !self.can_keep_workers(&plan, protocol) {
            return self.rebuild(plan, protocol);
        }
        self.gather();
        self.settings.rehomes = false;
        self.collector.close(&plan, self.time);
        self.move_lps(plan).inspect_err(|error| self.failure = Some(error.clone()))
    }

    /// Takes all workers apart, and builds those of `plan`.
    pub(super) fn rebuild(&mut self, plan: Plan, protocol: Protocol) -> Result<(), Error> {
        self.check_usable()?;
        self.gather();
        self.settings.rehomes = self.settings.learns && plan != *self.plan();
        let mut image = (!self.needs_init).then(|| self.dismantle());
        let traded = image.as_mut().map_or(Ok(()), |image| self.trade(image, &plan));
        self.collector.close(&plan, self.time);
        (self.settings.protocol, self.routes) = (protocol, Routes::new(plan));
        traded.and_then(|()| self.start(image)).inspect_err(|error| self.failure = Some(error.clone()))
    }

    /// Whether each worker can go on with the LPs that `plan` leaves to it.
    fn can_keep_workers(&self, plan: &Plan, protocol: Protocol) -> bool {
        let (old, model) = (self.plan(), &*self.model);
        !self.needs_init
            && protocol == self.settings.protocol
            && plan.workers() > 1
            && plan.workers() == old.workers()
            && (self.peers.is_none() || plan.workers_per_instance() == old.workers_per_instance())
            && plan != old
            // How an agenda orders its events depends on the lookahead.
            && self.settings.lookahead_across(model, plan) == self.settings.lookahead_across(model, old)
    }

    /// Moves only the LPs that change their workers. The others, their events and all tuning stay in place.
    fn move_lps(&mut self, plan: Plan) -> Result<(), Error> {
        let (vacated, local) = (self.routes.vacated(&plan), self.local(&plan));
        let moving = release::<M>(&mut self.workers, &vacated[local.clone()], self.pending);
        (self.gateway, self.base) = (None, self.totals);
        self.routes.rebind(plan.clone(), &vacated);
        let predecessors = retire(&mut self.workers, vacated, local);
        let (lps, events) = self.exchange(&plan, moving)?;
        self.build(&mut lps.into_iter(), events, predecessors)
    }

    /// The LPs, by id.
    pub fn into_lps(mut self) -> Vec<Lp<M::State>> {
        self.take_lps()
    }

    fn take_lps(&mut self) -> Vec<Lp<M::State>> {
        let (mut parts, mut count) = (Vec::new(), 0);
        for worker in &mut self.workers {
            let part = shard::of_mut::<M>(worker).take_lps();
            count += part.size_hint().0;
            parts.push(part);
        }
        let mut lps = growth::with_capacity(count);
        hint::huge_pages(&lps);
        if self.routes.is_in_order() {
            for id in held(self.plan(), self.shared.local.clone()) {
                let Some(lp) = parts[self.place_of(id)].next() else { break };
                lps.push(lp);
            }
        } else {
            for lp in parts.into_iter().flatten() {
                lps.push(lp);
            }
            let order = self.routes.places_by_id(self.shared.local.clone());
            assert_eq!(order.len(), lps.len(), "at a cut each LP is in its slot");
            sort::permute(order, &mut |one, other| lps.swap(one, other));
        }
        lps
    }

    /// The place of the worker of `lp` among those in this process.
    fn place_of(&self, lp: LpId) -> usize {
        self.plan().worker_of(lp) - self.shared.local.start
    }

    pub(super) fn dismantle(&mut self) -> Image<M> {
        let mut image = Image {
            lps: self.take_lps(),
            events: growth::with_capacity(if self.peers.is_some() { 0 } else { self.pending }),
            ..self.outline()
        };
        for mut worker in std::mem::take(&mut self.workers) {
            shard::of_mut::<M>(&mut worker).take_pending(&mut |event| growth::push(&mut image.events, event));
        }
        image
    }

    /// Builds the workers for the present plan, around `image` or to run `init`.
    pub(super) fn start(&mut self, image: Option<Image<M>>) -> Result<(), Error> {
        self.needs_init = image.is_none();
        let Image { cut, time, last_live_time, stopped, lps, events, totals } =
            image.unwrap_or_else(|| Image::new(Key::START));
        (self.cut, self.time, self.stopped, self.base, self.totals) = (cut, time, stopped, totals, totals);
        (self.collector.period.from, self.last_live_time) = (time, last_live_time.unwrap_or(time));
        self.pending = events.len();
        self.earliest = events.iter().map(Envelope::key).min().unwrap_or(cut);
        if !self.routes.is_in_order() {
            self.routes = Routes::new(self.plan().clone());
        }
        let plan = self.plan().clone();
        self.build(&mut held(&plan, self.local(&plan)).zip(lps), events, Vec::new())
    }

    /// Builds workers around their `predecessors`, if they have any, and these `lps`, by id, and `events`.
    fn build(
        &mut self,
        lps: &mut dyn Iterator<Item = (LpId, Lp<M::State>)>,
        events: Vec<Envelope<M::Event>>,
        predecessors: Vec<(Worker, Vec<usize>)>,
    ) -> Result<(), Error> {
        let local = self.local(self.plan());
        let has_gateway = self.peers.is_some() && self.settings.protocol != Protocol::Serial;
        let mut shared =
            Shared::new(self.plan().workers(), self.cut.time(), has_gateway.then(|| local.clone()));
        shared.local = local;
        self.shared = Arc::new(shared);
        let gets_all = !self.needs_init && predecessors.is_empty();
        let mut predecessors = predecessors.into_iter();
        let mut assignments = Vec::new();
        for worker in self.shared.local.clone() {
            let lps: Vec<Lp<M::State>> =
                growth::with_capacity(if gets_all { self.routes.slots(worker) } else { 0 });
            hint::huge_pages(&lps);
            assignments.push(Assignment {
                model: Arc::clone(&self.model),
                shared: Arc::clone(&self.shared),
                settings: self.settings.clone(),
                route: self.routes.of(worker),
                lps,
                events: Vec::new(),
                cut: self.cut,
                needs_init: self.needs_init,
                predecessor: predecessors.next(),
            });
        }
        for (id, lp) in lps {
            assignments[self.place_of(id)].lps.push(lp);
        }
        for event in events {
            growth::push(&mut assignments[self.place_of(event.lp())].events, event);
        }
        let ((workers, port), may_overrun) = if assignments.is_empty() {
            Default::default()
        } else {
            self.factory.build(assignments, self.skips)
        };
        (self.workers, self.recovery.is_needed) = (workers, may_overrun);
        self.gateway = port.map(|port| Gateway::new(Arc::clone(&self.shared), self.routes.clone(), port));
        if let Some(peers) = &mut self.peers {
            peers.restart(self.routes.plan());
            if !self.needs_init {
                let own = statuses(&mut self.workers, false);
                self.sum_statuses(own)?;
            }
        }
        Ok(())
    }

    /// The workers of `plan` that run in this process.
    pub(super) fn local(&self, plan: &Plan) -> Range<usize> {
        self.peers.as_ref().map_or(0..plan.workers(), |peers| peers.local(plan))
    }

    /// Turns `image`, which holds this process's part under the present plan, into that under `plan`.
    fn trade(&mut self, image: &mut Image<M>, plan: &Plan) -> Result<(), Error> {
        if self.peers.is_some() {
            let (mut ids, mut lps) = (held(self.plan(), self.local(self.plan())), Vec::new());
            for lp in std::mem::take(&mut image.lps) {
                lps.push((ids.next().expect("the image has the LPs of this process"), lp));
            }
            drop(ids);
            (lps, image.events) = self.exchange(plan, (lps, std::mem::take(&mut image.events)))?;
            image.lps.reserve_exact(lps.len());
            for (_, lp) in lps {
                image.lps.push(lp);
            }
        }
        Ok(())
    }

    /// Gives the peers what `plan` puts in their processes, adds what they give, and sorts the LPs by id.
    fn exchange(&mut self, plan: &Plan, (mut lps, mut events): Migration<M>) -> Result<Migration<M>, Error> {
        let local = self.local(plan);
        if let Some(peers) = &mut self.peers {
            let leaves = |lp: LpId| !local.contains(&plan.worker_of(lp));
            let mut leaving: Migration<M> = Default::default();
            for lp in lps.extract_if(.., |(id, _)| leaves(*id)) {
                leaving.0.push(lp);
            }
            for event in events.extract_if(.., |event| leaves(event.lp())) {
                leaving.1.push(event);
            }
            let mut arriving = peers.trade(plan, leaving)?;
            lps.append(&mut arriving.0);
            events.append(&mut arriving.1);
        }
        sort::by_number(&mut lps, |&(id, _)| id);
        Ok((lps, events))
    }
}

/// Takes from each of `workers` the LPs in its `vacated` slots, with their events.
fn release<M: Model>(workers: &mut [Worker], vacated: &[Vec<usize>], events: usize) -> Migration<M> {
    let mut all: Migration<M> = Default::default();
    for part in release_on_threads(workers, vacated, events, |worker, slots| {
        Box::new(shard::of_mut::<M>(worker).release(slots))
    }) {
        let (mut lps, mut events) = *part.downcast::<Migration<M>>().expect("it was boxed just above");
        all.0.append(&mut lps);
        all.1.append(&mut events);
    }
    all
}

/// A [`Migration`] with its type hidden, so that the code that starts threads is not compiled for each model.
type Released = Box<dyn Any + Send>;

/// Calls `release` on each of `workers` with its `vacated` slots. Each must look through its whole queue, so
/// with many `events` in all, they share the work out among threads.
fn release_on_threads(
    workers: &mut [Worker],
    vacated: &[Vec<usize>],
    events: usize,
    release: fn(&mut Worker, &[usize]) -> Released,
) -> Vec<Released> {
    if workers.len() == 1 || events < 2 * EVENTS_PER_THREAD {
        return workers.iter_mut().zip(vacated).map(|(worker, slots)| release(worker, slots)).collect();
    }
    let ((first, second), slots) =
        (workers.split_at_mut(workers.len() / 2), vacated.split_at(vacated.len() / 2));
    let mut other = None;
    let mut released = std::thread::scope(|scope| {
        let job = || other = Some(release_on_threads(second, slots.1, events / 2, release));
        // If the system refuses a thread, its part is done below.
        let _ = std::thread::Builder::new().spawn_scoped(scope, job);
        release_on_threads(first, slots.0, events / 2, release)
    });
    released.extend(other.unwrap_or_else(|| release_on_threads(second, slots.1, 0, release)));
    released
}

/// Takes out `workers`, which have the numbers `local`, each with the slots that it has vacated.
fn retire(
    workers: &mut Vec<Worker>,
    mut vacated: Vec<Vec<usize>>,
    local: Range<usize>,
) -> Vec<(Worker, Vec<usize>)> {
    workers.drain(..).zip(vacated.drain(local)).collect()
}

/// The LPs that `plan` puts on `workers`, in order.
pub(super) fn held(plan: &Plan, workers: Range<usize>) -> impl Iterator<Item = LpId> {
    let all = workers.len() == plan.workers();
    (0..plan.lps()).filter(move |&lp| all || workers.contains(&plan.worker_of(lp)))
}
