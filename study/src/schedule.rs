//! Spreads the runs of a study over threads and ranks.
//!
//! Runs are done in rounds. What a round consists of depends only on the results of the rounds
//! before it, and those are kept by seed, so the order in which runs end changes nothing.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use warpline_cluster::Cluster;
use warpline_core::Error;

use crate::design::Design;
use crate::journal::Journal;
use crate::ranks::{self, Update};
use crate::replication::{self, Finished, RunFn};
use crate::results::{FailedRun, Point, Results, Runs};

/// How often the calling thread writes the journal, reports progress and hears from the other ranks.
const TICK: Duration = Duration::from_millis(50);
/// That of a main thread on Linux, so that a model that runs alone runs in a study too.
const STACK_BYTES: usize = 8 << 20;

/// How far a study has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The runs that have ended, on all ranks, with those that came from the journal.
    pub done: u64,
    /// Those of them that failed.
    pub failed: u64,
    /// The runs that are planned. It grows while intervals are too wide.
    pub planned: u64,
}

pub(crate) type ProgressFn<'a> = Box<dyn FnMut(Progress) -> ControlFlow<()> + 'a>;

/// How the runs are carried out. None of it changes their results.
pub(crate) struct Execution<'a> {
    pub threads: usize,
    /// Each with its identity.
    pub journal: Option<(PathBuf, String)>,
    pub ranks: Option<(&'a Cluster, String)>,
    pub on_progress: ProgressFn<'a>,
}

struct Scheduler<'a, 'b> {
    design: &'a Design,
    execution: Execution<'b>,
    journal: Option<Journal>,
    /// By point: the runs that have ended, and the number of replications that is planned.
    runs: Vec<Runs>,
    planned: Vec<u64>,
    problems: Vec<String>,
}

pub(crate) fn run(design: &Design, execution: Execution<'_>, run: &RunFn<'_>) -> Result<Results, Error> {
    let mut scheduler: Scheduler<'_, '_> = Scheduler::start(design, execution)?;
    loop {
        let stopped: bool = scheduler.round(run);
        let points: Vec<Point> = (0..design.points.len()).map(|point| scheduler.point(point)).collect();
        if stopped || !scheduler.extend(&points) {
            return Ok(scheduler.finish(points, stopped));
        }
    }
}

impl<'a, 'b> Scheduler<'a, 'b> {
    fn start(design: &'a Design, execution: Execution<'b>) -> Result<Self, Error> {
        let first: bool = execution.ranks.as_ref().is_none_or(|(cluster, _)| cluster.rank() == 0);
        let (journal, mut known): (Option<Journal>, Vec<Finished>) = match &execution.journal {
            Some((path, identity)) if first => {
                Journal::open(path, identity, &design.points).map(|(journal, runs)| (Some(journal), runs))?
            }
            _ => (None, Vec::new()),
        };
        if let Some((cluster, identity)) = &execution.ranks {
            known = ranks::join(cluster, &format!("{identity}\n{design:#?}"), known)?;
        }
        let points: usize = design.points.len();
        let mut runs: Vec<Runs> = vec![Runs::new(); points];
        for run in known {
            runs[run.point].insert(run.seed, run.outcome);
        }
        Ok(Scheduler {
            design,
            execution,
            journal,
            runs,
            planned: vec![design.replications; points],
            problems: Vec::new(),
        })
    }

    /// The planned runs of `point` that have ended. A journal may hold others.
    fn ended(&self, point: usize) -> impl Iterator<Item = (u64, &Result<replication::Measures, String>)> {
        let seeds = self.design.seed..=self.design.seed + (self.planned[point] - 1);
        self.runs[point].range(seeds).map(|(&seed, outcome)| (seed, outcome))
    }

    fn point(&self, point: usize) -> Point {
        let succeeded = self.ended(point).filter_map(|(seed, outcome)| Some((seed, outcome.as_ref().ok()?)));
        Point::new(&self.design.points[point], succeeded, &self.design.targets)
    }

    fn failures(&self) -> Vec<FailedRun> {
        let of_point = |point: usize| {
            self.ended(point).filter_map(move |(seed, outcome)| {
                let error: String = outcome.as_ref().err()?.clone();
                Some(FailedRun { options: self.design.points[point].clone(), seed, error })
            })
        };
        (0..self.runs.len()).flat_map(of_point).collect()
    }

    /// The planned runs that have not ended, as point and seed. Low seeds come first, so that a study
    /// that is stopped has something to say about every point.
    fn missing(&self) -> Vec<(usize, u64)> {
        let mut missing: Vec<(usize, u64)> = Vec::new();
        for (point, (runs, &planned)) in self.runs.iter().zip(&self.planned).enumerate() {
            let seeds = (0..planned).map(|index| self.design.seed + index);
            missing.extend(seeds.filter(|seed| !runs.contains_key(seed)).map(|seed| (point, seed)));
        }
        missing.sort_unstable_by_key(|&(point, seed)| (seed, point));
        missing
    }

    /// Does the missing runs, and returns whether the study was stopped short of that.
    fn round(&mut self, run: &RunFn<'_>) -> bool {
        let mut tasks: Vec<(usize, u64)> = self.missing();
        let planned: u64 = self.planned.iter().sum();
        let progress =
            Progress { done: planned - tasks.len() as u64, failed: self.failures().len() as u64, planned };
        if let Some((cluster, _)) = self.execution.ranks {
            // By seed, so that each rank has as much of a slow point as of a quick one.
            let (rank, ranks, points) = (cluster.rank(), cluster.ranks(), self.runs.len());
            let turn = |index: usize| (index + if points % ranks == 0 { index / points } else { 0 }) % ranks;
            tasks = tasks
                .into_iter()
                .enumerate()
                .filter(|&(index, _)| turn(index) == rank)
                .map(|(_, task)| task)
                .collect();
        }
        let (next, stop): (AtomicUsize, AtomicBool) = (AtomicUsize::new(0), AtomicBool::new(false));
        let work = |sender: Sender<Finished>| {
            while !stop.load(Ordering::Relaxed)
                && let Some(&(point, seed)) = tasks.get(next.fetch_add(1, Ordering::Relaxed))
            {
                // The receiver is gone only if the caller's own callback has panicked.
                if replication::execute(run, point, seed, &stop).is_some_and(|run| sender.send(run).is_err())
                {
                    return;
                }
            }
        };
        thread::scope(|scope| {
            let (sender, receiver): (Sender<Finished>, Receiver<Finished>) = mpsc::channel();
            for _ in 0..self.execution.threads.min(tasks.len()) {
                let sender: Sender<Finished> = sender.clone();
                if let Err(error) =
                    thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || work(sender))
                {
                    self.problems.push(format!("cannot start a thread: {error}; use fewer"));
                    stop.store(true, Ordering::Relaxed);
                    break;
                }
            }
            drop(sender);
            self.supervise(receiver, &stop, progress);
        });
        // A stop that comes with the last run of a round still counts, unless nothing can follow.
        stop.into_inner() && !(self.design.targets.is_empty() && self.missing().is_empty())
    }

    /// Takes in runs until all threads of all ranks have ended.
    fn supervise(&mut self, receiver: Receiver<Finished>, stop: &AtomicBool, mut progress: Progress) {
        loop {
            let mut update: Update = collect(&receiver);
            update.stop = stop.load(Ordering::Relaxed);
            if let Some((cluster, _)) = self.execution.ranks {
                update = ranks::exchange(cluster, &update).unwrap_or_else(|error| {
                    // The remedy after the semicolon is for a single run.
                    let cause: String = error.to_string().split(';').next().unwrap_or_default().to_owned();
                    self.problems.push(format!("{cause}; with a journal, the same study goes on from here"));
                    self.execution.ranks = None;
                    Update { stop: true, ..update }
                });
            }
            if let Some(Err(problem)) =
                self.journal.as_mut().map(|journal| journal.append(&update.runs, &self.design.points))
            {
                self.problems.push(problem);
                self.journal = None;
            }
            for run in update.runs {
                progress.done += 1;
                progress.failed += u64::from(run.outcome.is_err());
                self.runs[run.point].insert(run.seed, run.outcome);
            }
            let wants_stop: bool = (self.execution.on_progress)(progress).is_break();
            // Ranks must leave a round in agreement, so a wish that comes too late waits for the next.
            if update.stop || (wants_stop && (update.busy || self.execution.ranks.is_none())) {
                stop.store(true, Ordering::Relaxed);
            }
            if !update.busy {
                return;
            }
        }
    }

    /// Plans more runs where intervals are too wide, and returns whether there are any.
    fn extend(&mut self, points: &[Point]) -> bool {
        let is_known = |name: &str| points.iter().flat_map(Point::names).any(|known| known == name);
        if let Some(example) = points.iter().find(|point| point.replications() > 0)
            && let Some((name, _)) = self.design.targets.iter().find(|(name, _)| !is_known(name))
        {
            let names: String = Vec::from_iter(example.names()).join(", ");
            self.problems.push(format!(
                "no run gave a number named {name}; give the precision of one of these: {names}"
            ));
            return false;
        }
        let before: Vec<u64> = self.planned.clone();
        for (planned, point) in self.planned.iter_mut().zip(points) {
            // More runs of a point that fails would only fail more.
            if let Some(excess) = point.excess.filter(|_| point.replications() == *planned) {
                *planned = self.design.extend(*planned, excess);
            }
        }
        self.planned != before
    }

    fn finish(self, points: Vec<Point>, stopped: bool) -> Results {
        Results { points, failures: self.failures(), stopped, problems: self.problems }
    }
}

/// The runs that end within a tick, or until the last thread has.
fn collect(receiver: &Receiver<Finished>) -> Update {
    let (deadline, mut runs): (Instant, Vec<Finished>) = (Instant::now() + TICK, Vec::new());
    while let Some(left) = deadline.checked_duration_since(Instant::now()) {
        match receiver.recv_timeout(left) {
            Ok(run) => runs.push(run),
            Err(RecvTimeoutError::Timeout) => break,
            Err(RecvTimeoutError::Disconnected) => return Update { runs, stop: false, busy: false },
        }
    }
    Update { runs, stop: false, busy: true }
}
