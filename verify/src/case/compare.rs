//! Holds a run against the serial run.

use std::sync::PoisonError;

use warpline::{Ended, Error, Key, Profile, Protocol, Summary, Totals};

use super::record::{Ending, Kind, Line, Paused, Record, Started, record};
use super::{Case, CaseKernel, Coverage, Pause, Problem, shipped};
use crate::failure::{Fault, same};
use crate::generated::{Path, Role};
use crate::quiet::{self, contain};
use crate::{Generated, Seeded};

/// `start` sets up the run of a model, with or without traces.
pub(super) fn with_serial(case: &Case, start: &dyn Fn(Generated) -> Started) -> Result<Coverage, Fault> {
    let path: Path = Path::default();
    let expected: Record =
        contain(|| serial(&case.problem, Role::Leads { path: path.clone(), last: None }, &[]))?;
    quiet::precede_the_kernels_hook();
    let run = |trace: bool| -> Result<Record, Fault> {
        let role: Role = Role::Follows(path.lock().unwrap_or_else(PoisonError::into_inner).clone());
        record(&case.problem, role, &case.setup.pauses, trace, start)
    };
    let trace: bool = case.setup.trace;
    contain(|| Comparison::new(case, &expected, trace).judge(&run(trace)?)).map_err(|fault| {
        // Only traces show each event, so a run that had none is repeated with them.
        let traced = || Ok(Comparison::new(case, &expected, true).first_difference(&run(true)?));
        match (!trace).then(|| contain(traced)) {
            Some(Ok(Some(first))) if first != fault.text => fault.and(first),
            _ => fault,
        }
    })
}

/// The serial run is always traced, which tells the order, LP and sends of each event.
fn serial(problem: &Problem, role: Role, pauses: &[Pause]) -> Result<Record, Fault> {
    // The seeded executor spares the run a watchdog thread, which costs more than a small case does.
    let kernel: CaseKernel =
        problem.pose(shipped::plain()).protocol(Protocol::Serial).threads(1).executor(Seeded::new(0));
    record(problem, role, pauses, true, &|model: Generated| kernel.simulation(model))
}

struct Comparison<'a> {
    case: &'a Case,
    serial: &'a Record,
    /// The traces of the serial run's events, and the output that the case should give.
    events: Vec<Line>,
    lines: Vec<Line>,
    trace: bool,
}

impl<'a> Comparison<'a> {
    fn new(case: &'a Case, serial: &'a Record, trace: bool) -> Self {
        let all = || serial.lines.iter().copied();
        let events: Vec<Line> = all().filter(|line: &Line| matches!(line.kind, Kind::Event(_))).collect();
        let lines: Vec<Line> = all().filter(|line: &Line| trace || line.kind == Kind::Record).collect();
        Comparison { case, serial, events, lines, trace }
    }

    fn judge(&self, found: &Record) -> Result<Coverage, Fault> {
        if !self.events.is_sorted_by(|a: &Line, b: &Line| a.key < b.key) {
            return Err("the serial run is not in the order of keys".to_owned().into());
        }
        let mut coverage: Coverage = Coverage { cases: 1, undos: found.undos, ..Coverage::default() };
        let starved: bool = is_starved(found);
        let first: Option<String> = self.first_difference(found);
        if !starved {
            // As text, because an error that holds a NaN is not equal to itself.
            let text =
                |record: &Record| -> Option<String> { record.ending.as_ref().err().map(Error::to_string) };
            same("the error", text(found), text(self.serial))
                .map_err(|fault| first.iter().fold(fault, Fault::and))?;
        }
        first.map_or(Ok(()), Err)?;
        found.paused.iter().try_for_each(|paused: &Paused| self.judge_pause(paused))?;
        if let (Ok(found), Ok(expected)) = (&found.ending, &self.serial.ending) {
            judge_result(found, expected)?;
            self.judge_statistics(&found.summary, expected.accesses)?;
            (coverage.totals, coverage.rebinds) = (found.summary.totals, found.summary.rebinds);
            coverage.stops = u64::from(found.summary.ended == Ended::Stopped);
            let (program, totals) = (&self.case.problem.program, coverage.totals);
            let count = |is: fn(&&Line) -> bool| -> u64 { self.events.iter().filter(is).count() as u64 };
            coverage.cancelled = if totals.rollbacks > 0 { found.cancelled } else { 0 };
            coverage.late = count(|event| event.key.depth() > Key::MAX_DEPTH / 2);
            coverage.multicasts = u64::from(program.manners.multicast > 0)
                * count(|event| matches!(event.kind, Kind::Event(2..)));
            coverage.linked = u64::from(program.clusters.is_some() && totals.remote_messages > 0);
            let learnt = &found.summary.learnt;
            let has_bet =
                learnt.lookahead.is_some() && totals.unlogged_events > 0 && totals.remote_messages > 0;
            coverage.learnt_placements = u64::from(learnt.placements > 0);
            coverage.learnt_bets = u64::from(has_bet && learnt.sampled_sends > 0);
            coverage.lagging = u64::from(has_bet && learnt.lagging_lps > 0 && learnt.border_lps == 0);
            coverage.borders = u64::from(has_bet && learnt.border_lps > 0);
            coverage.rollbacks_under_bets = u64::from(has_bet && totals.rollbacks > 0);
            coverage.broken_bets = learnt.broken_bets;
            coverage.recoveries = u64::from(learnt.copies > 0 && learnt.broken_bets > 1);
        } else {
            coverage.failures = u64::from(!starved);
        }
        Ok(coverage)
    }

    /// Names the first item of output that is not the serial run's.
    fn first_difference(&self, found: &Record) -> Option<String> {
        let count: usize = found.lines.len().max(if is_starved(found) { 0 } else { self.lines.len() });
        let expected = |index: usize| self.lines.get(index);
        // With no trace, a record shows its time alone, so the rest of its key is that of the expected one.
        let keyed = |index: usize| {
            let line = *found.lines.get(index)?;
            let known = expected(index).filter(|known| !self.trace && line.key == Key::at(known.key.time()));
            Some(Line { key: known.map_or(line.key, |known| known.key), ..line })
        };
        let index = (0..count).find(|&index| keyed(index).as_ref() != expected(index))?;
        let found = keyed(index);
        let (line, what): (&Line, String) = match (found.as_ref(), expected(index)) {
            (Some(found), Some(expected))
                if found.state != expected.state && is_same_item(found, expected) =>
            {
                let what: &str = "the hash of its state afterwards";
                (found, format!("{what} is {:x}, but should be {:x}", found.state, expected.state))
            }
            (Some(found), Some(expected)) if is_same_item(found, expected) => {
                let what: &str =
                    if found.kind == Kind::Record { "a record" } else { "its sends and its stream" };
                (found, format!("the hash of {what} is {:x}, but should be {:x}", found.hash, expected.hash))
            }
            (Some(found), expected) if expected.is_none_or(|expected| found.key < expected.key) => {
                (found, "it is in the output here, but should be elsewhere or nowhere".to_owned())
            }
            (_, expected) => (expected?, "some of its output is missing, but should be next".to_owned()),
        };
        let event: String = match line.kind {
            Kind::Init(_) => "its `init`".to_owned(),
            _ => format!("its event at time {} from LP {}", line.key.time(), line.key.sender()),
        };
        Some(format!("LP {} is the first to differ, in {event}: {what}", line.lp))
    }

    /// At a pause the run must be where a serial run is that stops after as many events.
    fn judge_pause(&self, paused: &Paused) -> Result<(), Fault> {
        let count: usize = paused.totals.committed_events as usize;
        let Some(done) = self.events.get(..count) else {
            return Err(
                format!("{count} events had run at a pause, more than the whole serial run has").into()
            );
        };
        let next: Key = self.events.get(count).map_or(Key::NEVER, |next: &Line| next.key);
        if let Some(until) = paused.until.filter(|&until: &f64| next.time() < until) {
            return Err(format!("{next:?} had not run at the pause at time {until}").into());
        }
        let due: usize = self.lines.partition_point(|line: &Line| line.key < next);
        same("the amount of output at a pause", paused.lines, due)?;

        let last: Option<Key> = done.last().map(|last: &Line| last.key);
        let pause: Pause = Pause::Until(if last.is_some() { f64::INFINITY } else { 0.0 });
        let stopped: Record =
            serial(&self.case.problem, Role::Leads { path: Path::default(), last }, &[pause])?;
        let expected: &Paused =
            stopped.paused.first().ok_or_else(|| "the serial run fails before a pause".to_owned())?;
        same_states(&format!("at the pause after {count} events"), &paused.states, &expected.states)?;
        same("the digest at a pause", paused.totals.digest, expected.totals.digest)
    }

    /// Undone work must have left no mark on what the parallel workers count.
    fn judge_statistics(&self, summary: &Summary, accesses: u64) -> Result<(), Fault> {
        if self.case.setup.protocol == Protocol::Serial {
            return Ok(());
        }
        let sends = |line: &Line| -> u64 {
            let (Kind::Init(messages) | Kind::Event(messages)) = line.kind else { return 0 };
            messages
        };
        let totals: &Totals = &summary.totals;
        let messages: u64 = self.serial.lines.iter().map(sends).sum();
        same("the count of messages", totals.local_messages + totals.remote_messages, messages)?;
        same("the count of accesses", totals.rendezvous + totals.direct_accesses, accesses)?;
        // Without a fixed pace, the profile is a sample.
        let exact: Option<&Profile> = summary.profile.as_ref().filter(|_| self.case.setup.pace.is_some());
        let Some(Profile { events, .. }) = exact else { return Ok(()) };
        let mut expected: Vec<u64> = vec![0; events.len()];
        self.events.iter().for_each(|event: &Line| expected[event.lp as usize] += 1);
        same("the profile's count of events by LP", events, &expected)
    }
}

/// The serial run has no memory limit, so this is an error of the run's own, after the same output so far.
fn is_starved(record: &Record) -> bool {
    matches!(record.ending, Err(Error::Memory { needed, limit, .. }) if needed > limit)
}

fn is_same_item(one: &Line, other: &Line) -> bool {
    (one.key, one.lp, one.kind == Kind::Record) == (other.key, other.lp, other.kind == Kind::Record)
}

fn judge_result(found: &Ending, expected: &Ending) -> Result<(), Fault> {
    let (ours, serial): (&Summary, &Summary) = (&found.summary, &expected.summary);
    same("the reason for the end", ours.ended, serial.ended)?;
    same_states("at the end", &found.states, &expected.states)?;
    same("the count of committed events", ours.totals.committed_events, serial.totals.committed_events)?;
    same("the digest", ours.totals.digest, serial.totals.digest)?;
    same("the time reached", ours.time, serial.time)?;
    same("the count of absorbed delays", ours.totals.absorbed_delays, serial.totals.absorbed_delays)
}

fn same_states(when: &str, found: &[u64], expected: &[u64]) -> Result<(), Fault> {
    same(&format!("the number of states {when}"), found.len(), expected.len())?;
    let mut states = found.iter().zip(expected).enumerate();
    states.try_for_each(|(lp, (found, expected))| {
        same(&format!("the hash of the state of LP {lp} {when}"), found, expected)
    })
}
