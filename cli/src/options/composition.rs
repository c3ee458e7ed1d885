//! `--queue`, `--checkpoint`, `--scheduler`, `--delivery`, `--throttle` and `--cancellation`.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use warpline::checkpoint::AnyCheckpoint;
use warpline::delivery::AnyDelivery;
use warpline::queue::AnyQueue;
use warpline::scheduler::AnyScheduler;
use warpline::throttle::AnyThrottle;
use warpline::{Cancellation, Kernel, UnknownStrategy};

/// A kernel whose strategies are chosen at run time.
pub(crate) type AnyKernel = Kernel<AnyQueue, AnyCheckpoint, AnyScheduler, AnyDelivery>;

/// The strategies of the event path.
#[derive(Args, Clone, Copy, Debug, Default, PartialEq)]
#[group(skip)]
pub(crate) struct Composition {
    /// How pending events are kept in order
    #[arg(long, value_name = "QUEUE", default_value_t, value_parser = one_of(AnyQueue::ALL, AnyQueue::name))]
    pub queue: AnyQueue,
    /// How states are saved: auto, full, incremental, reverse, periodic (self-tuned), or periodic:N for every N events
    #[arg(long, value_name = "HOW", default_value_t)]
    pub checkpoint: AnyCheckpoint,
    /// Which event runs next: the earliest of some LP (lp-order), or of all, from one queue or from one per LP
    #[arg(long, value_name = "SCHEDULER", default_value_t, value_parser = one_of(AnyScheduler::ALL, AnyScheduler::name))]
    pub scheduler: AnyScheduler,
    /// How messages reach other workers: in lock-free batches, or under a spin lock per LP
    #[arg(long, value_name = "DELIVERY", default_value_t, value_parser = one_of(AnyDelivery::ALL, AnyDelivery::name))]
    pub delivery: AnyDelivery,
    /// How far a worker may run ahead: adaptive, unbounded, or window:T for T of simulated time
    #[arg(long = "throttle", id = "kernel_throttle", value_name = "HOW", default_value_t)]
    pub throttle: AnyThrottle,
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

/// What a plain [`Kernel`] uses.
impl Composition {
    /// Whether a plain [`Kernel`], which dispatches statically, has these strategies.
    pub fn is_default(&self) -> bool {
        *self
            == Composition {
                throttle: self.throttle,
                cancellation: self.cancellation,
                ..Composition::default()
            }
    }

    /// Gives `kernel` the strategies that its type does not name.
    pub fn tune(&self, kernel: Kernel) -> Kernel {
        let lazy: bool = self.cancellation == When::Lazy;
        kernel.throttle(self.throttle).cancellation(if lazy {
            Cancellation::Lazy
        } else {
            Cancellation::Aggressive
        })
    }

    /// Gives `kernel` the chosen strategies.
    pub fn apply(&self, kernel: Kernel) -> AnyKernel {
        kernel.queue(self.queue).checkpoint(self.checkpoint).scheduler(self.scheduler).delivery(self.delivery)
    }
}

/// A parser that lists the names of `all` in the help, in errors and for the shell's completion.
fn one_of<T>(all: &[T], name: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: std::str::FromStr<Err = UnknownStrategy> + Copy + Send + Sync + 'static,
{
    PossibleValuesParser::new(all.iter().copied().map(name)).try_map(|name: String| name.parse::<T>())
}

/// The options that give their name up to a model's own, which may be older than they are: the id of
/// each, its name, and its name then.
pub(crate) const YIELDING: [(&str, &str, &str); 6] = [
    ("kernel_throttle", "throttle", "kernel-throttle"),
    ("kernel_cancellation", "cancellation", "kernel-cancellation"),
    ("kernel_trace", "trace", "kernel-trace"),
    ("kernel_trace_lps", "trace-lps", "kernel-trace-lps"),
    ("kernel_trace_from", "trace-from", "kernel-trace-from"),
    ("kernel_trace_until", "trace-until", "kernel-trace-until"),
];
