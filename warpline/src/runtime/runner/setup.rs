//! Sets a run up: its plan, its watchdog and its executor.

use std::sync::Arc;

use warpline_core::strategy::{Allocation, Plan};
use warpline_core::{Error, LpId};
use warpline_engine::{Executor, Protocol, Totals};

use super::Runner;
use crate::partition::Partitions;
use crate::runtime::collective::Collective;
use crate::runtime::copies::Copies;
use crate::runtime::governor::Governor;
use crate::runtime::learner::Learner;
use crate::runtime::learning::Learning;
use crate::runtime::machine;
use crate::runtime::monitor::Monitor;
use crate::runtime::options::Options;
use crate::runtime::review::Reviewer;
use crate::runtime::threads::{Hooks, Threads};
use crate::runtime::watchdog::Watchdog;

/// All of a run that comes before its engine.
pub(crate) struct Setup {
    pub options: Options,
    pub plan: Plan,
    reviewer: Reviewer,
    collective: Collective,
    watchdog: Watchdog,
    threads: usize,
    learner: Option<Learner>,
    /// The counts and the resident bytes of the image that the run resumes from.
    resumed: Totals,
    loaded_bytes: u64,
}

impl Setup {
    /// Places the LPs and starts to watch the memory. `lps`, `lasts_until` and `choice` are what the model's
    /// `lps`, `lasts_until` and `place` say.
    pub fn new(
        mut options: Options,
        collective: Collective,
        (lps, lasts_until): (u32, f64),
        choice: &dyn Fn(LpId, usize) -> Option<usize>,
    ) -> Result<Setup, Error> {
        let threads = options.workers(lps)?;
        options.end = options.end.min(lasts_until);
        let policy: Box<dyn Allocation> = (options.allocation)();
        options.settings.needs = policy.needs();
        let mut reviewer = Reviewer::new(policy, threads, options.instances.min(threads), collective.clone());
        reviewer.partitions = Partitions::new(&options.settings);
        let mut plan = reviewer.place(lps, choice)?;
        // Blocks to steal would cut the links that the plan has kept whole.
        let steals = options.is_on_threads() && !collective.is_shared() && options.settings.links.is_none();
        if options.settings.protocol == Protocol::Stepped && steals {
            plan = reviewer.allow_stealing(plan);
            options.settings.team = reviewer.team;
        }
        let learner = learner(&mut options, &reviewer, &collective, choice(0, threads).is_some());
        options.settings.watch = Arc::default();
        // A test's executor must be repeatable, so nothing watches it.
        let watched = if options.executor.is_none() { threads } else { 0 };
        let watchdog = Watchdog::new(&options.settings, options.host, watched, options.on_stuck);
        watchdog.post.set_running(true);
        Ok(Setup {
            options,
            plan,
            reviewer,
            collective,
            watchdog,
            threads,
            learner,
            resumed: Totals::default(),
            loaded_bytes: 0,
        })
    }

    /// Takes note of the image that has just been loaded, whose LPs and events have `inline_bytes`. The run
    /// turns serial if memory has no room for parallel workers.
    pub fn resume(&mut self, totals: &Totals, inline_bytes: u64, has_lookahead: bool) {
        let post = &self.watchdog.post;
        post.set_running(true);
        (self.resumed, self.loaded_bytes) = (*totals, post.resident());
        // Parallel workers need room to be rebuilt, and with a lookahead they keep a copy of the image.
        let copy = if has_lookahead { self.loaded_bytes } else { 0 };
        if !self.collective.is_shared() && !post.has_room_for(copy + 2 * inline_bytes) {
            (self.options.settings.protocol, self.plan) =
                (Protocol::Serial, Plan::blocks(self.plan.lps(), 1));
        }
    }

    /// The runner of the engine that `build` makes from the settings and the plan.
    pub fn start<E>(
        self,
        build: impl FnOnce(&Options, Plan) -> Result<E, Error>,
    ) -> Result<Runner<E>, Error> {
        let (executor, hooks, governor, cores) = self.equip();
        let Setup { options, plan, reviewer, collective, watchdog, threads, learner, resumed, loaded_bytes } =
            self;
        let settings = &options.settings;
        let engine = watchdog
            .post
            .guard(|| build(&options, plan))
            .unwrap_or_else(|| Err(settings.watch.memory_error(0.0, settings.memory_limit)))?;
        watchdog.post.set_running(false);
        Ok(Runner {
            engine,
            executor,
            governor,
            learner,
            copies: Copies::default(),
            began: None,
            previous: None,
            hooks,
            _watchdog: watchdog,
            stuck: None,
            may_recover: options.executor.is_none() && settings.protocol != Protocol::Serial,
            loaded_bytes,
            unjudged_delays: if resumed.rounded_delays == 0 { resumed.absorbed_delays } else { 0 },
            options,
            reviewer,
            collective,
            monitor: Monitor::new(),
            checks: Default::default(),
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

    /// The executor with its hooks, any governor, and the most cores that the workers can be using.
    fn equip(&self) -> (Box<dyn Executor>, Hooks, Option<Governor>, usize) {
        let Setup { options, reviewer, threads, .. } = self;
        let (protocol, is_alone) = (options.settings.protocol, !self.collective.is_shared());
        let hooks =
            Hooks { post: Arc::clone(&self.watchdog.post), steals: Arc::default(), deadline: Arc::default() };
        let supervises = protocol == Protocol::Optimistic && is_alone;
        let executor: Box<dyn Executor> = match (&options.executor, options.simulator) {
            (Some(create), _) => create(),
            (None, Some(simulator)) => simulator(supervises, Arc::clone(&hooks.post)),
            (None, None) => {
                Box::new(Threads::new(options.pin, reviewer.team, supervises, is_alone, hooks.clone()))
            }
        };
        let governor =
            (options.is_elastic() && protocol != Protocol::Serial && *threads > reviewer.instances)
                .then(|| Governor::new(reviewer.instances, *threads, !reviewer.is_static()));
        let cores = if options.is_on_threads() && is_alone { machine::cores() } else { usize::MAX };
        (executor, hooks, governor, cores)
    }
}

/// The learner of a run, if it has one, for which this also prepares the settings. `is_placed` says whether the
/// model places its LPs itself.
fn learner(
    options: &mut Options,
    reviewer: &Reviewer,
    collective: &Collective,
    is_placed: bool,
) -> Option<Learner> {
    let settings = &mut options.settings;
    if settings.protocol != Protocol::Optimistic || collective.is_shared() {
        return None;
    }
    let rash = match &options.learning {
        Learning::Thrifty if settings.pace.is_none() && reviewer.is_static() => None,
        Learning::Rash(sends) => Some((*sends).max(1)),
        Learning::Scripted(bet) => {
            settings.bet = Some(Arc::new(bet.clone()));
            return None;
        }
        _ => return None,
    };
    settings.learns = true;
    let is_told = is_placed || settings.links.is_some() || options.names_allocation || reviewer.instances > 1;
    Some(Learner::new(rash, !is_told))
}
