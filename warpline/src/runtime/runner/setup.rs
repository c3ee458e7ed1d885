//! Sets a run up: its plan, its watchdog, its executor and its engine.

use std::ops::Range;
use std::sync::Arc;

use warpline_core::strategy::{Allocation, Plan};
use warpline_core::{Error, LpId, Model};
use warpline_engine::{Engine, Executor, Image, Protocol, Totals, WorkerFactory, inline_bytes};

use super::{Load, Runner};
use crate::partition::Partitions;
use crate::runtime::collective::Collective;
use crate::runtime::cores::SimulatedCores;
use crate::runtime::governor::Governor;
use crate::runtime::machine;
use crate::runtime::monitor::Monitor;
use crate::runtime::options::Options;
use crate::runtime::ranks::Ranks;
use crate::runtime::review::Reviewer;
use crate::runtime::threads::{Hooks, Threads};
use crate::runtime::watchdog::Watchdog;

impl<M: Model> Runner<'_, M> {
    /// Sets up a run from `init` or from what `load` gives, alone or as one of `ranks`.
    pub fn start(
        model: Arc<M>,
        mut options: Options,
        factory: WorkerFactory<M>,
        load: Option<Load<'_, M>>,
        ranks: Option<Ranks<M>>,
    ) -> Result<Self, Error> {
        let (collective, peers, gather) = match ranks {
            Some(Ranks { collective, peers, gather }) => (collective, Some(peers), Some(gather)),
            None => (Collective::default(), None, None),
        };
        options.settings.read_links(&*model)?;
        options.settings.check(&*model)?;
        let threads: usize = options.workers(model.lps())?;
        options.end = options.end.min(model.lasts_until());
        let policy: Box<dyn Allocation> = (options.allocation)();
        options.settings.needs = policy.needs();
        let mut reviewer: Reviewer =
            Reviewer::new(policy, threads, options.instances.min(threads), collective.clone());
        reviewer.partitions = Partitions::new(&options.settings);
        let mut plan: Plan = reviewer.place(&*model)?;
        // Blocks to steal would cut the links that the plan has kept whole.
        let steals: bool = options.is_on_threads() && peers.is_none() && options.settings.links.is_none();
        if options.settings.protocol == Protocol::Stepped && steals {
            plan = reviewer.allow_stealing(plan);
            options.settings.team = reviewer.team;
        }
        let local: Range<usize> = peers.as_ref().map_or(0..plan.workers(), |peers| peers.local(&plan));
        let holds = |lp: LpId| -> bool { local.contains(&plan.worker_of(lp)) };
        options.settings.watch = Arc::default();
        // A test's executor must be repeatable, so nothing watches it.
        let watched: bool = options.executor.is_none();
        let watchdog: Watchdog =
            Watchdog::new(&options.settings, if watched { threads } else { 0 }, options.on_stuck);
        watchdog.post.set_running(true);
        let image: Option<Image<M>> = load.map(|load: Load<'_, M>| load(&model, &holds)).transpose()?;
        let resumed = image.as_ref().map_or(Totals::default(), |image| image.totals);
        watchdog.post.set_running(true);
        let loaded_bytes = if image.is_some() { watchdog.post.resident() } else { 0 };
        if let Some(image) = image.as_ref().filter(|_| peers.is_none()) {
            // Parallel workers need room to be rebuilt, and with a lookahead they keep a copy of the image.
            let copy = if options.settings.lookahead(&*model) > 0.0 { loaded_bytes } else { 0 };
            if !watchdog.post.has_room_for(copy + 2 * inline_bytes::<M>(image.lps.len(), image.events.len()))
            {
                (options.settings.protocol, plan) = (Protocol::Serial, Plan::blocks(model.lps(), 1));
            }
        }
        let is_parallel = options.settings.protocol != Protocol::Serial;
        let hooks: Hooks =
            Hooks { post: Arc::clone(&watchdog.post), steals: Arc::default(), deadline: Arc::default() };
        let supervises: bool = options.settings.protocol == Protocol::Optimistic && peers.is_none();
        let executor: Box<dyn Executor> = match &options.executor {
            Some(create) => create(),
            None if options.predicts => {
                Box::new(SimulatedCores::calibrate(supervises, Arc::clone(&hooks.post)))
            }
            None => Box::new(Threads::new(options.pin, reviewer.team, supervises, hooks.clone())),
        };
        let cores: usize =
            if options.is_on_threads() && peers.is_none() { machine::cores() } else { usize::MAX };
        let (fewest, adaptive): (usize, bool) = (reviewer.instances, !reviewer.is_static());
        let lps: u32 = model.lps();
        let settings = &options.settings;
        let engine = watchdog
            .post
            .guard(|| Engine::new(model, settings.clone(), factory, plan, image, peers))
            .unwrap_or_else(|| Err(settings.watch.memory_error(0.0, settings.memory_limit)))?;
        watchdog.post.set_running(false);
        Ok(Runner {
            engine,
            executor,
            governor: (options.is_elastic() && is_parallel && threads > fewest)
                .then(|| Governor::new(fewest, threads, lps, adaptive)),
            previous: None,
            hooks,
            _watchdog: watchdog,
            stuck: None,
            may_recover: watched && is_parallel,
            loaded_bytes,
            unjudged_delays: if resumed.rounded_delays == 0 { resumed.absorbed_delays } else { 0 },
            options,
            reviewer,
            collective,
            gather,
            monitor: Monitor::new(),
            predicate: None,
            ended: None,
            idle_until: 0.0,
            threads,
            resumed_events: resumed.committed_events,
            wall_seconds: 0.0,
            clock_seconds: 0.0,
            core_seconds: 0.0,
            cores,
        })
    }
}
