//! `--queue`, `--checkpoint`, `--scheduler` and `--delivery`.

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use warpline::checkpoint::AnyCheckpoint;
use warpline::delivery::AnyDelivery;
use warpline::queue::AnyQueue;
use warpline::scheduler::AnyScheduler;
use warpline::{Kernel, UnknownStrategy};

/// A kernel whose strategies are chosen at run time.
pub(crate) type AnyKernel = Kernel<AnyQueue, AnyCheckpoint, AnyScheduler, AnyDelivery>;

/// The strategies of the event path.
#[derive(Args, Clone, Copy, Debug, Default, PartialEq, Eq)]
#[group(skip)]
pub(crate) struct Composition {
    /// How pending events are kept in order
    #[arg(long, value_name = "QUEUE", default_value_t, value_parser = one_of(AnyQueue::ALL, AnyQueue::name))]
    pub queue: AnyQueue,
    /// How states are saved: full, incremental, periodic (self-tuned), or periodic:N for every N events
    #[arg(long, value_name = "HOW", default_value_t)]
    pub checkpoint: AnyCheckpoint,
    /// How a worker finds its earliest event: in one queue, or in one per LP by a scan or an index
    #[arg(long, value_name = "SCHEDULER", default_value_t, value_parser = one_of(AnyScheduler::ALL, AnyScheduler::name))]
    pub scheduler: AnyScheduler,
    /// How messages reach other workers: in lock-free batches, or under a spin lock per LP
    #[arg(long, value_name = "DELIVERY", default_value_t, value_parser = one_of(AnyDelivery::ALL, AnyDelivery::name))]
    pub delivery: AnyDelivery,
}

impl Composition {
    /// Whether a plain [`Kernel`], which dispatches statically, has these strategies.
    pub fn is_default(&self) -> bool {
        *self == Composition::default()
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
