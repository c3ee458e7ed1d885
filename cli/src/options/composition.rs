//! `--queue`, `--checkpoint`, `--scheduler`, `--delivery`, `--throttle` and `--cancellation`.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use warpline::checkpoint::AnyCheckpoint;
use warpline::delivery::AnyDelivery;
use warpline::queue::AnyQueue;
use warpline::scheduler::AnyScheduler;
use warpline::strategy::{Delivery, InputQueue, Scheduler};
use warpline::throttle::AnyThrottle;
use warpline::{Cancellation, Kernel, UnknownStrategy};

use crate::strategies::{Choice, Extends, Parser, Part};

/// The strategies of the event path.
#[derive(Args, Clone, Debug, Default)]
#[group(skip)]
pub(crate) struct Composition {
    /// How pending events are kept in order
    #[arg(long, value_name = "QUEUE", default_value_t, value_parser = Parser::<AnyQueue>::shipped())]
    pub queue: Choice<AnyQueue>,
    /// How states are saved: auto, full, incremental, reverse, periodic (self-tuned), or periodic:N for every N events
    #[arg(long, value_name = "HOW", default_value_t, value_parser = Parser::<AnyCheckpoint>::shipped())]
    pub checkpoint: Choice<AnyCheckpoint>,
    /// Which event runs next: the earliest of some LP (lp-order), or of all, from one queue or from one per LP
    #[arg(long, value_name = "SCHEDULER", default_value_t, value_parser = Parser::<AnyScheduler>::shipped())]
    pub scheduler: Choice<AnyScheduler>,
    /// How messages reach other workers: in lock-free batches, or under a spin lock per LP
    #[arg(long, value_name = "DELIVERY", default_value_t, value_parser = Parser::<AnyDelivery>::shipped())]
    pub delivery: Choice<AnyDelivery>,
    /// How far a worker may run ahead: adaptive, unbounded, or window:T for T of simulated time
    #[arg(long = "throttle", id = "kernel_throttle", value_name = "HOW", default_value_t)]
    #[arg(value_parser = Parser::<AnyThrottle>::shipped())]
    pub throttle: Choice<AnyThrottle>,
    /// When a rollback cancels what its events had sent
    #[arg(
        long = "cancellation",
        id = "kernel_cancellation",
        value_name = "WHEN",
        value_enum,
        default_value_t
    )]
    pub cancellation: When,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub(crate) enum When {
    /// At once
    #[default]
    Aggressive,
    /// Only if the event does not send the same again
    Lazy,
}

impl Composition {
    /// Whether a plain [`Kernel`], which dispatches statically, has these strategies.
    pub fn is_default(&self) -> bool {
        self.queue == AnyQueue::default()
            && self.checkpoint == AnyCheckpoint::default()
            && self.scheduler == AnyScheduler::default()
            && self.delivery == AnyDelivery::default()
    }

    /// Gives `kernel` the strategies that its type does not name.
    pub fn tune(&self, kernel: Kernel) -> Kernel {
        let lazy: bool = self.cancellation == When::Lazy;
        self.throttle.tune(kernel, Kernel::throttle).cancellation(if lazy {
            Cancellation::Lazy
        } else {
            Cancellation::Aggressive
        })
    }

    /// Gives `kernel` the chosen strategies.
    pub fn apply<K: Compiled>(
        &self,
        kernel: Kernel,
    ) -> Kernel<K::Queue, K::Checkpoint, K::Scheduler, K::Delivery> {
        kernel
            .queue(Extends::chosen(&self.queue))
            .checkpoint(Extends::chosen(&self.checkpoint))
            .scheduler(Extends::chosen(&self.scheduler))
            .delivery(Extends::chosen(&self.delivery))
    }
}

/// The types that hold all of a program's choices for the parts that are compiled into a worker.
pub(crate) trait Compiled {
    type Queue: InputQueue + Extends<AnyQueue>;
    type Checkpoint: Extends<AnyCheckpoint>;
    type Scheduler: Scheduler + Extends<AnyScheduler>;
    type Delivery: Delivery + Extends<AnyDelivery>;
}

impl<Q, C, S, D> Compiled for (Q, C, S, D)
where
    Q: InputQueue + Extends<AnyQueue>,
    C: Extends<AnyCheckpoint>,
    S: Scheduler + Extends<AnyScheduler>,
    D: Delivery + Extends<AnyDelivery>,
{
    type Queue = Q;
    type Checkpoint = C;
    type Scheduler = S;
    type Delivery = D;
}

/// Makes `$type` the part of the option `$flag`, whose shipped names `$parser` reads.
macro_rules! part {
    ($type:ty, $flag:literal, $id:literal, $parser:expr) => {
        impl Part for $type {
            const FLAG: &'static str = $flag;
            const ID: &'static str = $id;

            fn parser() -> impl TypedValueParser<Value = Self> {
                $parser
            }
        }
    };
}

part!(AnyQueue, "queue", "queue", one_of(AnyQueue::ALL, AnyQueue::name));
part!(AnyCheckpoint, "checkpoint", "checkpoint", str::parse::<AnyCheckpoint>);
part!(AnyScheduler, "scheduler", "scheduler", one_of(AnyScheduler::ALL, AnyScheduler::name));
part!(AnyDelivery, "delivery", "delivery", one_of(AnyDelivery::ALL, AnyDelivery::name));
part!(AnyThrottle, "throttle", "kernel_throttle", str::parse::<AnyThrottle>);

/// A parser that lists the names of `all` in the help, in errors and for the shell's completion.
fn one_of<T>(all: &[T], name: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: std::str::FromStr<Err = UnknownStrategy> + Copy + Send + Sync + 'static,
{
    PossibleValuesParser::new(all.iter().copied().map(name)).try_map(|name: String| name.parse::<T>())
}
