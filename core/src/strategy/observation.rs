//! The committed statistics that allocation policies plan from.

use super::Plan;
use crate::LpId;

/// Which optional parts of an [`Observation`] to gather. Start from the default, which is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Needs {
    /// [`Observation::events`], [`Observation::costs`] and [`WorkerLoad::cost`].
    pub costs: bool,
    /// [`Observation::outlook`].
    pub outlook: bool,
    /// [`Observation::traffic`].
    pub traffic: bool,
    /// [`Observation::accesses`].
    pub accesses: bool,
    /// [`Observation::rollbacks`].
    pub rollbacks: bool,
    /// How many events to leave out for each that is counted in `costs` and `traffic`, which makes those
    /// cheaper. Above 0, their figures are those of a sample.
    ///
    /// This is asked for again after each review.
    pub skipped: u32,
    /// Above 0, an LP moves to (*joins*) a worker once it has had this number of rendezvous with it. That needs
    /// no cut: all other LPs run on.
    ///
    /// It stays there until another worker draws it in the same way, or until the next cut. So an
    /// [`Observation`] still finds each LP where the plan has put it. This too is asked for again after each
    /// review. A policy that may want joins later gives `u64::MAX` meanwhile, and not 0.
    pub join_after: u64,
}

/// What was committed between two cuts. Undone work is in no figure but the workers' times and the rollbacks.
///
/// The parts that the policy's [`Needs`] left out are empty.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Observation {
    /// The plan in force.
    pub plan: Plan,
    /// The most workers that a new plan may use.
    pub cores: usize,
    /// Among ranks, a number for the host of each kernel instance; else empty. Instances can pass
    /// cores only to those on their host, which has an equal share of the cores for each.
    pub hosts: Vec<usize>,
    /// The simulated time at the start of the period.
    pub from: f64,
    /// The simulated time now.
    pub to: f64,
    /// The length of the period in seconds of wall time.
    pub seconds: f64,
    /// How many times GVT was computed in the period.
    pub gvt_rounds: u64,
    /// All committed events, whether or not a [sample](Needs::skipped) has counted them.
    pub committed_events: u64,
    /// All messages between different LPs of one worker.
    pub local_messages: u64,
    /// All messages between LPs of different workers.
    pub remote_messages: u64,
    /// The states that committed events fetched from other workers, if that is known. [Joins](Needs::join_after)
    /// make these fewer than the accesses that the plan leaves between workers.
    pub rendezvous: Option<u64>,
    /// What the last review took without applying a plan, in seconds; 0 before the first.
    pub review_seconds: f64,
    /// What applying a plan is expected to take, in seconds.
    pub rebind_seconds: f64,
    /// The load of each worker.
    pub workers: Vec<WorkerLoad>,
    /// Committed events of each LP.
    pub events: Vec<u64>,
    /// Seconds of processor time that the handler took for each LP's committed events.
    pub costs: Vec<f64>,
    /// The sum of the squares of those events' seconds. It tells how far chance may have swayed the `costs`,
    /// which is far if they lie in a few long events.
    pub squared_costs: f64,
    /// The pending events of each LP.
    pub outlook: Vec<Outlook>,
    /// Messages between different LPs, sorted by LP, with no zero counts.
    pub traffic: Vec<Traffic>,
    /// Cross-state accesses. A pair of LPs can be listed once in each direction.
    pub accesses: Vec<Access>,
    /// The rollbacks of each LP.
    pub rollbacks: Vec<LpRollbacks>,
}

impl Observation {
    /// An observation of nothing under `plan`, to fill in.
    pub fn new(plan: Plan) -> Observation {
        Observation {
            cores: plan.workers(),
            workers: vec![WorkerLoad::default(); plan.workers()],
            plan,
            hosts: Vec::new(),
            from: 0.0,
            to: 0.0,
            seconds: 0.0,
            gvt_rounds: 0,
            committed_events: 0,
            local_messages: 0,
            remote_messages: 0,
            rendezvous: None,
            review_seconds: 0.0,
            rebind_seconds: 0.0,
            events: Vec::new(),
            costs: Vec::new(),
            squared_costs: 0.0,
            outlook: Vec::new(),
            traffic: Vec::new(),
            accesses: Vec::new(),
            rollbacks: Vec::new(),
        }
    }
}

/// What one worker did in a period.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct WorkerLoad {
    /// Committed events.
    pub events: u64,
    /// The sum of its LPs' [`Observation::costs`].
    pub cost: f64,
    /// Seconds of wall time in steps that did work, with any time that other programs took.
    pub busy_seconds: f64,
    /// Seconds of wall time spent waiting for other workers.
    pub idle_seconds: f64,
}

/// An LP's pending events in the near future: as far ahead as the period was long.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Outlook {
    /// How many there are.
    pub events: u64,
    /// The time of the first, or 0 if there is none.
    pub first: f64,
    /// The time of the last, or 0 if there is none.
    pub last: f64,
}

impl Outlook {
    /// Counts a pending event at `time`.
    pub fn add(&mut self, time: f64) {
        self.first = if self.events == 0 { time } else { self.first.min(time) };
        self.last = self.last.max(time);
        self.events += 1;
    }
}

/// The rollbacks that one LP has had and has caused.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct LpRollbacks {
    /// The times that it was rolled back.
    pub rollbacks: u64,
    /// Its events that were undone.
    pub undone: u64,
    /// The events of any LP that were undone because of a straggler or an anti-message that it sent.
    pub caused: u64,
}

impl LpRollbacks {
    /// Adds the counts of another worker or period.
    pub fn add(&mut self, other: &LpRollbacks) {
        self.rollbacks += other.rollbacks;
        self.undone += other.undone;
        self.caused += other.caused;
    }
}

/// How much one LP talked with the LPs of one worker, which may be its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// The LP.
    pub lp: LpId,
    /// The worker at the other end.
    pub worker: usize,
    /// Messages sent plus messages received.
    pub messages: u64,
}

impl Traffic {
    /// The traffic of `lp` with the LPs of `worker`.
    pub fn new(lp: LpId, worker: usize, messages: u64) -> Traffic {
        Traffic { lp, worker, messages }
    }
}

/// How often the events of one LP used the state of another.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Access {
    /// The LP whose handler ran.
    pub from: LpId,
    /// The LP whose state it used.
    pub to: LpId,
    /// The number of such events.
    pub count: u64,
    /// The simulated time of the last.
    pub last: f64,
}

impl Access {
    /// A `count` of accesses by LP `from` to LP `to`, the `last` of them at that time.
    pub fn new(from: LpId, to: LpId, count: u64, last: f64) -> Access {
        Access { from, to, count, last }
    }
}
