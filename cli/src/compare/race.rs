//! Times candidates on one stretch of the model, within the budget.

use std::time::Instant;

use indicatif::ProgressBar;
use serde_json::Value;
use warpline::{Cause, Ended, Error, Handle};

use super::candidates::Space;
use crate::failure::Failure;
use crate::options::{KernelOptions, Setup};
use crate::program::Request;
use crate::session::{Facts, Finished, Session};
use crate::watcher::{self, Watcher};
use crate::{alarm, console};

/// The serial run of the stretch should take this share of the budget.
const STRETCH_SHARE: f64 = 1.0 / 40.0;
/// A candidate is given up after this many times the serial run's wall time, plus the slack.
const PATIENCE: f64 = 3.0;
const SLACK_SECONDS: f64 = 0.25;

/// What a run committed.
#[derive(Clone, PartialEq)]
pub(super) struct Answer {
    pub events: u64,
    pub digest: u64,
    results: Option<Value>,
}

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

pub(super) struct Entry {
    pub kernel: KernelOptions,
    pub flags: String,
    /// Sorted by wall time.
    pub timings: Vec<Timing>,
    pub exclusion: Option<Exclusion>,
}

impl Entry {
    /// The median run, or of two the quicker, since disturbances only ever add time.
    pub fn median(&self) -> Option<Timing> {
        self.timings.get(self.timings.len().checked_sub(1)? / 2).copied().filter(|_| self.exclusion.is_none())
    }
}

pub(super) struct Race<'a> {
    request: &'a Request,
    pub space: &'a Space,
    /// With the end of the stretch.
    setup: Setup,
    budget: f64,
    started: Instant,
    bar: &'a ProgressBar,
    /// The serial kernel is the first.
    pub entries: Vec<Entry>,
    /// What the serial run committed.
    pub answer: Option<Answer>,
    /// The seconds that the last run took to build its model.
    overhead: f64,
}

impl<'a> Race<'a> {
    pub fn new(
        request: &'a Request,
        space: &'a Space,
        setup: &Setup,
        budget: f64,
        bar: &'a ProgressBar,
    ) -> Self {
        let (setup, started): (Setup, Instant) = (setup.clone(), Instant::now());
        Race { request, space, setup, budget, started, bar, entries: Vec::new(), answer: None, overhead: 0.0 }
    }

    /// The simulated time at which the stretch ends.
    pub fn end(&self) -> f64 {
        self.setup.experiment.end.unwrap_or(f64::INFINITY)
    }

    /// Finds a stretch that suits the budget, and times the serial kernel on it.
    pub fn open(&mut self) -> Result<Facts, Failure> {
        let serial: KernelOptions = self.space.serial();
        let (facts, session): (Facts, Box<dyn Session>) =
            self.request.start(&Setup { kernel: serial.clone(), ..self.setup.clone() })?;
        facts
            .warnings
            .iter()
            .for_each(|warning: &String| self.bar.suspend(|| console::tell("warning", warning)));
        let (handle, slice): (Handle, f64) = (session.handle(), self.budget * STRETCH_SHARE);
        // The clock starts with the first event, so that a slow `init` does not use up the stretch.
        let mut first: Option<Instant> = None;
        let is_due = || -> bool {
            handle.progress().events > 0
                && first.get_or_insert_with(Instant::now).elapsed().as_secs_f64() > slice
        };
        let trial: Finished = finish(session, is_due)??;
        let reached: f64 = if trial.summary.ended == Ended::Interrupted {
            just_after(trial.summary.time)
        } else {
            facts.end
        };
        self.setup.experiment.end = Some(reached.min(facts.end));
        self.enter(serial)?;
        match &self.entries[0].exclusion {
            None => Ok(facts),
            Some(Exclusion::Unsuited(fault) | Exclusion::Disagrees(fault)) => {
                Err(Failure::Failed(fault.clone()))
            }
            Some(_) => Err(Failure::Failed(format!(
                "the budget of {} s is too short for even a serial run of this model; raise --budget",
                self.budget
            ))),
        }
    }

    /// Times `kernel` unless it has been, and returns its place among the entries.
    pub fn enter(&mut self, kernel: KernelOptions) -> Result<usize, Failure> {
        let flags: String = self.space.flags(&kernel);
        if let Some(known) = self.entries.iter().position(|entry: &Entry| entry.flags == flags) {
            return Ok(known);
        }
        self.entries.push(Entry {
            kernel,
            flags,
            timings: Vec::new(),
            exclusion: Some(Exclusion::OutOfBudget),
        });
        self.time(self.entries.len() - 1).map(|()| self.entries.len() - 1)
    }

    /// Times an entry once more, if the budget has room.
    pub fn time(&mut self, index: usize) -> Result<(), Failure> {
        let serial: Option<f64> = self.entries[0].median().map(|timing: Timing| timing.wall_seconds);
        let spent: f64 = self.started.elapsed().as_secs_f64();
        let left: f64 = self.budget - spent - self.overhead;
        if left < serial.unwrap_or(0.0) {
            return Ok(());
        }
        watcher::show(self.bar, spent / self.budget, self.entries[index].flags.clone());
        let patience: f64 = serial.map_or(f64::INFINITY, |serial: f64| serial * PATIENCE + SLACK_SECONDS);
        let outcome: Result<Timing, Exclusion> =
            self.run(self.entries[index].kernel.clone(), patience, left)?;
        let entry: &mut Entry = &mut self.entries[index];
        match outcome {
            Ok(timing) => {
                entry.exclusion = None;
                entry.timings.push(timing);
                entry
                    .timings
                    .sort_by(|one: &Timing, other: &Timing| one.wall_seconds.total_cmp(&other.wall_seconds));
            }
            // An entry that has finished before was only unlucky.
            Err(Exclusion::OutOfBudget | Exclusion::TooSlow(_)) if !entry.timings.is_empty() => {}
            Err(exclusion) => entry.exclusion = Some(exclusion),
        }
        Ok(())
    }

    fn run(
        &mut self,
        kernel: KernelOptions,
        patience: f64,
        left: f64,
    ) -> Result<Result<Timing, Exclusion>, Failure> {
        let building: Instant = Instant::now();
        let session: Box<dyn Session> = match self.request.start(&Setup { kernel, ..self.setup.clone() }) {
            Ok((_, session)) => session,
            Err(failure) => return Ok(Err(Exclusion::Unsuited(failure.to_string()))),
        };
        self.overhead = building.elapsed().as_secs_f64();
        let running: Instant = Instant::now();
        let outcome: Result<Finished, Error> =
            finish(session, || running.elapsed().as_secs_f64() > patience.min(left))?;
        Ok(match outcome {
            Ok(run) if run.summary.ended != Ended::Interrupted => self.confirm(run),
            Ok(_) if patience < left => Err(Exclusion::TooSlow(patience)),
            Ok(_) => Err(Exclusion::OutOfBudget),
            Err(Error::Failed { cause: Cause::Access(..), .. }) if self.answer.is_some() => {
                Err(Exclusion::Unsuited(
                    "this protocol has no cross-state access, which the model uses".to_owned(),
                ))
            }
            Err(error @ Error::Failed { .. }) => Err(Exclusion::Disagrees(error.to_string())),
            Err(error) => Err(Exclusion::Unsuited(error.to_string())),
        })
    }

    /// The timing of `run`, if it committed what the serial run did.
    fn confirm(&mut self, Finished { summary, results, .. }: Finished) -> Result<Timing, Exclusion> {
        let (events, digest): (u64, u64) = (summary.totals.committed_events, summary.totals.digest);
        let answer: Answer = Answer { events, digest, results: results.ok() };
        let serial: &Answer = self.answer.get_or_insert_with(|| answer.clone());
        if *serial == answer {
            let (wall_seconds, core_seconds): (f64, f64) = (summary.wall_seconds, summary.core_seconds);
            Ok(Timing { wall_seconds, core_seconds, efficiency: summary.totals.efficiency() })
        } else if serial.digest == digest {
            Err(Exclusion::Disagrees("its results are not the serial run's".to_owned()))
        } else {
            Err(Exclusion::Disagrees(format!("its digest is {digest:016x}, not {:016x}", serial.digest)))
        }
    }
}

/// Runs `session` until it ends or `is_due` holds. The outer error ends the whole comparison.
fn finish(
    session: Box<dyn Session>,
    is_due: impl FnMut() -> bool + Send,
) -> Result<Result<Finished, Error>, Failure> {
    let handle: Handle = session.handle();
    let _watcher: Watcher = Watcher::start(handle.clone(), f64::INFINITY, false)?;
    let outcome: Result<Finished, Error> = alarm::guard(&handle, is_due, || session.finish());
    if watcher::signalled() { Err(Failure::Interrupted) } else { Ok(outcome) }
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
