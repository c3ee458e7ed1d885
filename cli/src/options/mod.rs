//! The options that every model takes, and the kernel that they describe.

mod allocation;
mod composition;
mod config;
pub(crate) mod in_force;
pub(crate) mod values;

pub(crate) use allocation::{AllocationOptions, Policy};
use clap::{Args, Command, FromArgMatches, ValueEnum};
pub(crate) use composition::{Compiled, Composition};
pub(crate) use config::{Config, Flag, config, flags, long_name, words};
use warpline::advanced::Learning;
use warpline::{Kernel, Protocol};

/// What decides the result, beside the model's own options.
#[derive(Args, Clone, Debug)]
#[group(skip)]
#[command(next_help_heading = "Simulation")]
pub(crate) struct Experiment {
    /// Run the events before this simulated time [default: the model's own]
    #[arg(long, value_name = "T", value_parser = values::time)]
    pub end: Option<f64>,
    /// Seed of all random streams
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Fail on a chain of zero-delay events longer than this
    #[arg(long, value_name = "N", default_value_t = 1_000_000)]
    pub max_depth: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Synchronisation {
    /// Time Warp: run ahead, and roll back when wrong
    Optimistic,
    /// One thread and one queue; it defines the result
    Serial,
    /// Run only what null messages show to be safe; needs a lookahead
    Conservative,
    /// Steps of one lookahead, with a barrier after each; needs a lookahead
    Stepped,
}

impl Synchronisation {
    pub fn protocol(self) -> Protocol {
        match self {
            Synchronisation::Optimistic => Protocol::Optimistic,
            Synchronisation::Serial => Protocol::Serial,
            Synchronisation::Conservative => Protocol::Conservative,
            Synchronisation::Stepped => Protocol::Stepped,
        }
    }
}

/// How the kernel is composed. None of it changes the result.
#[derive(Args, Clone, Debug)]
#[group(skip)]
#[command(next_help_heading = "Kernel (no option here changes the result)")]
pub(crate) struct KernelOptions {
    /// Synchronisation protocol
    #[arg(long, value_name = "PROTOCOL", value_enum, default_value_t = Synchronisation::Optimistic)]
    pub sync: Synchronisation,
    /// Workers in this process [default: as many as speed the run up]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    /// In place of --threads, run N workers on one thread and predict the wall time on N cores
    #[arg(long, value_name = "N")]
    pub simulate_cores: Option<usize>,
    /// Kernel instances that share the workers
    #[arg(long, value_name = "K", default_value_t = 1)]
    pub kernels: usize,
    /// Pin each worker to a core
    #[arg(long)]
    pub pin: bool,
    /// Learn no placement and no lookahead from the run
    #[arg(long)]
    pub no_learning: bool,
    /// Most memory for states and events, such as 256MiB [default: 3/4 of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    pub memory_limit: Option<u64>,
    #[command(flatten)]
    pub composition: Composition,
    #[command(flatten)]
    pub allocation: AllocationOptions,
}

impl KernelOptions {
    /// Those of `--sync serial`.
    pub fn serial() -> KernelOptions {
        let command: Command = KernelOptions::augment_args(Command::new("kernel"));
        KernelOptions::from_arg_matches(&command.get_matches_from(["", "--sync=serial"]))
            .expect("all else has a default")
    }
}

/// All that a kernel is built from.
#[derive(Args, Clone, Debug)]
#[group(skip)]
pub(crate) struct Setup {
    #[command(flatten)]
    pub experiment: Experiment,
    #[command(flatten)]
    pub kernel: KernelOptions,
}

impl Setup {
    /// The kernel for a run up to `end`, with the default queue, checkpointing, scheduler and delivery.
    pub fn kernel(&self, end: f64) -> Kernel {
        let Setup { experiment, kernel: options } = self;
        let mut kernel: Kernel = Kernel::new()
            .end(end)
            .seed(experiment.seed)
            .max_depth(experiment.max_depth)
            .protocol(options.sync.protocol())
            .instances(options.kernels)
            .pin(options.pin)
            .learning(if options.no_learning { Learning::Off } else { Learning::Thrifty })
            .on_stuck(|error| {
                crate::console::log("error", &error.to_string());
                std::process::exit(1)
            });
        // A kernel that is not told how many threads to use sheds those that do not pay.
        if let Some(threads) = options.threads {
            kernel = kernel.threads(threads);
        }
        if let Some(cores) = options.simulate_cores {
            kernel = kernel.simulate_cores(cores);
        }
        if let Some(bytes) = options.memory_limit {
            kernel = kernel.memory_limit(bytes);
        }
        options.allocation.apply(options.composition.tune(kernel))
    }
}

/// The options that give their name up to a model's own, which may be older than they are: the id of each, and
/// its name then.
pub(crate) const YIELDING: [(&str, &str); 13] = [
    ("kernel_throttle", "kernel-throttle"),
    ("kernel_cancellation", "kernel-cancellation"),
    ("kernel_trace", "kernel-trace"),
    ("kernel_trace_lps", "kernel-trace-lps"),
    ("kernel_trace_from", "kernel-trace-from"),
    ("kernel_trace_until", "kernel-trace-until"),
    ("kernel_trace_no_state", "kernel-trace-no-state"),
    ("kernel_trace_rollbacks", "kernel-trace-rollbacks"),
    ("kernel_sample_every", "kernel-sample-every"),
    ("kernel_samples", "kernel-samples"),
    ("kernel_placement", "kernel-placement"),
    ("kernel_sweep", "kernel-sweep"),
    ("kernel_replications", "kernel-replications"),
];

/// The name of `value` on the command line.
pub(crate) fn name(value: &impl ValueEnum) -> String {
    value
        .to_possible_value()
        .map(|name: clap::builder::PossibleValue| name.get_name().to_owned())
        .unwrap_or_default()
}
