//! Puts a program together from its models and its own strategies.

use std::fmt::Display;
use std::marker::PhantomData;
use std::process::ExitCode;
use std::str::FromStr;

use clap::{Args, Command};
use warpline::Kernel;
use warpline::checkpoint::AnyCheckpoint;
use warpline::delivery::AnyDelivery;
use warpline::queue::AnyQueue;
use warpline::scheduler::AnyScheduler;
use warpline::strategy::{Allocation, Checkpointing, Delivery, InputQueue, Scheduler, Throttle};
use warpline::throttle::AnyThrottle;

use crate::commands::Commands;
use crate::model::{ModelType, Runnable};
use crate::options::{Compiled, Policy};
use crate::strategies::{Either, Part, Registry, Tuning};

/// The standard command line for some models and strategies, as in `NAME run MODEL [options]`.
///
/// For one model and the shipped strategies, [`main`](crate::main) is shorter. The type parameters record what has
/// been added, in any order, and there is no need to name them.
///
/// A strategy of your own gets a name, which `run`, `check` and `compare` then take like a shipped one. Each part
/// of the kernel has a method for a plain name, and one whose name ends in `_with` for a name with a value, such
/// as `periodic:8`. A name that is taken, or that is not a plain word, makes the program exit with 2.
#[must_use]
pub struct Program<M = (), Q = AnyQueue, C = AnyCheckpoint, S = AnyScheduler, D = AnyDelivery> {
    root: Command,
    /// The line of help of each model.
    abouts: Vec<&'static str>,
    /// Whether the only model goes without saying.
    single: bool,
    strategies: Registry,
    types: PhantomData<(M, Q, C, S, D)>,
}

impl Program {
    /// A program with no models yet. `about` is the first line of its help.
    pub fn new(name: &'static str, about: &'static str) -> Program {
        let root: Command = Command::new(name).about(about);
        Program {
            root,
            abouts: Vec::new(),
            single: false,
            strategies: Registry::default(),
            types: PhantomData,
        }
    }

    /// The program of [`main`](crate::main): `A` is its only model, and is not named on the command line.
    ///
    /// The doc comment of the model's options describes it, and its version is Warpline's, until
    /// [`about`](Self::about) and [`version`](Self::version) say otherwise.
    pub fn single<A: Runnable>() -> Program<((), A)> {
        let own = A::Options::augment_args(Command::new(A::NAME)).get_about().map(ToString::to_string);
        let mut program = Program::new(A::NAME, "")
            .version(concat!("(Warpline ", env!("CARGO_PKG_VERSION"), ")"))
            .model::<A>("");
        program.root = program.root.about(own.unwrap_or_else(|| format!("Simulate the {} model", A::NAME)));
        Program { single: true, ..program }
    }
}

/// Defines the two methods that register a strategy of one `$part`, whose option is `$flag`. `$bounds` are those
/// of the strategy `T`, `$kept` makes what is kept of it, and the methods return a `$program`.
macro_rules! registration {
    ($flag:literal, $plain:ident, $with:ident, $part:ty, [$($bounds:tt)+], $kept:expr, $program:ty) => {
        #[doc = concat!("Lets `--", $flag, " NAME` choose `strategy`.")]
        pub fn $plain<T: $($bounds)+>(self, name: &'static str, strategy: T) -> $program {
            self.register::<$part, _, _, _, _, _>(name, false, move |_| Ok($kept(strategy.clone())))
        }

        #[doc = concat!("Lets `--", $flag, " NAME:VALUE` choose what `make` returns for that value. A value that")]
        /// does not parse as a `V` is refused.
        pub fn $with<T: $($bounds)+, V: FromStr<Err: Display>>(
            self,
            name: &'static str,
            make: impl Fn(V) -> T + Send + Sync + 'static,
        ) -> $program {
            let parse = |value: &str| value.parse().map_err(|error: V::Err| error.to_string());
            self.register::<$part, _, _, _, _, _>(name, true, move |value| parse(value).map(&make).map($kept))
        }
    };
}

impl<M, Q, C, S, D> Program<M, Q, C, S, D> {
    /// Makes this the first line of the help.
    pub fn about(mut self, about: &'static str) -> Self {
        self.root = self.root.about(about);
        self
    }

    /// Makes `--version` print this.
    pub fn version(mut self, version: &'static str) -> Self {
        self.root = self.root.version(version);
        self
    }

    /// Adds the model `A` under its [name](warpline::Application::NAME), with a line of help.
    pub fn model<A: Runnable>(mut self, about: &'static str) -> Program<(M, A), Q, C, S, D> {
        self.abouts.push(about);
        self.single = false;
        self.retype()
    }

    registration!("queue", queue, queue_with, AnyQueue, [InputQueue], T::from, Program<M, Either<T, Q>, C, S, D>);
    registration!("checkpoint", checkpoint, checkpoint_with, AnyCheckpoint, [Clone + Send + Sync + 'static], T::from, Program<M, Q, Either<T, C>, S, D>);
    registration!("scheduler", scheduler, scheduler_with, AnyScheduler, [Scheduler], T::from, Program<M, Q, C, Either<T, S>, D>);
    registration!("delivery", delivery, delivery_with, AnyDelivery, [Delivery], T::from, Program<M, Q, C, S, Either<T, D>>);
    registration!(
        "throttle",
        throttle,
        throttle_with,
        AnyThrottle,
        [Throttle + Clone + Sync],
        throttling,
        Self
    );
    registration!(
        "allocation",
        allocation,
        allocation_with,
        Policy,
        [Allocation + Clone + Sync],
        allocating,
        Self
    );

    /// Carries out the arguments of this process, and returns the code to exit with: 0 when done,
    /// 1 if the run or check failed, 2 for bad usage or input, and 130 after a signal to stop.
    #[expect(private_bounds, reason = "they hold for every program whose checkpointing suits its models")]
    pub fn main(self) -> ExitCode
    where
        M: Models<(Q, C, S, D)>,
    {
        // The registry serves until the process ends.
        let models = M::list(Box::leak(Box::new(self.strategies))).into_iter().zip(self.abouts).collect();
        Commands { root: self.root, models, single: self.single }.main()
    }

    fn register<P: Part, T: Send + Sync + 'static, Q2, C2, S2, D2>(
        mut self,
        name: &'static str,
        has_value: bool,
        make: impl Fn(&str) -> Result<T, String> + Send + Sync + 'static,
    ) -> Program<M, Q2, C2, S2, D2> {
        self.strategies.add::<P, T>(name, has_value, make);
        self.retype()
    }

    fn retype<M2, Q2, C2, S2, D2>(self) -> Program<M2, Q2, C2, S2, D2> {
        let Program { root, abouts, single, strategies, .. } = self;
        Program { root, abouts, single, strategies, types: PhantomData }
    }
}

fn throttling(throttle: impl Throttle + Clone + Sync) -> Tuning {
    Box::new(move |kernel: Kernel| kernel.throttle(throttle.clone()))
}

fn allocating(policy: impl Allocation + Clone + Sync) -> Tuning {
    Box::new(move |kernel: Kernel| kernel.allocation(policy.clone()))
}

/// Nested pairs of models, each of which can run under the strategies `K`.
trait Models<K> {
    fn list(strategies: &'static Registry) -> Vec<ModelType>;
}

impl<K> Models<K> for () {
    fn list(_: &'static Registry) -> Vec<ModelType> {
        Vec::new()
    }
}

impl<Earlier: Models<K>, A: Runnable, K: Compiled<Checkpoint: Checkpointing<A>>> Models<K> for (Earlier, A) {
    fn list(strategies: &'static Registry) -> Vec<ModelType> {
        let mut models: Vec<ModelType> = Earlier::list(strategies);
        models.push(ModelType::of::<A, K>(strategies));
        models
    }
}
