//! The `compare` command.
//!
//! All combinations would take too long, so it climbs: the protocols and thread counts first, then
//! one strategy at a time on the best kernel so far, and last the leaders again, in turns.

mod candidates;
mod race;
mod ranking;

use candidates::{DIMENSIONS, Space};
use clap::{ArgMatches, Args};
use indicatif::ProgressBar;
use race::{Entry, Exclusion, Race, Timing};
use ranking::Ranking;

use crate::failure::Failure;
use crate::options::{KernelOptions, Setup, Synchronisation, values};
use crate::program::Request;
use crate::session::Facts;
use crate::{console, watcher};

/// A strategy is built upon only if it takes less than this share of the time without it.
const GAIN: f64 = 0.95;
/// Kernels within this factor of the fastest are timed again, up to so many times in all.
const CLOSE: f64 = 1.25;
const ROUNDS: usize = 5;

#[derive(Args, Debug)]
#[group(skip)]
pub(crate) struct CompareOptions {
    #[command(flatten)]
    setup: Setup,
    /// Wall time for the whole comparison; more gives a longer stretch and steadier figures
    #[arg(long, value_name = "SECONDS", default_value_t = 20.0, value_parser = values::budget, help_heading = "Comparison")]
    budget: f64,
    /// Print the ranking as one JSON object
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Show the cost of each kernel at this price
    #[arg(long, value_name = "PRICE", value_parser = values::amount, help_heading = "Output")]
    price_per_core_hour: Option<f64>,
    /// Show no progress bar
    #[arg(long, help_heading = "Output")]
    no_progress: bool,
}

pub(crate) fn compare(
    request: &Request,
    options: &CompareOptions,
    matches: &ArgMatches,
) -> Result<(), Failure> {
    if options.setup.kernel.simulate_cores.is_some() {
        let fault: &str =
            "`compare` times real threads; give --threads, or predict with `run --simulate-cores`";
        return Err(Failure::Refused(fault.to_owned()));
    }
    // What every `run` with these options would refuse is refused here too.
    drop(request.start(&options.setup)?);
    let space: Space = Space::new(&options.setup.kernel, matches);
    let bar: ProgressBar =
        if options.no_progress { ProgressBar::hidden() } else { watcher::progress_bar(true) };
    let mut race: Race<'_> = Race::new(request, &space, &options.setup, options.budget, &bar);
    let opened: Result<Facts, Failure> = race.open();
    let searched: Result<(), Failure> =
        opened.as_ref().map_or(Ok(()), |facts: &Facts| search(&mut race, facts.lps));
    bar.finish_and_clear();

    let ranking: Ranking<'_> = Ranking::new(&race, opened?, options.price_per_core_hour);
    console::print(&if options.json {
        format!("{}\n", ranking.json(&request.config))
    } else {
        ranking.text()
    })?;
    if race.entries.iter().any(|entry: &Entry| matches!(entry.exclusion, Some(Exclusion::Disagrees(_)))) {
        let advice: &str = "not every kernel gave the serial result; the model is probably not repeatable, and `check` will say where";
        return Err(Failure::Failed(advice.to_owned()));
    }
    searched
}

fn search(race: &mut Race<'_>, lps: u32) -> Result<(), Failure> {
    let space: &Space = race.space;
    for kernel in space.protocols(lps) {
        race.enter(kernel)?;
    }
    // Time Warp may lose only for the cost of its checkpoints, so those are tried in any case.
    let optimistic = |entry: &Entry| -> bool { entry.kernel.sync == Synchronisation::Optimistic };
    let slow = |entry: &Entry| -> bool {
        optimistic(entry) && matches!(entry.exclusion, Some(Exclusion::TooSlow(_)))
    };
    if let Some(start) = fastest(race, optimistic).or_else(|| race.entries.iter().position(slow)) {
        for kernel in space.vary(&race.entries[start].kernel.clone(), &DIMENSIONS[0]) {
            race.enter(kernel)?;
        }
    }
    let parallel: Option<usize> = fastest(race, |entry: &Entry| entry.kernel.sync != Synchronisation::Serial);
    let mut starts: Vec<usize> = parallel.into_iter().chain([0]).collect();
    starts.sort_by(|&one: &usize, &other: &usize| {
        seconds(&race.entries[one]).total_cmp(&seconds(&race.entries[other]))
    });
    for mut best in starts {
        for dimension in &DIMENSIONS[1..] {
            let held: KernelOptions = race.entries[best].kernel.clone();
            for kernel in space.vary(&held, dimension) {
                let index: usize = race.enter(kernel)?;
                if seconds(&race.entries[index]) < seconds(&race.entries[best]) * GAIN {
                    best = index;
                }
            }
        }
    }
    for _ in 1..ROUNDS {
        let least: f64 = race.entries.iter().map(seconds).fold(f64::INFINITY, f64::min);
        for index in 0..race.entries.len() {
            // The serial kernel is the measure of every speed-up.
            if seconds(&race.entries[index]) <= least * CLOSE
                || (index == 0 && race.entries[0].exclusion.is_none())
            {
                race.time(index)?;
            }
        }
    }
    Ok(())
}

fn seconds(entry: &Entry) -> f64 {
    entry.median().map_or(f64::INFINITY, |timing: Timing| timing.wall_seconds)
}

fn fastest(race: &Race<'_>, among: impl Fn(&Entry) -> bool) -> Option<usize> {
    let ranked =
        race.entries.iter().enumerate().filter(|(_, entry)| among(entry) && entry.median().is_some());
    ranked.min_by(|(_, one), (_, other)| seconds(one).total_cmp(&seconds(other))).map(|(index, _)| index)
}
