//! Times candidates on one stretch of the model, within the budget.

use std::time::Instant;

use indicatif::ProgressBar;
use warpline::{Cause, Ended, Error, Handle, Summary};

use super::search_space::SearchSpace;
use super::trial::{self, Committed};
use crate::failure::Failure;
use crate::invocation::Invocation;
use crate::model::{AnySimulation, ModelInfo};
use crate::monitor::{self, Monitor};
use crate::options::{KernelOptions, Setup};
use crate::{console, signals};

/// The serial run of the stretch should take this share of the budget.
const STRETCH_SHARE: f64 = 1.0 / 40.0;
/// A candidate is given up after this many times the serial run's wall time, plus the slack.
const TIMEOUT_FACTOR: f64 = 3.0;
const SLACK_SECONDS: f64 = 0.25;

/// One run of the stretch.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub wall_seconds: f64,
    pub core_seconds: f64,
    pub efficiency: f64,
}

/// Why a candidate has no place in the ranking.
#[derive(Clone, PartialEq)]
pub(super) enum Exclusion {
    Unsuited(String),
    /// It was stopped after so many seconds.
    TooSlow(f64),
    OutOfBudget,
    Disagrees(String),
}

pub(super) struct Candidate {
    pub kernel: KernelOptions,
    pub flags: String,
    /// Sorted by wall time.
    pub timings: Vec<Timing>,
    pub exclusion: Option<Exclusion>,
}

impl Candidate {
    /// The median run, or of two the quicker, since disturbances only ever add time.
    pub fn median(&self) -> Option<Timing> {
        self.timings.get(self.timings.len().checked_sub(1)? / 2).copied().filter(|_| self.exclusion.is_none())
    }
}

pub(super) struct Benchmark<'a> {
    invocation: &'a Invocation,
    pub space: &'a SearchSpace,
    /// With the end of the stretch.
    setup: Setup,
    budget: f64,
    started: Instant,
    bar: &'a ProgressBar,
    /// The serial kernel is the first.
    pub candidates: Vec<Candidate>,
    /// What the serial run committed.
    pub committed: Option<Committed>,
    /// The seconds that the last run took to build its model.
    overhead: f64,
}

impl<'a> Benchmark<'a> {
    pub fn new(
        invocation: &'a Invocation,
        space: &'a SearchSpace,
        setup: &Setup,
        budget: f64,
        bar: &'a ProgressBar,
    ) -> Self {
        let (setup, started): (Setup, Instant) = (setup.clone(), Instant::now());
        Benchmark {
            invocation,
            space,
            setup,
            budget,
            started,
            bar,
            candidates: Vec::new(),
            committed: None,
            overhead: 0.0,
        }
    }

    /// The simulated time at which the stretch ends.
    pub fn end(&self) -> f64 {
        self.setup.experiment.end.unwrap_or(f64::INFINITY)
    }

    /// Finds a stretch that suits the budget, and times the serial kernel on it.
    pub fn calibrate(&mut self) -> Result<ModelInfo, Failure> {
        let serial: KernelOptions = self.space.serial();
        let (info, simulation): (ModelInfo, Box<dyn AnySimulation>) =
            self.invocation.start(&Setup { kernel: serial.clone(), ..self.setup.clone() })?;
        info.warnings
            .iter()
            .for_each(|warning: &String| self.bar.suspend(|| console::log("warning", warning)));
        let (handle, slice): (Handle, f64) = (simulation.handle(), self.budget * STRETCH_SHARE);
        // The clock starts with the first event, so that a slow `init` does not use up the stretch.
        let mut first: Option<Instant> = None;
        let is_due = || -> bool {
            handle.progress().events > 0
                && first.get_or_insert_with(Instant::now).elapsed().as_secs_f64() > slice
        };
        let (trial, _) = finish(simulation, is_due)??;
        let reached: f64 = if trial.ended == Ended::Interrupted { just_after(trial.time) } else { info.end };
        self.setup.experiment.end = Some(reached.min(info.end));
        self.add(serial)?;
        match &self.candidates[0].exclusion {
            None => Ok(info),
            Some(Exclusion::Unsuited(fault) | Exclusion::Disagrees(fault)) => {
                Err(Failure::Failed(fault.clone()))
            }
            Some(_) => Err(Failure::Failed(format!(
                "the budget of {} s is too short for even a serial run of this model; raise --budget",
                self.budget
            ))),
        }
    }

    /// Times `kernel` unless it has been, and returns its place among the candidates.
    pub fn add(&mut self, kernel: KernelOptions) -> Result<usize, Failure> {
        let flags: String = self.space.flags(&kernel);
        if let Some(known) = self.candidates.iter().position(|candidate: &Candidate| candidate.flags == flags)
        {
            return Ok(known);
        }
        self.candidates.push(Candidate {
            kernel,
            flags,
            timings: Vec::new(),
            exclusion: Some(Exclusion::OutOfBudget),
        });
        self.time(self.candidates.len() - 1).map(|()| self.candidates.len() - 1)
    }

    /// Times a candidate once more, if the budget has room.
    pub fn time(&mut self, index: usize) -> Result<(), Failure> {
        let serial: Option<f64> = self.candidates[0].median().map(|timing: Timing| timing.wall_seconds);
        let spent: f64 = self.started.elapsed().as_secs_f64();
        let left: f64 = self.budget - spent - self.overhead;
        if left < serial.unwrap_or(0.0) {
            return Ok(());
        }
        monitor::show(self.bar, spent / self.budget, self.candidates[index].flags.clone());
        let timeout: f64 =
            serial.map_or(f64::INFINITY, |serial: f64| serial * TIMEOUT_FACTOR + SLACK_SECONDS);
        let outcome: Result<Timing, Exclusion> =
            self.run(self.candidates[index].kernel.clone(), timeout, left)?;
        let candidate: &mut Candidate = &mut self.candidates[index];
        match outcome {
            Ok(timing) => {
                candidate.exclusion = None;
                candidate.timings.push(timing);
                candidate
                    .timings
                    .sort_by(|one: &Timing, other: &Timing| one.wall_seconds.total_cmp(&other.wall_seconds));
            }
            // A candidate that has finished before was only unlucky.
            Err(Exclusion::OutOfBudget | Exclusion::TooSlow(_)) if !candidate.timings.is_empty() => {}
            Err(exclusion) => candidate.exclusion = Some(exclusion),
        }
        Ok(())
    }

    fn run(
        &mut self,
        kernel: KernelOptions,
        timeout: f64,
        left: f64,
    ) -> Result<Result<Timing, Exclusion>, Failure> {
        let building: Instant = Instant::now();
        let simulation: Box<dyn AnySimulation> =
            match self.invocation.start(&Setup { kernel, ..self.setup.clone() }) {
                Ok((_, simulation)) => simulation,
                Err(failure) => return Ok(Err(Exclusion::Unsuited(failure.to_string()))),
            };
        self.overhead = building.elapsed().as_secs_f64();
        let running: Instant = Instant::now();
        let outcome: Result<(Summary, Committed), Error> =
            finish(simulation, || running.elapsed().as_secs_f64() > timeout.min(left))?;
        Ok(match outcome {
            Ok((summary, committed)) if summary.ended != Ended::Interrupted => {
                self.confirm(&summary, &committed)
            }
            Ok(_) if timeout < left => Err(Exclusion::TooSlow(timeout)),
            Ok(_) => Err(Exclusion::OutOfBudget),
            Err(Error::Failed { cause: Cause::Access(..), .. }) if self.committed.is_some() => {
                Err(Exclusion::Unsuited(
                    "this protocol has no cross-state access, which the model uses".to_owned(),
                ))
            }
            Err(error @ Error::Failed { .. }) => Err(Exclusion::Disagrees(error.to_string())),
            Err(error) => Err(Exclusion::Unsuited(error.to_string())),
        })
    }

    /// The timing of a run, if it has `committed` what the serial run did.
    fn confirm(&mut self, summary: &Summary, committed: &Committed) -> Result<Timing, Exclusion> {
        if let Some(difference) =
            committed.difference(self.committed.get_or_insert_with(|| committed.clone()))
        {
            return Err(Exclusion::Disagrees(difference));
        }
        let Summary { wall_seconds, core_seconds, .. } = *summary;
        Ok(Timing { wall_seconds, core_seconds, efficiency: summary.totals.efficiency() })
    }
}

/// Runs `simulation` until it ends or `is_due` holds. The outer error ends the whole comparison.
fn finish(
    simulation: Box<dyn AnySimulation>,
    is_due: impl FnMut() -> bool + Send,
) -> Result<Result<(Summary, Committed), Error>, Failure> {
    let _monitor: Monitor = Monitor::start(simulation.handle(), f64::INFINITY, false)?;
    let outcome = trial::finish(simulation, is_due);
    if signals::received() { Err(Failure::Interrupted) } else { Ok(outcome) }
}

/// The next time after `time` that has three significant digits.
fn just_after(time: f64) -> f64 {
    let exponent: i32 = time.max(1e-9).log10().floor() as i32 - 2;
    let digits: f64 = (time / 10_f64.powi(exponent)).floor() + 1.0;
    format!("{digits}e{exponent}").parse().unwrap_or(time).max(time.next_up())
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_stretch_ends_at_a_round_time_after_its_last_event() {
        assert_eq!([123.456, 7.0, 86_399.0, 0.0].map(super::just_after), [124.0, 7.01, 86_400.0, 1e-11]);
    }
}
