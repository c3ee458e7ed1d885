//! The compositions that `compare` tries, and how to ask for each on the command line and in code.

use std::ffi::OsStr;
use std::num::NonZero;

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Args, Command, ValueEnum};
use warpline::delivery::AnyDelivery;
use warpline::queue::AnyQueue;
use warpline::scheduler::AnyScheduler;
use warpline::throttle::AnyThrottle;

use crate::options::{self, Composition, KernelOptions, Synchronisation};
use crate::strategies::{Choice, Registry};

/// A part of the kernel that is varied while the others are held.
pub(super) struct Dimension {
    pub flag: &'static str,
    default: &'static str,
    /// Whether it has any effect under this protocol.
    matters: fn(Synchronisation) -> bool,
    values: fn() -> Vec<String>,
    get: fn(&KernelOptions) -> String,
    set: fn(&mut KernelOptions, &Registry, &str),
}

pub(super) const DIMENSIONS: [Dimension; 5] = [
    Dimension {
        flag: "checkpoint",
        default: "auto",
        matters: |sync: Synchronisation| sync == Synchronisation::Optimistic,
        values: || ["auto", "full", "incremental", "periodic"].map(str::to_owned).to_vec(),
        get: |kernel: &KernelOptions| kernel.composition.checkpoint.to_string(),
        set: |kernel, registry, value| kernel.composition.checkpoint = registry.choose(value),
    },
    Dimension {
        flag: "allocation",
        default: "static",
        matters: |sync: Synchronisation| sync != Synchronisation::Serial,
        values: || options::Policy::value_variants().iter().map(options::name).collect(),
        get: |kernel: &KernelOptions| kernel.allocation.allocation.to_string(),
        set: |kernel, registry, value| kernel.allocation.allocation = registry.choose(value),
    },
    Dimension {
        flag: "queue",
        default: "calendar",
        matters: |_| true,
        values: || AnyQueue::ALL.iter().map(ToString::to_string).collect(),
        get: |kernel: &KernelOptions| kernel.composition.queue.to_string(),
        set: |kernel, registry, value| kernel.composition.queue = registry.choose(value),
    },
    Dimension {
        flag: "delivery",
        default: "mpsc",
        matters: |sync: Synchronisation| sync != Synchronisation::Serial,
        values: || AnyDelivery::ALL.iter().map(ToString::to_string).collect(),
        get: |kernel: &KernelOptions| kernel.composition.delivery.to_string(),
        set: |kernel, registry, value| kernel.composition.delivery = registry.choose(value),
    },
    Dimension {
        flag: "scheduler",
        default: "lp-order",
        matters: |sync: Synchronisation| sync != Synchronisation::Serial,
        values: || AnyScheduler::ALL.iter().map(ToString::to_string).collect(),
        get: |kernel: &KernelOptions| kernel.composition.scheduler.to_string(),
        set: |kernel, registry, value| kernel.composition.scheduler = registry.choose(value),
    },
];

/// The kernel options that the user gave. They hold for every candidate but the serial one.
pub(super) struct SearchSpace {
    base: KernelOptions,
    strategies: &'static Registry,
    /// Each long name, with its value unless it is a switch.
    given: Vec<(String, Option<String>)>,
}

impl SearchSpace {
    pub fn new(base: &KernelOptions, matches: &ArgMatches, strategies: &'static Registry) -> SearchSpace {
        let given = |arg: &Arg| -> Option<(String, Option<String>)> {
            let id: &str = arg.get_id().as_str();
            let value: Option<&OsStr> =
                matches.get_raw(id)?.next_back().filter(|_| arg.get_action().takes_values());
            (matches.value_source(id) == Some(ValueSource::CommandLine)).then(|| {
                (
                    arg.get_long().unwrap_or(id).to_owned(),
                    value.map(|value: &OsStr| value.display().to_string()),
                )
            })
        };
        let command: Command = KernelOptions::augment_args(Command::new("kernel"));
        SearchSpace {
            base: base.clone(),
            strategies,
            given: command.get_arguments().filter_map(given).collect(),
        }
    }

    fn is_given(&self, flag: &str) -> bool {
        self.given.iter().any(|(name, _)| name == flag)
    }

    pub fn serial(&self) -> KernelOptions {
        let mut kernel: KernelOptions = self.base.clone();
        (kernel.sync, kernel.threads) = (Synchronisation::Serial, None);
        kernel.composition = Composition { queue: kernel.composition.queue, ..Composition::default() };
        kernel.allocation.allocation = Choice::Shipped(options::Policy::Static);
        kernel
    }

    /// Each parallel protocol on all cores, then on a half of them, a quarter and so on.
    pub fn protocols(&self, lps: u32) -> Vec<KernelOptions> {
        let cores: usize = std::thread::available_parallelism().map_or(1, NonZero::get).min(lps as usize);
        let halve = |&threads: &usize| -> Option<usize> {
            Some(threads / 2)
                .filter(|&half: &usize| half >= self.base.kernels.max(2) && !self.is_given("threads"))
        };
        let wanted = |sync: &&Synchronisation| -> bool {
            **sync != Synchronisation::Serial && (**sync == self.base.sync || !self.is_given("sync"))
        };
        std::iter::successors(Some(self.base.threads.unwrap_or(cores.max(self.base.kernels))), halve)
            .flat_map(|threads: usize| {
                let all = Synchronisation::value_variants().iter().filter(wanted);
                all.map(move |&sync| KernelOptions { sync, threads: Some(threads), ..self.base.clone() })
            })
            .collect()
    }

    /// `kernel` with each value of `dimension`, if that is free and matters.
    pub fn vary(&self, kernel: &KernelOptions, dimension: &Dimension) -> Vec<KernelOptions> {
        let with = |value: String| -> KernelOptions {
            let mut varied: KernelOptions = kernel.clone();
            (dimension.set)(&mut varied, self.strategies, &value);
            varied
        };
        let free: bool = (dimension.matters)(kernel.sync) && !self.is_given(dimension.flag);
        let values = (dimension.values)().into_iter().chain(self.strategies.plain_names(dimension.flag));
        if free { values.map(with).collect() } else { Vec::new() }
    }

    /// The options that ask for `kernel`, without those that are the default or have no effect.
    fn settings(&self, kernel: &KernelOptions) -> Vec<(String, Option<String>)> {
        let mut settings: Vec<(String, Option<String>)> =
            vec![("sync".to_owned(), Some(options::name(&kernel.sync)))];
        settings
            .extend(kernel.threads.map(|threads: usize| ("threads".to_owned(), Some(threads.to_string()))));
        for dimension in DIMENSIONS.iter().filter(|dimension: &&Dimension| (dimension.matters)(kernel.sync)) {
            let value: String = (dimension.get)(kernel);
            if value != dimension.default {
                settings.push((dimension.flag.to_owned(), Some(value)));
            }
        }
        let varied = |name: &str| -> bool {
            ["sync", "threads"].contains(&name) || DIMENSIONS.iter().any(|one: &Dimension| one.flag == name)
        };
        settings.extend(self.given.iter().filter(|(name, _)| !varied(name)).cloned());
        settings
    }

    pub fn flags(&self, kernel: &KernelOptions) -> String {
        let flag = |(name, value): (String, Option<String>)| -> String {
            value.map_or_else(
                || format!("--{name}"),
                |value: String| format!("--{name} {}", value.replace(' ', "")),
            )
        };
        self.settings(kernel).into_iter().map(flag).collect::<Vec<String>>().join(" ")
    }

    /// The expression that builds `kernel`, with names as `use warpline::{prelude::*, *}` gives them.
    pub fn builder(&self, kernel: &KernelOptions) -> String {
        let call = |(name, value): (String, Option<String>)| -> String {
            match (name.as_str(), value.unwrap_or_default().as_str()) {
                (_, value) if is_own(kernel, &name) => {
                    format!(".{name}(/* what is registered as {value} */)")
                }
                ("sync", "optimistic") => String::new(),
                ("sync", sync) => format!(".protocol(Protocol::{})", camel_case(sync)),
                ("threads", threads) => format!(".threads({threads})"),
                ("kernels", _) => format!(".instances({})", kernel.kernels),
                ("pin", _) => ".pin(true)".to_owned(),
                ("no-learning", _) => ".learning(advanced::Learning::Off)".to_owned(),
                ("memory-limit", _) => format!(".memory_limit({})", kernel.memory_limit.unwrap_or(u64::MAX)),
                ("checkpoint", "periodic") => ".checkpoint(checkpoint::Periodic::tuned())".to_owned(),
                ("checkpoint", how) if let Some(every) = how.strip_prefix("periodic:") => {
                    format!(".checkpoint(checkpoint::Periodic::every({every}))")
                }
                ("throttle", "adaptive") => String::new(),
                ("throttle", "unbounded") => ".throttle(throttle::Unbounded)".to_owned(),
                ("throttle", _)
                    if let Some(AnyThrottle::Fixed(fixed)) = kernel.composition.throttle.shipped() =>
                {
                    format!(".throttle(throttle::FixedWindow::new({:?}))", fixed.length())
                        .replace("inf", "f64::INFINITY")
                }
                ("cancellation", when) => format!(".cancellation(Cancellation::{})", camel_case(when)),
                ("checkpoint", "auto") => String::new(),
                ("delivery", "spinlock") => ".delivery(delivery::BottomHalves)".to_owned(),
                ("allocation", policy) => {
                    format!(".allocation(allocation::{}::default())", camel_case(policy))
                }
                ("checkpoint" | "delivery" | "queue" | "scheduler", value) => {
                    format!(".{name}({name}::{})", camel_case(value))
                }
                (_, value) => format!(" /* set the policy's {} to {value} */", name.replace('-', "_")),
            }
        };
        self.settings(kernel)
            .into_iter()
            .map(call)
            .fold("Kernel::new()".to_owned(), |line, call| line + &call)
    }
}

/// Whether `kernel` has one of the program's own strategies for the option `flag`.
fn is_own(kernel: &KernelOptions, flag: &str) -> bool {
    let Composition { queue, checkpoint, scheduler, delivery, throttle, .. } = &kernel.composition;
    match flag {
        "queue" => queue.shipped().is_none(),
        "checkpoint" => checkpoint.shipped().is_none(),
        "scheduler" => scheduler.shipped().is_none(),
        "delivery" => delivery.shipped().is_none(),
        "throttle" => throttle.shipped().is_none(),
        "allocation" => kernel.allocation.allocation.shipped().is_none(),
        _ => false,
    }
}

/// `workload-factor` as `WorkloadFactor`.
fn camel_case(name: &str) -> String {
    name.split('-').map(|word: &str| word[..1].to_uppercase() + &word[1..]).collect()
}

#[cfg(test)]
mod tests {
    use clap::FromArgMatches;
    use warpline::{Kernel, Protocol, allocation, checkpoint, delivery, queue, scheduler};

    use super::*;

    fn space(flags: &str) -> SearchSpace {
        let command = KernelOptions::augment_args(Command::new("kernel")).no_binary_name(true);
        let matches = command.get_matches_from(flags.split_whitespace());
        SearchSpace::new(
            &KernelOptions::from_arg_matches(&matches).unwrap(),
            &matches,
            Box::leak(Box::default()),
        )
    }

    /// Asserts that the flags give this line, which the compiler has accepted too.
    macro_rules! assert_builds {
        ($flags:literal, $line:expr) => {{
            let (space, _) = (space($flags), $line);
            assert_eq!(space.builder(&space.base), stringify!($line).split_whitespace().collect::<String>());
        }};
    }

    #[test]
    fn builder_lines_compile() {
        assert_builds!(
            "--sync serial --queue heap",
            Kernel::new().protocol(Protocol::Serial).queue(queue::Heap)
        );
        assert_builds!(
            "--threads 2 --checkpoint periodic --delivery spinlock --scheduler ltf-scan",
            Kernel::new()
                .threads(2)
                .checkpoint(checkpoint::Periodic::tuned())
                .delivery(delivery::BottomHalves)
                .scheduler(scheduler::LtfScan)
        );
        assert_builds!(
            "--checkpoint periodic:8 --allocation workload-factor --kernels 2 --memory-limit 1KiB",
            Kernel::new()
                .checkpoint(checkpoint::Periodic::every(8))
                .allocation(allocation::WorkloadFactor::default())
                .instances(2)
                .memory_limit(1024)
        );
        assert_builds!(
            "--checkpoint incremental --allocation gaia --scheduler ltf-indexed --pin",
            Kernel::new()
                .checkpoint(checkpoint::Incremental)
                .allocation(allocation::Gaia::default())
                .scheduler(scheduler::LtfIndexed)
                .pin(true)
        );
    }

    #[test]
    fn the_defaults_named_here_are_the_command_lines() {
        let space = space("");
        assert!(DIMENSIONS.iter().all(|dimension| (dimension.get)(&space.base) == dimension.default));
    }

    #[test]
    fn what_the_user_gave_is_not_varied() {
        let space = space("--threads 8 --sync stepped --queue heap");
        let [only] = &space.protocols(100)[..] else { panic!() };
        assert_eq!(space.flags(only), "--sync stepped --threads 8 --queue heap");
        let varied = DIMENSIONS.iter().filter(|dimension| !space.vary(only, dimension).is_empty());
        assert_eq!(
            varied.map(|dimension| dimension.flag).collect::<Vec<_>>(),
            ["allocation", "delivery", "scheduler"]
        );
    }
}
