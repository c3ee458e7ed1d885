//! Holds a run against the serial run.

use std::sync::PoisonError;

use warpline::{Ended, Error, Key, Profile, Protocol, Summary, Totals};

use super::record::{Ending, Glimpse, Kind, Line, Record, Start, record};
use super::{Case, CaseKernel, Coverage, Pause, Problem, shipped};
use crate::Generated;
use crate::failure::{contain, same};
use crate::generated::{Path, Role};

pub(super) fn with_serial(case: &Case, start: Start<'_>) -> Result<Coverage, String> {
    contain(|| {
        let path: Path = Path::default();
        let expected: Record = serial(&case.problem, Role::Leads { path: path.clone(), last: None }, &[])?;
        let role: Role = Role::Follows(path.lock().unwrap_or_else(PoisonError::into_inner).clone());
        let found: Record = record(&case.problem, role, &case.setup.pauses, start)?;
        Comparison::new(case, &expected).judge(&found)
    })
}

/// The serial run is always traced, which tells the order, LP and sends of each event.
fn serial(problem: &Problem, role: Role, pauses: &[Pause]) -> Result<Record, String> {
    let kernel: CaseKernel = problem.pose(shipped::plain()).protocol(Protocol::Serial).trace(true);
    record(problem, role, pauses, &|model: Generated| kernel.simulation(model))
}

struct Comparison<'a> {
    case: &'a Case,
    serial: &'a Record,
    /// The traces of the serial run's events, and the output that the case should give.
    events: Vec<Line>,
    lines: Vec<Line>,
}

impl<'a> Comparison<'a> {
    fn new(case: &'a Case, serial: &'a Record) -> Self {
        let all = || serial.lines.iter().copied();
        let events: Vec<Line> = all().filter(|line: &Line| matches!(line.kind, Kind::Event(_))).collect();
        let lines: Vec<Line> =
            all().filter(|line: &Line| case.setup.trace || line.kind == Kind::Record).collect();
        Comparison { case, serial, events, lines }
    }

    fn judge(&self, found: &Record) -> Result<Coverage, String> {
        if !self.events.is_sorted_by(|a: &Line, b: &Line| a.key < b.key) {
            return Err("the serial run is not in the order of keys".to_owned());
        }
        let mut coverage: Coverage = Coverage { cases: 1, ..Coverage::default() };
        // The serial run has no limit, so this is an error of its own, after the same output so far.
        let starved: bool =
            matches!(found.ending, Err(Error::Memory { needed, limit, .. }) if needed > limit);
        if !starved {
            // As text, because an error that holds a NaN is not equal to itself.
            let text =
                |record: &Record| -> Option<String> { record.ending.as_ref().err().map(Error::to_string) };
            same("the error", text(found), text(self.serial))?;
        }
        for index in 0..found.lines.len().max(if starved { 0 } else { self.lines.len() }) {
            same("an item of output", (index, found.lines.get(index)), (index, self.lines.get(index)))?;
        }
        found.glimpses.iter().try_for_each(|glimpse: &Glimpse| self.judge_pause(glimpse))?;
        if let (Ok(found), Ok(expected)) = (&found.ending, &self.serial.ending) {
            judge_result(found, expected)?;
            self.judge_statistics(&found.summary, expected.accesses)?;
            (coverage.totals, coverage.rebinds) = (found.summary.totals, found.summary.rebinds);
            coverage.stops = u64::from(found.summary.ended == Ended::Stopped);
        } else {
            coverage.failures = u64::from(!starved);
        }
        Ok(coverage)
    }

    /// At a pause the run must be where a serial run is that stops after as many events.
    fn judge_pause(&self, glimpse: &Glimpse) -> Result<(), String> {
        let count: usize = glimpse.totals.committed_events as usize;
        let Some(done) = self.events.get(..count) else {
            return Err(format!("{count} events had run at a pause, more than the whole serial run has"));
        };
        let next: Key = self.events.get(count).map_or(Key::NEVER, |next: &Line| next.key);
        if let Some(until) = glimpse.until.filter(|&until: &f64| next.time() < until) {
            return Err(format!("{next:?} had not run at the pause at time {until}"));
        }
        let due: usize = self.lines.partition_point(|line: &Line| line.key < next);
        same("the amount of output at a pause", glimpse.lines, due)?;

        let last: Option<Key> = done.last().map(|last: &Line| last.key);
        let pause: Pause = Pause::Until(if last.is_some() { f64::INFINITY } else { 0.0 });
        let stopped: Record =
            serial(&self.case.problem, Role::Leads { path: Path::default(), last }, &[pause])?;
        let expected: &Glimpse = stopped.glimpses.first().ok_or("the serial run fails before a pause")?;
        same("the digest at a pause", glimpse.totals.digest, expected.totals.digest)?;
        same("the hash of each state at a pause", &glimpse.states, &expected.states)
    }

    /// Undone work must have left no mark on what the parallel workers count.
    fn judge_statistics(&self, summary: &Summary, accesses: u64) -> Result<(), String> {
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
        // A state that turns out to be speculative can lead a handler to fetch one that it will not use.
        let spare: u64 = if self.case.problem.program.hops() > 1 { totals.rendezvous } else { 0 };
        let counted: u64 = totals.rendezvous + totals.direct_accesses;
        same("the count of accesses", counted, counted.clamp(accesses, accesses + spare))?;
        let Some(Profile { events, .. }) = &summary.profile else { return Ok(()) };
        let mut expected: Vec<u64> = vec![0; events.len()];
        self.events.iter().for_each(|event: &Line| expected[event.lp as usize] += 1);
        same("the profile's count of events by LP", events, &expected)
    }
}

fn judge_result(found: &Ending, expected: &Ending) -> Result<(), String> {
    let (ours, serial): (&Summary, &Summary) = (&found.summary, &expected.summary);
    same("the reason for the end", ours.ended, serial.ended)?;
    same("the count of committed events", ours.totals.committed_events, serial.totals.committed_events)?;
    same("the digest", ours.totals.digest, serial.totals.digest)?;
    same("the hash of each final state", &found.states, &expected.states)?;
    same("the time reached", ours.time, serial.time)?;
    same("the count of absorbed delays", ours.totals.absorbed_delays, serial.totals.absorbed_delays)
}
