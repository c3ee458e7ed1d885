//! The `compare` command.
//!
//! With no sweep, it looks for the fastest kernel. All combinations would take too long, so it climbs: the protocols and thread counts first, then
//! one strategy at a time on the best kernel so far, and last the leaders again, in turns.

mod benchmark;
mod figures;
mod options;
mod ranking;
mod search_space;
mod sweep;
mod trial;

use benchmark::{Benchmark, Candidate, Exclusion, Timing};
use clap::{Args, FromArgMatches};
use indicatif::ProgressBar;
use options::CompareOptions;
pub(crate) use options::add_options;
use ranking::Ranking;
use search_space::{DIMENSIONS, SearchSpace};

use crate::failure::Failure;
use crate::invocation::{Arguments, Invocation};
use crate::model::ModelInfo;
use crate::options::{KernelOptions, Setup, Synchronisation};
use crate::sweep::Points;
use crate::{console, monitor};

/// A strategy is built upon only if it takes less than this share of the time without it.
const GAIN: f64 = 0.95;
/// Kernels within this factor of the fastest are timed again, up to so many times in all.
const CLOSE: f64 = 1.25;
const ROUNDS: usize = 5;

/// The seconds that a comparison with no sweep takes, unless the user says otherwise.
const DEFAULT_BUDGET: f64 = 20.0;

pub(crate) fn compare(arguments: &Arguments<'_>) -> Result<(), Failure> {
    let options: CompareOptions = CompareOptions::from_arg_matches(arguments.matches)?;
    let points = Points::new(
        arguments,
        Setup::augment_args,
        &[],
        &options.sweep,
        &[&options.output, &options.report],
    )?;
    if !options.sweep.is_empty() {
        return sweep::compare(arguments.model.name, &options, &points);
    }
    // This enforces the model's rules for its options, which the command has relaxed for the sake of sweeps.
    points.parse(&[])?;
    let budget: f64 = options.budget.unwrap_or(DEFAULT_BUDGET);
    let mut invocation = Invocation::new(arguments.model, CompareOptions::augment_args, arguments.matches)?;
    invocation.config.insert("budget".to_owned(), budget.into());
    let invocation: &Invocation = &invocation;
    if options.setup.kernel.simulate_cores.is_some() {
        let fault: &str = "with no --sweep, `compare` times real threads; give --threads, or predict with --sweep simulate-cores=N,M";
        return Err(Failure::Refused(fault.to_owned()));
    }
    // What every `run` with these options would refuse is refused here too.
    drop(invocation.start(&options.setup)?);
    let space: SearchSpace =
        SearchSpace::new(&options.setup.kernel, arguments.matches, arguments.model.strategies);
    let bar: ProgressBar =
        if options.no_progress { ProgressBar::hidden() } else { monitor::progress_bar(true) };
    let mut benchmark: Benchmark<'_> = Benchmark::new(invocation, &space, &options.setup, budget, &bar);
    let calibrated: Result<ModelInfo, Failure> = benchmark.calibrate();
    let searched: Result<(), Failure> =
        calibrated.as_ref().map_or(Ok(()), |info: &ModelInfo| search(&mut benchmark, info.lps));
    bar.finish_and_clear();

    let ranking: Ranking<'_> = Ranking::new(&benchmark, calibrated?, options.price_per_core_hour);
    console::print(&if options.json {
        format!("{}\n", ranking.json(&invocation.config))
    } else {
        ranking.text()
    })?;
    if benchmark
        .candidates
        .iter()
        .any(|candidate: &Candidate| matches!(candidate.exclusion, Some(Exclusion::Disagrees(_))))
    {
        let advice: &str = "not every kernel gave the serial result; the model is probably not repeatable, and `check` will say where";
        return Err(Failure::Failed(advice.to_owned()));
    }
    searched
}

fn search(benchmark: &mut Benchmark<'_>, lps: u32) -> Result<(), Failure> {
    let space: &SearchSpace = benchmark.space;
    for kernel in space.protocols(lps) {
        benchmark.add(kernel)?;
    }
    // Time Warp may lose only for the cost of its checkpoints, so those are tried in any case.
    let optimistic = |candidate: &Candidate| -> bool { candidate.kernel.sync == Synchronisation::Optimistic };
    let slow = |candidate: &Candidate| -> bool {
        optimistic(candidate) && matches!(candidate.exclusion, Some(Exclusion::TooSlow(_)))
    };
    if let Some(start) = fastest(benchmark, optimistic).or_else(|| benchmark.candidates.iter().position(slow))
    {
        for kernel in space.vary(&benchmark.candidates[start].kernel.clone(), &DIMENSIONS[0]) {
            benchmark.add(kernel)?;
        }
    }
    let parallel: Option<usize> =
        fastest(benchmark, |candidate: &Candidate| candidate.kernel.sync != Synchronisation::Serial);
    let mut starts: Vec<usize> = parallel.into_iter().chain([0]).collect();
    starts.sort_by(|&one: &usize, &other: &usize| {
        seconds(&benchmark.candidates[one]).total_cmp(&seconds(&benchmark.candidates[other]))
    });
    for mut best in starts {
        for dimension in &DIMENSIONS[1..] {
            let held: KernelOptions = benchmark.candidates[best].kernel.clone();
            for kernel in space.vary(&held, dimension) {
                let index: usize = benchmark.add(kernel)?;
                if seconds(&benchmark.candidates[index]) < seconds(&benchmark.candidates[best]) * GAIN {
                    best = index;
                }
            }
        }
    }
    for _ in 1..ROUNDS {
        let least: f64 = benchmark.candidates.iter().map(seconds).fold(f64::INFINITY, f64::min);
        for index in 0..benchmark.candidates.len() {
            // The serial kernel is the measure of every speed-up.
            if seconds(&benchmark.candidates[index]) <= least * CLOSE
                || (index == 0 && benchmark.candidates[0].exclusion.is_none())
            {
                benchmark.time(index)?;
            }
        }
    }
    Ok(())
}

fn seconds(candidate: &Candidate) -> f64 {
    candidate.median().map_or(f64::INFINITY, |timing: Timing| timing.wall_seconds)
}

fn fastest(benchmark: &Benchmark<'_>, among: impl Fn(&Candidate) -> bool) -> Option<usize> {
    let ranked = benchmark
        .candidates
        .iter()
        .enumerate()
        .filter(|(_, candidate)| among(candidate) && candidate.median().is_some());
    ranked.min_by(|(_, one), (_, other)| seconds(one).total_cmp(&seconds(other))).map(|(index, _)| index)
}
