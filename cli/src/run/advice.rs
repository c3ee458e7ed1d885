//! What the figures of a run suggest.
//!
//! Each piece of advice quotes the figure that it rests on, and is a change to the command line. The experiment
//! `advice` of the benchmarks makes each of those changes, and shows that it helps. A new rule needs a case there.

use clap::{Args, Command};
use serde::Serialize;
use warpline::checkpoint::AnyCheckpoint;
use warpline::throttle::AnyThrottle;
use warpline::{Summary, WorkerTime};
use warpline_output::numbers::{self, counted, percent, ratio};

use super::spending::{Spending, Use};
use crate::invocation::Given;
use crate::options::{AllocationOptions, Config, KernelOptions, Policy, Synchronisation};

/// A run that takes this many times as long as a serial one is slow beyond the error of the estimate.
const SLOW: f64 = 1.3;
/// The share of the cores' time from which one use of it is worth an option.
const LARGE: f64 = 0.25;
/// Events that take this many seconds outweigh the kernel's own work, so that more workers pay.
const HEAVY_EVENT: f64 = 2e-6;
/// A run this short, in seconds, is mostly its start.
const SHORTEST_RUN: f64 = 0.05;

/// A finding, and the change to the command line that it calls for.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Advice {
    pub finding: String,
    /// Options as they were typed, and options to put after all others.
    pub leave_out: Vec<String>,
    pub add: Option<String>,
}

impl Advice {
    /// The change as a sentence, in which backticks mark code.
    pub fn action(&self) -> String {
        let options = Vec::from_iter(self.leave_out.iter().map(|option| format!("`{option}`")));
        match &self.add {
            Some(option) => format!("Run it with `{option}`."),
            None => format!("Leave out {}, and let the kernel choose.", options.join(" and ")),
        }
    }
}

/// What advice is drawn from.
pub(super) struct Evidence<'a> {
    kernel: &'a KernelOptions,
    /// The kernel's options that the user gave, and that took part in the run.
    chosen: Vec<Given>,
    spending: &'a Spending,
    /// The cores of the machine, unless the run was on simulated ones or on several ranks.
    cores: Option<usize>,
    workers: usize,
    efficiency: f64,
    /// Events run again to coast forward, for each that was committed.
    coasting: f64,
    rebinds: u64,
    /// The workers' busy seconds for each event.
    event_seconds: f64,
    /// The busiest worker's busy time over the mean, and the busiest LP's share of the events.
    imbalance: f64,
    busiest_lp: f64,
}

impl<'a> Evidence<'a> {
    /// `config` has the options that were in force.
    pub fn of(
        kernel: &'a KernelOptions,
        (mut given, config): (Vec<Given>, &Config),
        summary: &Summary,
        spending: &'a Spending,
        cores: Option<usize>,
    ) -> Evidence<'a> {
        let all: Command = KernelOptions::augment_args(Command::new("kernel"));
        let took_part = |option: &Given| {
            config.get(&option.name).is_some_and(|value| !value.is_null() && *value != false)
        };
        given.retain(|option| has(&all, option) && took_part(option) && !option.is_default);
        let busy = || summary.workers.iter().map(|time: &WorkerTime| time.busy);
        let events: &[u64] = summary.profile.as_ref().map_or(&[], |profile| &profile.events);
        Evidence {
            kernel,
            chosen: given,
            spending,
            cores,
            workers: summary.threads,
            efficiency: summary.totals.efficiency(),
            coasting: ratio(summary.totals.coasted_events as f64, summary.totals.committed_events as f64),
            rebinds: summary.rebinds,
            event_seconds: ratio(busy().sum(), (summary.totals.calls() - summary.resumed_events) as f64),
            imbalance: ratio(busy().fold(0.0, f64::max) * summary.workers.len() as f64, busy().sum()),
            busiest_lp: ratio(
                events.iter().max().map_or(0.0, |&most| most as f64),
                events.iter().sum::<u64>() as f64,
            ),
        }
    }

    /// The most pressing first.
    pub fn advice(&self) -> Vec<Advice> {
        if self.spending.seconds < SHORTEST_RUN {
            return Vec::new();
        }
        let causes = [
            self.throttle(),
            self.checkpoints(),
            self.rebinds(),
            self.too_many_workers(),
            self.taken_cores(),
        ];
        let found = Vec::from_iter(causes.into_iter().flatten());
        if !found.is_empty() {
            return found;
        }
        self.slower_than_serial()
            .or_else(|| self.imbalance())
            .or_else(|| self.unused_cores())
            .into_iter()
            .collect()
    }

    /// The advice to leave out those of the chosen options that are `guilty`, if there are any.
    fn without(&self, finding: String, guilty: impl Fn(&Given) -> bool) -> Option<Advice> {
        let leave_out = Vec::from_iter(
            self.chosen.iter().filter(|option| guilty(option)).map(|option| option.typed.clone()),
        );
        (!leave_out.is_empty()).then_some(Advice { finding, leave_out, add: None })
    }

    fn is_slow(&self) -> bool {
        self.spending.slowdown().is_some_and(|slowdown| slowdown >= SLOW)
    }

    fn throttle(&self) -> Option<Advice> {
        let (undoing, waiting) =
            (self.spending.busy_share(Use::Rollbacks), self.spending.share(Use::Waiting));
        let finding: String = match self.kernel.composition.throttle.shipped()? {
            _ if undoing > LARGE && self.efficiency < 1.0 - LARGE => format!(
                "Workers ran too far ahead: {} of the events were undone, which took {} of the busy time.",
                percent(1.0 - self.efficiency),
                percent(undoing)
            ),
            AnyThrottle::Fixed(_) if waiting > LARGE && self.is_slow() => {
                format!("The window held the workers back: they waited for {} of the time.", percent(waiting))
            }
            _ => return None,
        };
        self.without(finding, |option| option.id == "kernel_throttle")
    }

    /// The default tunes the interval between checkpoints, so it beats only a fixed interval for certain.
    fn checkpoints(&self) -> Option<Advice> {
        let is_fixed: bool = match self.kernel.composition.checkpoint.shipped()? {
            AnyCheckpoint::Periodic(periodic) => periodic.interval().is_some(),
            other => other == AnyCheckpoint::Full,
        };
        let (saving, undoing) =
            (self.spending.busy_share(Use::Checkpoints), self.spending.busy_share(Use::Rollbacks));
        let finding: String = if saving > 2.0 * LARGE {
            format!("Saving states took {} of the busy time.", percent(saving))
        } else if undoing > LARGE && self.coasting > LARGE {
            format!(
                "Checkpoints were too far apart: coasting forward ran {:.1} events for each that was committed.",
                self.coasting
            )
        } else {
            return None;
        };
        self.without(finding, |option| is_fixed && option.id == "checkpoint")
    }

    fn rebinds(&self) -> Option<Advice> {
        let (cuts, policy) =
            (self.spending.share(Use::Cuts), AllocationOptions::augment_args(Command::new("policy")));
        let finding =
            format!("Reviews and {} took {} of the time.", counted(self.rebinds, "rebind"), percent(cuts));
        self.without(finding, |option| cuts > LARGE && self.rebinds > 0 && has(&policy, option))
    }

    fn too_many_workers(&self) -> Option<Advice> {
        let cores: usize =
            self.cores.filter(|&cores| self.workers > cores && self.kernel.kernels <= cores)?;
        let finding = format!("{} workers took turns on {}.", self.workers, counted(cores as u64, "core"));
        Some(with(finding, format!("--threads {cores}")))
    }

    fn taken_cores(&self) -> Option<Advice> {
        let lost: f64 = self.spending.share(Use::NoCore);
        let left: usize = ((self.workers as f64 * (1.0 - lost)).round() as usize).max(1);
        let is_fixed: bool =
            self.kernel.threads.is_some() && self.cores.is_some_and(|cores| self.workers <= cores);
        let finding = format!(
            "Workers had no core for {} of the time, and each then held the others up.",
            percent(lost)
        );
        (is_fixed && lost > LARGE && (self.kernel.kernels..self.workers).contains(&left) && self.is_slow())
            .then(|| with(finding, format!("--threads {left}")))
    }

    /// With no option, the kernel turns serial if that is faster.
    fn slower_than_serial(&self) -> Option<Advice> {
        let slowdown: f64 = self.spending.slowdown().filter(|_| self.is_slow() && self.cores.is_some())?;
        let finding =
            format!("The run took {slowdown:.1} times as long as a serial run with the default queue would.");
        let is_serial: bool = self.kernel.sync == Synchronisation::Serial;
        let guilty =
            |option: &Given| if is_serial { option.id == "queue" } else { option.id != "memory_limit" };
        self.without(finding, guilty)
    }

    fn imbalance(&self) -> Option<Advice> {
        let waiting: f64 = self.spending.share(Use::Waiting);
        let can_move = self.kernel.allocation.allocation == Policy::Static
            && self.kernel.kernels == 1
            && self.cores.is_some();
        let is_uneven = self.imbalance > 1.0 + LARGE
            && waiting > LARGE / 2.0
            && self.spending.share(Use::NoCore) < LARGE / 2.0;
        let finding = format!(
            "The busiest worker did {:.1} times the mean work, and workers waited for {} of the time.",
            self.imbalance,
            percent(waiting)
        );
        (can_move && is_uneven && self.is_divisible(self.workers))
            .then(|| with(finding, "--allocation wevr".to_owned()))
    }

    fn unused_cores(&self) -> Option<Advice> {
        let cores: usize =
            self.cores.filter(|&cores| cores > 1 && self.workers == 1 && self.is_divisible(2))?;
        let finding = format!(
            "The run used one of {cores} cores, and its events take {} each.",
            numbers::seconds(self.event_seconds)
        );
        self.without(finding, |option| ["sync", "threads"].contains(&&*option.id))
    }

    /// Whether the events are heavy enough, and spread over enough LPs, to keep so many `workers` busy.
    fn is_divisible(&self, workers: usize) -> bool {
        self.event_seconds > HEAVY_EVENT && self.busiest_lp * (workers as f64) < LARGE
    }
}

fn with(finding: String, option: String) -> Advice {
    Advice { finding, leave_out: Vec::new(), add: Some(option) }
}

fn has(command: &Command, option: &Given) -> bool {
    command.get_arguments().any(|arg| arg.get_id() == &*option.id)
}

#[cfg(test)]
mod tests {
    use clap::FromArgMatches;

    use super::*;

    /// The actions for a run on two cores with these `options`, which took `slowdown` times as long as a serial
    /// run, and whose time went to the `largest` use by that share and otherwise to events.
    fn actions(options: &str, slowdown: f64, largest: (Use, f64), change: fn(&mut Evidence<'_>)) -> String {
        let command = KernelOptions::augment_args(Command::new("run").no_binary_name(true));
        let kernel =
            KernelOptions::from_arg_matches(&command.clone().get_matches_from(options.split_whitespace()))
                .unwrap();
        let given = |typed: &str| {
            let name = typed.split(' ').next().unwrap().to_owned();
            let id = command
                .get_arguments()
                .find(|arg| arg.get_long() == Some(&name))
                .unwrap()
                .get_id()
                .to_string();
            Given { id, name, typed: format!("--{}", typed.trim_end()), is_default: false }
        };
        let whole = vec![largest, (Use::Events, 1.0 - largest.1)];
        let spending = Spending { seconds: slowdown, serial_seconds: Some(1.0), whole, workers: Vec::new() };
        let mut evidence = Evidence {
            kernel: &kernel,
            chosen: options.split("--").skip(1).map(given).collect(),
            spending: &spending,
            cores: Some(2),
            workers: kernel.threads.unwrap_or(if kernel.sync == Synchronisation::Serial { 1 } else { 2 }),
            efficiency: 1.0,
            coasting: 0.0,
            rebinds: 0,
            event_seconds: 1e-7,
            imbalance: 1.0,
            busiest_lp: 0.01,
        };
        change(&mut evidence);
        let quoted = |advice: &Advice| {
            Vec::from_iter(advice.action().split('`').skip(1).step_by(2).map(str::to_owned))
        };
        Vec::from_iter(evidence.advice().iter().flat_map(quoted)).join(" ")
    }

    #[test]
    fn each_cause_names_its_own_option_and_no_other() {
        type Case = (&'static str, f64, (Use, f64), fn(&mut Evidence<'_>), &'static str);
        let cases: [Case; 17] = [
            ("", 1.0, (Use::Waiting, 0.4), |_| {}, ""),
            (
                "--threads 2 --throttle unbounded",
                20.0,
                (Use::Rollbacks, 0.9),
                |run| run.efficiency = 0.1,
                "--throttle unbounded",
            ),
            ("--threads 2 --throttle unbounded", 0.6, (Use::Rollbacks, 0.1), |run| run.efficiency = 0.9, ""),
            ("--threads 2 --throttle window:0", 9.0, (Use::Waiting, 0.8), |_| {}, "--throttle window:0"),
            ("--threads 2 --checkpoint full", 9.0, (Use::Checkpoints, 0.8), |_| {}, "--checkpoint full"),
            ("--threads 2 --checkpoint incremental", 0.9, (Use::Checkpoints, 0.4), |_| {}, ""),
            (
                "--checkpoint periodic:999",
                2.0,
                (Use::Rollbacks, 0.6),
                |run| run.coasting = 3.0,
                "--checkpoint periodic:999",
            ),
            (
                "--threads 2 --allocation wevr --always-rebind",
                2.0,
                (Use::Cuts, 0.5),
                |run| run.rebinds = 9,
                "--allocation wevr --always-rebind",
            ),
            ("--threads 8", 1.0, (Use::Waiting, 0.1), |_| {}, "--threads 2"),
            ("--threads 2", 3.0, (Use::NoCore, 0.5), |_| {}, "--threads 1"),
            (
                "--threads 2 --queue heap --memory-limit 1G",
                2.0,
                (Use::Overhead, 0.7),
                |_| {},
                "--threads 2 --queue heap",
            ),
            ("--sync serial --queue heap", 2.0, (Use::Overhead, 0.5), |_| {}, "--queue heap"),
            ("", 1.5, (Use::Overhead, 0.5), |_| {}, ""),
            (
                "--threads 2",
                0.9,
                (Use::Waiting, 0.3),
                |run| (run.imbalance, run.event_seconds) = (1.6, 1e-5),
                "--allocation wevr",
            ),
            ("--threads 2", 0.9, (Use::Waiting, 0.3), |run| run.imbalance = 1.6, ""),
            ("--sync serial", 1.0, (Use::Cuts, 0.0), |run| run.event_seconds = 1e-5, "--sync serial"),
            (
                "--sync serial",
                1.0,
                (Use::Cuts, 0.0),
                |run| (run.event_seconds, run.busiest_lp) = (1e-5, 0.9),
                "",
            ),
        ];
        for (options, slowdown, largest, change, expected) in cases {
            assert_eq!(actions(options, slowdown, largest, change), expected, "{options}, {largest:?}");
        }
    }
}
