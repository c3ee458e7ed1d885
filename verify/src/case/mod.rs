//! A model, a kernel and a schedule, all chosen by bytes.

mod compare;
mod decode;
mod record;
mod shipped;

use std::fmt;

use proptest::collection::vec;
use proptest::prelude::*;
pub use shipped::CaseKernel;
use shipped::Composition;
use warpline::advanced::Pace;
use warpline::strategy::{Checkpointing, Delivery, InputQueue, Scheduler};
use warpline::{Kernel, Protocol, Totals};

use crate::generated::program::Program;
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
    /// Whether [`Case::on_threads`] and [`Case::optimistic`] were called.
    on_threads: bool,
    optimistic: bool,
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
    /// Runs for so many seconds, and looks at the states at whatever event that comes to.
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
}

impl Coverage {
    pub(crate) fn add(&mut self, other: &Coverage) {
        self.cases += other.cases;
        self.totals.add(&other.totals);
        self.rebinds += other.rebinds;
        self.stops += other.stops;
        self.failures += other.failures;
    }
}

impl Case {
    /// The case that `bytes` choose. Missing bytes count as zeros, and extra ones as a
    /// [script](Seeded::script). What they choose may change with any release.
    pub fn from_bytes(bytes: &[u8]) -> Case {
        let (problem, setup): (Problem, Setup) = decode::decode(bytes);
        Case { bytes: bytes.to_vec(), problem, setup, on_threads: false, optimistic: false }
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
        Case { on_threads: true, ..self }
    }

    /// Keeps to the optimistic protocol without forced rollbacks, which every scheduler supports.
    #[must_use]
    pub fn optimistic(self) -> Case {
        let setup: Setup = Setup { protocol: Protocol::Optimistic, force_rollbacks: false, ..self.setup };
        Case { setup, optimistic: true, ..self }
    }

    /// Runs the case on the shipped strategies that it chooses, and on the serial kernel.
    ///
    /// # Errors
    ///
    /// If the two differ in their committed events, output, error, or states at any pause or at
    /// the end; if GVT passes a live event; if the run livelocks or panics; or if a payload, a
    /// state or a record is not dropped exactly once.
    pub fn check(&self) -> Result<Coverage, Failure> {
        self.check_with(|kernel: CaseKernel| kernel)
    }

    /// Like [`check`](Self::check), on the kernel that `compose` makes of the case's own.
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
        let kernel: Kernel<Q, C, S, D> = compose(self.kernel());
        compare::with_serial(self, &|model: Generated| kernel.simulation(model))
            .map_err(|fault: String| Failure::new(fault, format!("{self:?}")))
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
            .profile(setup.profile)
            .trace(setup.trace);
        if let Some(pace) = setup.pace {
            kernel = kernel.pace(pace);
        }
        let script: &[u8] = self.bytes.get(decode::BYTES..).unwrap_or_default();
        let seeded: Seeded = Seeded::new(setup.schedule).script(script).patience(2000);
        if self.on_threads { kernel } else { kernel.executor(seeded) }
    }
}

impl Problem {
    fn pose(&self, kernel: CaseKernel) -> CaseKernel {
        kernel.seed(self.seed).end(self.end).max_depth(self.max_depth)
    }
}

/// The call that builds the case, and what it consists of.
impl fmt::Debug for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("replay it with `Case::from_hex(\"")?;
        self.bytes.iter().try_for_each(|byte: &u8| write!(f, "{byte:02x}"))?;
        let optimistic: &str = if self.optimistic { ".optimistic()" } else { "" };
        let on_threads: &str = if self.on_threads { ".on_threads()" } else { "" };
        write!(f, "\").unwrap(){optimistic}{on_threads}`\n{:?}\n{:?}", self.problem, self.setup)
    }
}

impl Arbitrary for Case {
    type Parameters = ();
    type Strategy = BoxedStrategy<Case>;

    fn arbitrary_with((): ()) -> BoxedStrategy<Case> {
        // Choices are not ordered by how they fail, so shrinking must also try the simplest outright.
        let choice = prop_oneof![1 => Just(0), 63 => any::<u8>()];
        (vec(choice, decode::BYTES), vec(any::<u8>(), 0..8))
            .prop_map(|(choices, script): (Vec<u8>, Vec<u8>)| Case::from_bytes(&[choices, script].concat()))
            .boxed()
    }
}
