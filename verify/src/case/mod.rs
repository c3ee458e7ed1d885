//! A model, a kernel and a schedule, all chosen by bytes.

mod choices;
mod compare;
mod decode;
mod record;
mod report;
mod shipped;
mod sizes;

use proptest::collection::vec;
use proptest::prelude::*;
use report::Replaced;
pub(crate) use shipped::CaseKernel;
use shipped::Composition;
use warpline::advanced::{Learning, Pace};
use warpline::checkpoint::AnyCheckpoint;
use warpline::delivery::AnyDelivery;
use warpline::queue::AnyQueue;
use warpline::scheduler::AnyScheduler;
use warpline::strategy::{Allocation, Checkpointing, Delivery, InputQueue, Scheduler, Throttle};
use warpline::{Kernel, Protocol, Totals};

use crate::generated::program::Program;
use crate::hurried::Hurried;
use crate::subject::{Role, Subject};
use crate::supervisor::{calling, trying};
use crate::{Delayed, Failure, Generated, Seeded};

/// A generated model, a kernel to run it on, and a schedule of steps, delays and cuts.
///
/// Any bytes are a case, and smaller bytes are a simpler one. So a fuzzer and proptest, through
/// `any::<Case>()`, explore the same space, and a failure names its case in one line.
#[derive(Clone)]
pub struct Case {
    bytes: Vec<u8>,
    problem: Problem,
    setup: Setup,
    on_threads: bool,
    /// The calls that build it, as code.
    calls: String,
}

/// All that decides the result.
#[derive(Clone, Debug)]
struct Problem {
    program: Program,
    seed: u64,
    end: f64,
    /// The period of a predicate on the states, which holds at one check in eight.
    predicate: Option<f64>,
    max_depth: u32,
}

/// All that must not change the result.
#[derive(Clone, Debug)]
struct Setup {
    protocol: Protocol,
    workers: usize,
    instances: usize,
    composition: Composition,
    pace: Option<Pace>,
    learning: Learning,
    memory_limit: u64,
    force_rollbacks: bool,
    profile: bool,
    trace: bool,
    /// The seed of the schedule, and the most steps for which a message is held back.
    schedule: u64,
    delay: u16,
    pauses: Vec<Pause>,
}

/// What the caller does before it lets the run finish.
#[derive(Clone, Copy, Debug)]
enum Pause {
    /// Runs up to a simulated time, and looks at the states.
    Until(f64),
    /// Runs for this number of seconds, and looks at the states at whatever event that comes to.
    For(f64),
    Resize(usize),
}

/// What the runs of some cases did, for a test to assert that it tested something.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Coverage {
    /// The number of cases.
    pub cases: u64,
    /// The counts of the runs that did not fail.
    pub totals: Totals,
    /// How often LPs were bound anew in those runs.
    pub rebinds: u64,
    /// Runs that a handler stopped.
    pub stops: u64,
    /// Runs that failed, as their serial runs did.
    pub failures: u64,
    /// Events that reverse computation took back.
    pub undos: u64,
    /// Scheduled events that were cancelled, in the runs that did not fail and had rollbacks.
    pub cancelled: u64,
    /// Events that ran at the end of an instant or after it, in the runs that did not fail.
    pub late: u64,
    /// Events that sent to several other LPs, in such runs of a model that multicasts.
    pub multicasts: u64,
    /// Runs with messages between workers, of a model that has links.
    pub linked: u64,
    /// Runs that learnt a placement from a sample of their sends.
    pub learnt_placements: u64,
    /// Runs that learnt a bet.
    pub learnt_bets: u64,
    /// Runs under a bet that let an LP lag.
    pub lagging: u64,
    /// Runs under a bet with a border.
    pub borders: u64,
    /// Runs under a bet that had rollbacks.
    pub rollbacks_under_bets: u64,
    /// Bets that broke, in the runs that did not fail.
    pub broken_bets: u64,
    /// Runs that took a copy and broke a bet more than once, so that they went back to a copy.
    pub recoveries: u64,
}

impl Coverage {
    pub(crate) fn add(&mut self, other: &Coverage) {
        self.cases += other.cases;
        self.totals.add(&other.totals);
        self.rebinds += other.rebinds;
        self.stops += other.stops;
        self.failures += other.failures;
        self.undos += other.undos;
        self.cancelled += other.cancelled;
        self.late += other.late;
        self.multicasts += other.multicasts;
        self.linked += other.linked;
        self.learnt_placements += other.learnt_placements;
        self.learnt_bets += other.learnt_bets;
        self.lagging += other.lagging;
        self.borders += other.borders;
        self.rollbacks_under_bets += other.rollbacks_under_bets;
        self.broken_bets += other.broken_bets;
        self.recoveries += other.recoveries;
    }
}

impl Case {
    /// The case that `bytes` choose. Missing bytes count as zeros, and extra ones as a
    /// [script](Seeded::script). What they choose may change with any release.
    pub fn from_bytes(bytes: &[u8]) -> Case {
        let (problem, setup): (Problem, Setup) = decode::decode(bytes);
        let digits = bytes.iter().flat_map(|byte| [byte / 16, byte % 16]);
        let hex: String = digits.filter_map(|digit| char::from_digit(digit.into(), 16)).collect();
        let calls = format!("Case::from_hex(\"{hex}\").unwrap()");
        Case { bytes: bytes.to_vec(), problem, setup, on_threads: false, calls }
    }

    /// The case that a [`Failure`] names, or `None` if `hex` is not pairs of hexadecimal digits.
    pub fn from_hex(hex: &str) -> Option<Case> {
        let byte = |pair: &[u8]| -> Option<u8> {
            let digit = |place: usize| -> Option<u32> { char::from(*pair.get(place)?).to_digit(16) };
            Some((digit(0)? * 16 + digit(1)?) as u8)
        };
        hex.as_bytes().chunks(2).map(byte).collect::<Option<Vec<u8>>>().as_deref().map(Case::from_bytes)
    }

    /// Runs the workers on real threads. The system then chooses the schedule, so a failure may
    /// not come back when it is replayed.
    #[must_use]
    pub fn on_threads(self) -> Case {
        Case { on_threads: true, calls: self.calls + ".on_threads()", ..self }
    }

    /// Keeps to the optimistic protocol without forced rollbacks, which every scheduler supports.
    #[must_use]
    pub fn optimistic(self) -> Case {
        let setup: Setup = Setup { protocol: Protocol::Optimistic, force_rollbacks: false, ..self.setup };
        Case { setup, calls: self.calls + ".optimistic()", ..self }
    }

    /// Runs the case on the shipped strategies that it chooses, and on the serial kernel.
    ///
    /// # Errors
    ///
    /// If the two differ in their committed events, output, error, or states at any pause or at
    /// the end; if GVT passes a live event; if the run livelocks or panics; or if a payload, a
    /// state or a record is not dropped exactly once.
    pub fn check(&self) -> Result<Coverage, Failure> {
        self.judge(self.kernel(), &Replaced::Nothing)
    }

    /// Like [`check`](Self::check), on the kernel that `compose` makes of the case's own. A failure
    /// names the strategies whose types `compose` has changed.
    ///
    /// ```
    /// use warpline::allocation::Static;
    ///
    /// warpline_verify::explore(20, |case| case.check_with(|kernel| kernel.allocation(Static)))?;
    /// # Ok::<(), warpline_verify::Failure>(())
    /// ```
    pub fn check_with<Q: InputQueue, C: Checkpointing<Generated>, S: Scheduler, D: Delivery>(
        &self,
        compose: impl FnOnce(CaseKernel) -> Kernel<Q, C, S, D>,
    ) -> Result<Coverage, Failure> {
        let subjects: [Option<Subject>; 4] = [
            Subject::unless::<Q, AnyQueue>(Role::Queue),
            Subject::unless::<C, AnyCheckpoint>(Role::Checkpointing),
            Subject::unless::<S, AnyScheduler>(Role::Scheduler),
            Subject::unless::<D, Delayed<AnyDelivery>>(Role::Delivery),
        ];
        self.judge(compose(self.kernel()), &Replaced::ByClosure(subjects.into_iter().flatten().collect()))
    }

    /// Like [`check`](Self::check), with `delivery` behind the delays that this case chooses.
    pub fn check_delivery<D: Delivery>(&self, delivery: D) -> Result<Coverage, Failure> {
        self.judge(
            self.kernel().delivery(self.delayed(delivery)),
            &Replaced::ByMethod(Subject::delivery::<D>()),
        )
    }

    /// Like [`check`](Self::check), with `policy` consulted often enough to act in so short a run.
    pub fn check_allocation<A: Allocation + Clone + Sync>(&self, policy: A) -> Result<Coverage, Failure> {
        let subject: Subject = Subject::new::<A>(Role::Allocation);
        self.judge(self.kernel().allocation(Hurried(policy)), &Replaced::ByMethod(subject))
    }

    /// Like [`check`](Self::check), with `throttle` in place of any window that the case has fixed.
    pub fn check_throttle<T: Throttle + Clone + Sync>(&self, throttle: T) -> Result<Coverage, Failure> {
        let mut case: Case = self.clone();
        case.setup.pace.iter_mut().for_each(|pace: &mut Pace| pace.window = None);
        case.judge(case.kernel().throttle(throttle), &Replaced::ByMethod(Subject::new::<T>(Role::Throttle)))
    }

    fn judge<Q: InputQueue, C: Checkpointing<Generated>, S: Scheduler, D: Delivery>(
        &self,
        kernel: Kernel<Q, C, S, D>,
        replaced: &Replaced,
    ) -> Result<Coverage, Failure> {
        trying(|| self.replay(replaced));
        calling("the start of a run");
        let start = |model: Generated| kernel.simulation(model);
        compare::with_serial(self, &start).map_err(|fault| self.failure(replaced, fault))
    }

    /// Wraps `delivery` in the delays of this case.
    pub(crate) fn delayed<D>(&self, delivery: D) -> Delayed<D> {
        Delayed::new(delivery, self.setup.schedule, self.setup.delay)
    }

    fn kernel(&self) -> CaseKernel {
        let setup: &Setup = &self.setup;
        let mut kernel: CaseKernel = self
            .problem
            .pose(setup.composition.kernel(self))
            .protocol(setup.protocol)
            .threads(setup.workers)
            .instances(setup.instances)
            .memory_limit(setup.memory_limit)
            .force_rollbacks(setup.force_rollbacks)
            .learning(setup.learning.clone())
            .profile(setup.profile);
        if let Some(pace) = setup.pace {
            kernel = kernel.pace(pace);
        }
        let script: &[u8] = self.bytes.get(choices::BYTES..).unwrap_or_default();
        let seeded: Seeded = Seeded::new(setup.schedule).script(script).patience(2000);
        if self.on_threads { kernel } else { kernel.executor(seeded) }
    }
}

impl Problem {
    fn pose(&self, kernel: CaseKernel) -> CaseKernel {
        kernel.seed(self.seed).end(self.end).max_depth(self.max_depth)
    }
}

impl Arbitrary for Case {
    type Parameters = ();
    type Strategy = BoxedStrategy<Case>;

    fn arbitrary_with((): ()) -> BoxedStrategy<Case> {
        // Choices are not ordered by how they fail, so shrinking must also try the simplest outright.
        let choice = prop_oneof![1 => Just(0), 63 => any::<u8>()];
        (vec(choice, choices::BYTES), vec(any::<u8>(), 0..8))
            .prop_map(|(choices, script): (Vec<u8>, Vec<u8>)| Case::from_bytes(&[choices, script].concat()))
            .boxed()
    }
}
