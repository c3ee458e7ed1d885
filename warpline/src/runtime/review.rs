//! Consults the allocation policy at cuts, and applies its plans.

use warpline_core::strategy::{Allocation, Layout, Needs, Observation, Plan, Review};
use warpline_core::{Error, LpId};
use warpline_engine::{Executor, Protocol, Totals};

use crate::partition::Partitions;
use crate::runtime::collective::Collective;
use crate::runtime::engine::AnyEngine;

/// Until a rebind has been timed, it is taken to cost this much per LP and pending event.
const REBIND_SECONDS_PER_ITEM: f64 = 50e-9;

/// Where threads steal, each starts a step with so many blocks of LPs, each of at least so many.
const BLOCKS_PER_THREAD: usize = 4;
const LPS_PER_BLOCK: usize = 4;

pub(crate) struct Reviewer {
    pub policy: Box<dyn Allocation>,
    /// The most workers that a plan may use.
    pub cores: usize,
    pub instances: usize,
    /// The blocks that each worker of a plan is split into.
    pub team: usize,
    pub partitions: Partitions,
    pub rebinds: u64,
    pub moved_lps: u64,
    collective: Collective,
    next: Review,
    /// The clock and the counts when this period began.
    since: (f64, Totals),
    review_seconds: f64,
    rebind_seconds: Option<f64>,
}

impl Reviewer {
    pub fn new(
        policy: Box<dyn Allocation>,
        cores: usize,
        instances: usize,
        collective: Collective,
    ) -> Reviewer {
        let next: Review = Review::Never;
        Reviewer {
            policy,
            cores,
            instances,
            team: 1,
            partitions: Partitions::default(),
            rebinds: 0,
            moved_lps: 0,
            collective,
            next,
            since: (0.0, Totals::default()),
            review_seconds: 0.0,
            rebind_seconds: None,
        }
    }

    /// The policy's first plan for the present number of cores. `choice` is the model's own placement.
    pub fn place(&mut self, lps: u32, choice: &dyn Fn(LpId, usize) -> Option<usize>) -> Result<Plan, Error> {
        let preference = |lp: LpId, parts: usize| -> Option<usize> {
            choice(lp, parts).or_else(|| self.partitions.part(lp, parts))
        };
        let layout: Layout<'_> = Layout::new(lps, self.cores, self.instances, &preference);
        let (plan, next): (Plan, Review) =
            self.collective.broadcast(|| (self.policy.place(&layout), self.policy.review()))?;
        self.next = next;
        self.collective.check(&plan)?;
        plan.check(lps, self.cores).map(|()| split(plan, self.team))
    }

    /// Splits the first `plan` into blocks to steal, unless the policy means to move LPs itself.
    pub fn allow_stealing(&mut self, plan: Plan) -> Plan {
        let blocks: usize = plan.workers() * BLOCKS_PER_THREAD;
        let fits: bool = blocks <= Plan::MAX_WORKERS && blocks * LPS_PER_BLOCK <= plan.lps() as usize;
        if fits && plan.workers() > 1 && self.is_static() {
            self.team = BLOCKS_PER_THREAD;
        }
        split(plan, self.team)
    }

    pub fn is_static(&self) -> bool {
        self.next == Review::Never
    }

    /// What a rebind is expected to take, in seconds.
    pub fn rebind_seconds(&self, engine: &dyn AnyEngine) -> f64 {
        let items: f64 = f64::from(engine.plan().lps()) + engine.pending() as f64;
        self.rebind_seconds.unwrap_or(items * REBIND_SECONDS_PER_ITEM)
    }

    /// The clock at which the policy wants a cut, and the simulated time at which it does. Either
    /// may be infinite. A time that has passed asks for a cut as soon as an event has run.
    pub fn deadlines(&self, engine: &dyn AnyEngine) -> (f64, f64) {
        match self.next {
            _ if engine.protocol() == Protocol::Serial => (f64::INFINITY, f64::INFINITY),
            Review::AfterSeconds(seconds) => (self.since.0 + seconds, f64::INFINITY),
            Review::AtTime(time) => (f64::INFINITY, time.max(engine.next_time().next_up())),
            _ => (f64::INFINITY, f64::INFINITY),
        }
    }

    /// Lets the policy plan anew, if that is due.
    pub fn review(&mut self, engine: &mut dyn AnyEngine, clock: &dyn Executor) -> Result<(), Error> {
        let now: f64 = clock.seconds();
        let due: bool = match self.next {
            Review::AfterSeconds(seconds) => self.collective.any(now >= self.since.0 + seconds)?,
            Review::AtTime(time) => engine.time() >= time,
            _ => false,
        };
        if !due
            || engine.protocol() == Protocol::Serial
            || engine.totals().committed_events == self.since.1.committed_events
        {
            return Ok(());
        }
        let mut observed: Observation = engine.observe();
        observed.cores = self.cores;
        observed.seconds = now - self.since.0;
        observed.gvt_rounds = engine.totals().gvt_rounds.saturating_sub(self.since.1.gvt_rounds);
        observed.rendezvous = engine.totals().rendezvous.checked_sub(self.since.1.rendezvous);
        let growth = |count: fn(&Totals) -> u64| count(engine.totals()).saturating_sub(count(&self.since.1));
        observed.committed_events = growth(|totals| totals.committed_events);
        observed.local_messages = growth(|totals| totals.local_messages);
        observed.remote_messages = growth(|totals| totals.remote_messages);
        observed.review_seconds = self.review_seconds;
        observed.rebind_seconds = self.rebind_seconds(engine);
        observed.hosts = self.collective.hosts(observed.plan.workers_per_instance().len());
        // Among ranks, the lead is the master: it has the statistics of all, and plans for all.
        let (plan, next, needs): (Option<Plan>, Review, (u32, u64)) = self.collective.broadcast(|| {
            let (plan, needs): (Option<Plan>, Needs) = (self.policy.replan(&observed), self.policy.needs());
            (plan, self.policy.review(), (needs.skipped, needs.join_after))
        })?;
        engine.renew_needs(needs);
        self.next = next;
        self.review_seconds = clock.seconds() - now;
        self.begin_period(engine, clock);
        let Some(plan) = plan else { return Ok(()) };
        plan.check(engine.plan().lps(), self.cores)?;
        self.collective.check(&plan)?;
        self.count_moves(engine.plan(), &plan);
        let protocol = engine.protocol();
        self.apply(engine, clock, plan, protocol)
    }

    pub fn count_moves(&mut self, old: &Plan, new: &Plan) {
        let moves = |&lp: &LpId| -> bool { new.worker_of(lp) / self.team != old.worker_of(lp) / self.team };
        self.moved_lps += old.differences(new).into_iter().filter(moves).count() as u64;
        self.rebinds += 1;
    }

    /// Rebinds the LPs.
    pub fn apply(
        &mut self,
        engine: &mut dyn AnyEngine,
        clock: &dyn Executor,
        plan: Plan,
        protocol: Protocol,
    ) -> Result<(), Error> {
        let started: f64 = clock.seconds();
        engine.rebind(plan, protocol)?;
        self.rebind_seconds = Some(clock.seconds() - started);
        self.begin_period(engine, clock);
        Ok(())
    }

    fn begin_period(&mut self, engine: &dyn AnyEngine, clock: &dyn Executor) {
        self.since = (clock.seconds(), *engine.totals());
    }
}

/// Splits the LPs of each worker into `team` runs of consecutive ones, each a worker of its own.
fn split(plan: Plan, team: usize) -> Plan {
    let (lps, workers): (u32, usize) = (plan.lps(), plan.workers());
    if team == 1 {
        return plan;
    }
    let instance_of = |block: usize| -> usize { plan.instance_of(block / team) };
    if plan == Plan::blocks(lps, workers).with_instances(|worker: usize| plan.instance_of(worker)) {
        return Plan::blocks(lps, workers * team).with_instances(instance_of);
    }
    let (mut sizes, mut seen): (Vec<usize>, Vec<usize>) = (vec![0; workers], vec![0; workers]);
    (0..lps).for_each(|lp: LpId| sizes[plan.worker_of(lp)] += 1);
    let block_of = |lp: LpId| -> u32 {
        let worker: usize = plan.worker_of(lp);
        seen[worker] += 1;
        (worker * team + (seen[worker] - 1) * team / sizes[worker]) as u32
    };
    Plan::new((0..lps).map(block_of).collect(), workers * team).with_instances(instance_of)
}
