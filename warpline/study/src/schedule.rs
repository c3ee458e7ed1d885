//! Spreads the runs of a study over threads and ranks.
//!
//! Runs are done in rounds. What a round consists of depends only on the results of the rounds
//! before it, and those are kept by seed, so the order in which runs end changes nothing.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use warpline_cluster::Cluster;
use warpline_core::Error;

use crate::design::{self, Design};
use crate::journal::{self, Journal};
use crate::ranks::{self, Update};
use crate::recall::{Recall, Verdict};
use crate::replication::{self, Finished, RunFn, Yield};
use crate::results::{FailedRun, Point, Results, Runs};

/// How often the calling thread writes the journal, reports progress and hears from the other ranks.
const TICK: Duration = Duration::from_millis(50);
/// That of a main thread on Linux, so that a model that runs alone runs in a study too.
const STACK_BYTES: usize = 8 << 20;

/// The results list at most this many different warnings.
const LISTED_WARNINGS: usize = 20;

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
    first_seed: u64,
    stopped: bool,
    problems: Vec<String>,
}

#[inline]
pub(crate) fn run(design: &Design, execution: Execution<'_>, run: &RunFn<'_>) -> Result<Results, Error> {
    let mut scheduler: Scheduler<'_, '_> = Scheduler::start(design, execution, run)?;
    loop {
        let stopped: bool = scheduler.round(run);
        let points: Vec<Point> = (0..design.points.len()).map(|point| scheduler.point(point)).collect();
        if stopped || !scheduler.extend(&points) {
            return Ok(scheduler.finish(points, stopped));
        }
    }
}

impl<'a, 'b> Scheduler<'a, 'b> {
    #[inline]
    fn start(design: &'a Design, mut execution: Execution<'b>, run: &RunFn<'_>) -> Result<Self, Error> {
        let (ranks, journal) = (execution.ranks.take(), execution.journal.take());
        let mut scheduler = Scheduler {
            design,
            execution,
            journal: None,
            runs: vec![Runs::new(); design.points.len()],
            planned: vec![design.replications; design.points.len()],
            first_seed: design.first_seed(),
            stopped: false,
            problems: Vec::new(),
        };
        let mut known: Vec<Finished> = Vec::new();
        if let Some((path, identity)) =
            journal.filter(|_| ranks.as_ref().is_none_or(|(cluster, _)| cluster.rank() == 0))
        {
            let (mut journal, recall) = Journal::open(&path, &identity, design)?;
            if recall.began_with(design.seed) && design.seed.checked_add(design.most()).is_some() {
                scheduler.first_seed = design.seed;
            }
            known = scheduler.confirm(&mut journal, recall, run)?;
            scheduler.journal = Some(journal);
        }
        if let Some((cluster, identity)) = &ranks {
            known = ranks::join(cluster, &format!("{identity}\n{design}"), known)?;
            scheduler.first_seed = ranks::share_first_seed(cluster, scheduler.first_seed)?;
        }
        scheduler.execution.ranks = ranks;
        for run in known {
            scheduler.runs[run.point].insert(run.seed, run.outcome);
        }
        Ok(scheduler)
    }

    /// Repeats the stored runs that `recall` doubts, on this rank alone, and returns all that can be believed.
    #[inline]
    fn confirm(
        &mut self,
        journal: &mut Journal,
        mut recall: Recall,
        run: &RunFn<'_>,
    ) -> Result<Vec<Finished>, Error> {
        let probes = Vec::from_iter((0..self.runs.len()).map(|point| recall.probes(point)));
        let of_point = |point: usize| probes[point].iter().map(move |&seed| (point, seed));
        let tasks = Vec::from_iter((0..probes.len()).flat_map(of_point));
        if !tasks.is_empty() {
            self.execute(&tasks, Progress { done: 0, failed: 0, planned: tasks.len() as u64 }, run);
        }
        let (mut confirming, mut others): (Vec<Finished>, Vec<Finished>) = (Vec::new(), Vec::new());
        for (point, runs) in self.runs.iter_mut().enumerate().filter(|(_, runs)| !runs.is_empty()) {
            let repeated =
                std::mem::take(runs).into_iter().map(|(seed, outcome)| Finished { point, seed, outcome });
            let repeated = Vec::from_iter(repeated);
            let mut confirmed = repeated.len() == probes[point].len();
            for run in &repeated {
                match recall.judge(run) {
                    Verdict::Same => {}
                    Verdict::Outdated => confirmed = false,
                    Verdict::Differs(difference) => {
                        let (seed, at) = (run.seed, design::at(&self.design.points[point]));
                        let cause = format!(
                            "its run with seed {seed}{at} {difference}, so the model or its input has changed; name another file"
                        );
                        return Err(journal::refusal(journal.path(), &cause));
                    }
                }
            }
            if confirmed {
                recall.confirm(point);
            }
            (if confirmed { &mut confirming } else { &mut others }).extend(repeated);
        }
        let written = journal.append(&confirming, self.design, true);
        written.and_then(|()| journal.append(&others, self.design, false)).map_err(Error::Config)?;
        Ok(recall.into_believed().chain(confirming).chain(others).collect())
    }

    /// The planned runs of `point` that have ended. A journal may hold others.
    #[inline]
    fn ended(&self, point: usize) -> impl Iterator<Item = (u64, &Result<Yield, String>)> {
        let seeds = self.first_seed..self.first_seed + self.planned[point];
        self.runs[point].range(seeds).map(|(&seed, outcome)| (seed, outcome))
    }

    /// The runs of `point` that succeeded. In a study that was stopped, those after a gap are left out:
    /// they overtook the missing run by being short, and so are not typical.
    #[inline]
    fn succeeded(&self, point: usize) -> impl Iterator<Item = (u64, &Yield)> {
        let in_line = self.ended(point).zip(self.first_seed..).take_while(|((seed, _), next)| seed == next);
        in_line.filter_map(|((seed, outcome), _)| Some((seed, outcome.as_ref().ok()?)))
    }

    #[inline]
    fn point(&self, point: usize) -> Point {
        let has_failures = self.ended(point).any(|(_, outcome)| outcome.is_err());
        Point::new(&self.design.points[point], self.succeeded(point), has_failures, &self.design.targets)
    }

    /// Each different warning, with the first run that gave it unless all did.
    #[inline]
    fn warnings(&self) -> Vec<String> {
        let (mut firsts, mut counts, mut runs) = (Vec::new(), HashMap::<&str, u64>::new(), 0);
        for point in 0..self.runs.len() {
            for (seed, run) in self.succeeded(point) {
                runs += 1;
                for warning in &run.warnings {
                    *counts.entry(warning).or_insert_with(|| {
                        firsts.push((warning.as_str(), point, seed));
                        0
                    }) += 1;
                }
            }
        }
        let describe = |&(warning, point, seed): &(&str, usize, u64)| match counts[warning] {
            count if count >= runs => warning.to_owned(),
            count => {
                let at = design::at(&self.design.points[point]);
                format!("in {count} of {runs} runs, first with seed {seed}{at}: {warning}")
            }
        };
        let more = firsts.len().checked_sub(LISTED_WARNINGS + 1).map(|more| format!("and {} more", more + 1));
        firsts.iter().take(LISTED_WARNINGS).map(describe).chain(more).collect()
    }

    #[inline]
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
    #[inline]
    fn missing(&self) -> Vec<(usize, u64)> {
        let mut missing: Vec<(usize, u64)> = Vec::new();
        for (point, (runs, &planned)) in self.runs.iter().zip(&self.planned).enumerate() {
            let seeds = (0..planned).map(|index| self.first_seed + index);
            missing.extend(seeds.filter(|seed| !runs.contains_key(seed)).map(|seed| (point, seed)));
        }
        missing.sort_unstable_by_key(|&(point, seed)| (seed, point));
        missing
    }

    /// Does the missing runs, and returns whether the study was stopped short of that.
    #[inline]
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
        self.execute(&tasks, progress, run);
        // A stop that comes with the last run of a round still counts, unless nothing can follow.
        self.stopped && !(self.design.targets.is_empty() && self.missing().is_empty())
    }

    /// Does `tasks`, each a point and a seed, unless the study is stopped first.
    #[inline]
    fn execute(&mut self, tasks: &[(usize, u64)], progress: Progress, run: &RunFn<'_>) {
        let (next, stop): (AtomicUsize, AtomicBool) = (AtomicUsize::new(0), AtomicBool::new(self.stopped));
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
        self.stopped = stop.into_inner();
    }

    /// Takes in runs until all threads of all ranks have ended.
    #[inline]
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
                    // A later study may be using the journal by now.
                    self.journal.take_if(|_| cluster.check_membership().is_err());
                    Update { stop: true, ..update }
                });
            }
            if let Some(Err(problem)) =
                self.journal.as_mut().map(|journal| journal.append(&update.runs, self.design, false))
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
    #[inline]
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

    #[inline]
    fn finish(self, points: Vec<Point>, stopped: bool) -> Results {
        Results {
            points,
            failures: self.failures(),
            warnings: self.warnings(),
            stopped,
            problems: self.problems,
        }
    }
}

/// The runs that end within a tick, or until the last thread has.
#[inline]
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
