//! What the figures of a run suggest. Each piece of advice quotes the figure that it rests on.

use std::num::NonZero;

use warpline::{Ended, Profile, Sample, Summary, Totals, WorkerTime};
use warpline_output::numbers::{self, percent, ratio};

use crate::options::{self, KernelOptions, Synchronisation};
use crate::run::finished::FinishedRun;
use crate::run::measures;

/// A finding, and what to do about it. Backticks in `action` mark code.
pub(super) struct Advice {
    pub finding: String,
    pub action: String,
}

/// Gives a finding and an action, if the metrics call for them.
type Rule = fn(&Metrics) -> Option<(String, String)>;

/// The figures that advice is drawn from. Shares are from 0 to 1.
#[derive(Clone, Debug, Default)]
pub(super) struct Metrics {
    seconds: f64,
    /// Whether the model ended the run, so that a later end time would change nothing.
    ended_by_itself: bool,
    serial: bool,
    workers: usize,
    /// Those of this machine; 0 if the run was on simulated ones.
    cores: usize,
    checkpoint: String,
    allocation: String,
    has_lookahead: bool,
    /// Of the events that ran.
    undone: f64,
    /// Of all workers' time.
    idle: f64,
    /// Of their busy time.
    saving: f64,
    nanos_per_save: f64,
    /// The busiest worker's busy time over the mean.
    imbalance: f64,
    /// The LP with the most committed events, and its share of all.
    busiest: (u32, f64),
    /// The LP that caused the most undone events, and its share of all.
    top_cause: (u32, f64),
    /// Of the messages between LPs, those between workers.
    remote: f64,
    /// Per committed event.
    rendezvous: f64,
    /// The peak over the limit, if one was given.
    fullness: f64,
    /// At the middle of the run and at its end.
    bytes: (u64, u64),
    absorbed: u64,
}

impl Metrics {
    pub fn of(run: &FinishedRun<'_>) -> Metrics {
        let (summary, kernel): (&Summary, &KernelOptions) = (&run.summary, &run.options.setup.kernel);
        let (totals, profile): (&Totals, Option<&Profile>) = (&summary.totals, summary.profile.as_ref());
        let sum = |part: fn(&WorkerTime) -> f64| -> f64 { summary.workers.iter().map(part).sum() };
        let (busy, idle): (f64, f64) = (sum(|time| time.busy), sum(|time| time.idle));
        let most: f64 = summary.workers.iter().map(|time: &WorkerTime| time.busy).fold(0.0, f64::max);
        let leader = |counts: &[u64]| -> (u32, f64) {
            let (lp, count): (u32, u64) = measures::top_lps(counts, 1).first().copied().unwrap_or_default();
            (lp, ratio(count as f64, counts.iter().sum::<u64>() as f64))
        };
        let bytes = |sample: Option<&Sample>| -> u64 { sample.map_or(0, |sample: &Sample| sample.bytes) };
        Metrics {
            seconds: summary.wall_seconds,
            ended_by_itself: matches!(summary.ended, Ended::Drained | Ended::Stopped),
            serial: kernel.sync == Synchronisation::Serial,
            workers: summary.threads,
            cores: if summary.predicted_seconds.is_some() {
                0
            } else {
                std::thread::available_parallelism().map_or(0, NonZero::get)
            },
            checkpoint: kernel.composition.checkpoint.to_string(),
            allocation: options::name(&kernel.allocation.allocation),
            has_lookahead: run.info.lookahead > 0.0 && totals.rendezvous + totals.direct_accesses == 0,
            undone: 1.0 - totals.efficiency(),
            idle: ratio(idle, busy + idle),
            saving: ratio(sum(|time| time.checkpoints), busy),
            nanos_per_save: profile.map_or(0.0, |all: &Profile| all.latencies.checkpoint.mean()),
            imbalance: ratio(most * summary.workers.len() as f64, busy),
            busiest: profile.map(|all: &Profile| leader(&all.events)).unwrap_or_default(),
            top_cause: profile.map(|all: &Profile| leader(&all.rollbacks_caused)).unwrap_or_default(),
            remote: 1.0 - summary.local_ratio(),
            rendezvous: ratio(totals.rendezvous as f64, totals.committed_events as f64),
            fullness: ratio(measures::peak_bytes(summary) as f64, kernel.memory_limit.unwrap_or(0) as f64),
            bytes: (bytes(summary.timeline.get(summary.timeline.len() / 2)), bytes(summary.timeline.last())),
            absorbed: totals.absorbed_delays,
        }
    }

    /// The most pressing first. There is always at least one.
    pub fn advice(&self) -> Vec<Advice> {
        let rules: [Rule; 11] = [
            Metrics::absorbed_delays,
            Metrics::short_run,
            Metrics::one_core,
            Metrics::too_many_threads,
            Metrics::rollbacks,
            Metrics::checkpoints,
            Metrics::waiting,
            Metrics::cross_state,
            Metrics::locality,
            Metrics::memory_limit,
            Metrics::memory_growth,
        ];
        let mut found: Vec<(String, String)> = rules.iter().filter_map(|rule| rule(self)).collect();
        if found.is_empty() {
            let (kept, idle): (String, String) = (percent(1.0 - self.undone), percent(self.idle));
            found.push((
                format!("Nothing stands out: {kept} of the events were kept, and workers waited {idle} of the time."),
                "`compare` times the other kernels on this model.".to_owned(),
            ));
        }
        found.into_iter().map(|(finding, action): (String, String)| Advice { finding, action }).collect()
    }

    fn absorbed_delays(&self) -> Option<(String, String)> {
        let finding: String = format!(
            "Rounding lost {}, or changed them by over 1%.",
            numbers::counted(self.absorbed, "positive delay")
        );
        (self.absorbed > 0)
            .then(|| (finding, "Count time from a later origin, or use longer delays.".to_owned()))
    }

    fn short_run(&self) -> Option<(String, String)> {
        let finding: String = format!(
            "The run took only {}, so starting up colours every figure.",
            numbers::seconds(self.seconds)
        );
        let action: &str = match self.ended_by_itself {
            true => "The model ended by itself, so give it more work before you tune anything.",
            false => "Raise `--end` before you tune anything.",
        };
        (self.seconds < 0.1).then(|| (finding, action.to_owned()))
    }

    fn one_core(&self) -> Option<(String, String)> {
        let flags: &str = if self.serial { "--sync optimistic" } else { "--threads" };
        let action: String = format!("Try more with `{flags}`, or let `compare` find out whether they pay.");
        (self.workers == 1 && self.cores > 1)
            .then(|| (format!("The run used one of {} cores.", self.cores), action))
    }

    fn too_many_threads(&self) -> Option<(String, String)> {
        let finding: String =
            format!("{} threads shared {}.", self.workers, numbers::counted(self.cores as u64, "core"));
        let action: String =
            format!("A worker without a core holds up all the others. Use `--threads {}`.", self.cores);
        (1..self.workers).contains(&self.cores).then_some((finding, action))
    }

    fn rollbacks(&self) -> Option<(String, String)> {
        let mut finding: String =
            format!("{} of the events that ran were rolled back.", percent(self.undone));
        if self.top_cause.1 > 0.2 {
            finding += &format!(" LP {} caused {} of that.", self.top_cause.0, percent(self.top_cause.1));
        }
        let safe: &str = if self.has_lookahead {
            " The model has a lookahead, so try `--sync conservative` too."
        } else {
            ""
        };
        let cure: &str = match self.remote > 0.05 {
            true => "Keep LPs that talk on one worker with `Model::place`, or use fewer threads.",
            false => {
                "Few messages cross workers, so some worker falls behind: it lacks a core, or has more to do."
            }
        };
        let action: String = format!("{cure}{safe}");
        (self.undone > 0.2).then_some((finding, action))
    }

    fn checkpoints(&self) -> Option<(String, String)> {
        let (share, each): (String, String) =
            (percent(self.saving), numbers::seconds(self.nanos_per_save / 1e9));
        let action: &str = match self.checkpoint.as_str() {
            "full" => {
                "Try `--checkpoint periodic`, or the default. With journalled containers in the state, `--checkpoint incremental` saves only what changed."
            }
            "incremental" => {
                "Put the large parts of the state in journalled containers, or try `--checkpoint periodic`."
            }
            _ => {
                "Move what never changes from the state to the model, or use journalled containers and `--checkpoint incremental`."
            }
        };
        // A save that is as short as a clock read only shows the cost of measuring it.
        (self.saving > 0.2 && self.nanos_per_save > 200.0).then(|| {
            (format!("Saving states took {share} of the workers' busy time, {each} each."), action.to_owned())
        })
    }

    fn waiting(&self) -> Option<(String, String)> {
        let idle: String = format!("Workers waited {} of the time", percent(self.idle));
        if self.workers < 2 || self.idle < 0.15 {
            None
        } else if self.busiest.1 * self.workers as f64 > 1.0 {
            let finding: String = format!(
                "{idle}, and LP {} alone ran {} of the events.",
                self.busiest.0,
                percent(self.busiest.1)
            );
            Some((finding, "An LP runs on one worker at a time. Split it into several.".to_owned()))
        } else if self.imbalance > 1.2 {
            let action: &str = match self.allocation.as_str() {
                "static" => "Let `--allocation wevr` move LPs to the idle workers.",
                _ => "The policy did not even out the load. `compare` times the others.",
            };
            Some((
                format!("{idle}, and the busiest did {:.1} times the mean work.", self.imbalance),
                action.to_owned(),
            ))
        } else {
            let action: &str = "Too few events are independent at a time, or other programs took the cores. Fewer threads may be as fast, and cost less.";
            (self.idle > 0.3).then(|| (format!("{idle}, although their loads were even."), action.to_owned()))
        }
    }

    fn cross_state(&self) -> Option<(String, String)> {
        let finding: String =
            format!("States were fetched from another worker {:.2} times per event.", self.rendezvous);
        (self.rendezvous > 0.02 && self.allocation != "glp").then(|| {
            (finding, "`--allocation glp` keeps LPs that use each other's states together.".to_owned())
        })
    }

    fn locality(&self) -> Option<(String, String)> {
        let finding: String =
            format!("{} of the messages between LPs crossed to another worker.", percent(self.remote));
        let action: &str = "If LPs have regular partners, put them together with `Model::place`, or let `--allocation gaia` find them.";
        (self.remote > 0.4 && self.allocation != "gaia").then(|| (finding, action.to_owned()))
    }

    fn memory_limit(&self) -> Option<(String, String)> {
        let finding: String =
            format!("States and pending events filled {} of the memory limit.", percent(self.fullness));
        (self.fullness > 0.8)
            .then(|| (finding, "That leaves little room to run ahead. Raise `--memory-limit`.".to_owned()))
    }

    fn memory_growth(&self) -> Option<(String, String)> {
        let [middle, end]: [f64; 2] = [self.bytes.0 as f64, self.bytes.1 as f64];
        let finding: String = format!(
            "Memory grew from {} to {} in the second half of the run.",
            numbers::bytes(middle),
            numbers::bytes(end)
        );
        let action: &str = "If the model should have settled, look for events that multiply, or for a history that `ctx.emit` could take.";
        (end > 1.5 * middle && end > 4e6).then(|| (finding, action.to_owned()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_figure_leads_to_its_own_advice_and_no_other() {
        type Change = fn(&mut Metrics);
        let cases: [(Change, &str); 16] = [
            (|_| {}, "Nothing stands out"),
            (|metrics| metrics.absorbed = 3, "3 positive delays"),
            (|metrics| metrics.seconds = 0.01, "--end"),
            (|metrics| (metrics.seconds, metrics.ended_by_itself) = (0.01, true), "more work"),
            (|metrics| (metrics.workers, metrics.serial) = (1, true), "--sync optimistic"),
            (|metrics| metrics.workers = 8, "--threads 4"),
            (|metrics| (metrics.undone, metrics.top_cause) = (0.5, (7, 0.9)), "LP 7 caused 90.0%"),
            (|metrics| (metrics.saving, metrics.nanos_per_save) = (0.6, 9e3), "--checkpoint periodic"),
            (|metrics| (metrics.saving, metrics.nanos_per_save) = (0.6, 30.0), "Nothing stands out"),
            (|metrics| (metrics.idle, metrics.imbalance) = (0.4, 1.7), "--allocation wevr"),
            (|metrics| (metrics.idle, metrics.busiest) = (0.4, (3, 0.6)), "LP 3 alone"),
            (|metrics| metrics.idle = 0.4, "loads were even"),
            (|metrics| metrics.rendezvous = 0.3, "--allocation glp"),
            (|metrics| metrics.remote = 0.7, "--allocation gaia"),
            (|metrics| metrics.fullness = 0.9, "--memory-limit"),
            (|metrics| metrics.bytes = (5 << 20, 10 << 20), "from 5 MiB to 10 MiB"),
        ];
        for (change, expected) in cases {
            let (checkpoint, allocation) = ("full".to_owned(), "static".to_owned());
            let mut metrics =
                Metrics { seconds: 5.0, workers: 4, cores: 4, checkpoint, allocation, ..Metrics::default() };
            change(&mut metrics);
            let [Advice { finding, action }] = &metrics.advice()[..] else { panic!("{expected}") };
            assert!(format!("{finding} {action}").contains(expected), "{finding} {action}");
        }
    }
}
