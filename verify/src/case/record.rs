//! Runs a generated model, and writes down all that its caller can see.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use warpline::advanced::Trace;
use warpline::rand::Rng;
use warpline::{Cut, Envelope, Error, Key, LpId, Run, Simulation, Summary, Totals};

use super::{Pause, Problem};
use crate::Generated;
use crate::failure::Fault;
use crate::generated::{GeneratedState, Payload};
use crate::generated::{Role, mix, mix_key};
use crate::token::Register;

/// A run on some kernel. It hides the kernel's type, so the rest of a check is compiled only once.
pub(super) type Started = Result<Simulation<'static, Generated>, Error>;

/// One item of output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Line {
    /// The key of the event. In a run with no trace, a record has only the time, as [`Key::at`] gives it.
    pub key: Key,
    pub lp: LpId,
    pub kind: Kind,
    /// Hashes of the state afterwards, and of all else: the record, or the event, its sends and its stream.
    pub state: u64,
    pub hash: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Record,
    /// The trace of an `init` or an event, with the number of its sends to other LPs.
    Init(u64),
    Event(u64),
}

/// The run at a pause.
pub(super) struct Paused {
    /// The time that it was run up to, if it was and has not ended.
    pub until: Option<f64>,
    pub totals: Totals,
    pub states: Vec<u64>,
    /// The lines of output so far.
    pub lines: usize,
}

pub(super) struct Ending {
    pub states: Vec<u64>,
    /// The uses of other LPs' states, as the model counted them.
    pub accesses: u64,
    pub cancelled: u64,
    pub summary: Summary,
}

pub(super) struct Record {
    pub lines: Vec<Line>,
    pub paused: Vec<Paused>,
    pub ending: Result<Ending, Error>,
    pub undos: u64,
}

/// Fails if a value was not dropped exactly once. With `trace`, each event is a line of output too.
pub(super) fn record(
    problem: &Problem,
    role: Role,
    pauses: &[Pause],
    trace: bool,
    start: &dyn Fn(Generated) -> Started,
) -> Result<Record, Fault> {
    let register: Register = Register::default();
    let undos: Arc<AtomicU64> = Arc::default();
    let model: Generated = Generated {
        program: problem.program.clone(),
        register: register.clone(),
        role,
        undos: Arc::clone(&undos),
    };
    let (lines, mut paused): (Rc<RefCell<Vec<Line>>>, Vec<Paused>) = Default::default();
    let ending: Result<Ending, Error> = start(model).and_then(|simulation: Simulation<'_, Generated>| {
        let sink: Rc<RefCell<Vec<Line>>> = Rc::clone(&lines);
        let mut simulation = simulation.on_record(move |time, lp, record| {
            sink.borrow_mut().push(Line {
                key: Key::at(time),
                lp,
                kind: Kind::Record,
                state: 0,
                hash: record.value,
            });
            Ok(())
        });
        if trace {
            let sink = Rc::clone(&lines);
            simulation = simulation.trace(
                |_, _| true,
                move |key, lp, trace| {
                    let mut lines = sink.borrow_mut();
                    // An event's records come just before its trace.
                    let records = lines.iter_mut().rev().take_while(|line| line.kind == Kind::Record);
                    records.filter(|line| line.key == Key::at(key.time())).for_each(|line| line.key = key);
                    lines.push(line(key, lp, trace));
                    Ok(())
                },
            );
        }
        if let Some(period) = problem.predicate {
            simulation = simulation.stop_when(period, |cut: &Cut<'_, Generated>| {
                cut.states().map(GeneratedState::fingerprint).fold(0, mix).is_multiple_of(8)
            });
        }
        for &pause in pauses {
            let (cut, until): (Cut<'_, Generated>, Option<f64>) = match pause {
                Pause::Until(time) => (simulation.run_until(time)?, Some(time)),
                Pause::For(seconds) => (simulation.run_for(seconds)?, None),
                Pause::Resize(workers) => {
                    simulation.handle().set_workers(workers);
                    continue;
                }
            };
            paused.push(Paused {
                until: until.filter(|_| cut.ended().is_none()),
                totals: *cut.totals(),
                states: cut.states().map(GeneratedState::fingerprint).collect(),
                lines: lines.borrow().len(),
            });
        }
        let Run { states, summary, .. } = simulation.finish()?;
        Ok(Ending {
            accesses: states.iter().map(|state: &GeneratedState| state.accesses).sum(),
            cancelled: states.iter().map(|state: &GeneratedState| state.cancelled).sum(),
            states: states.iter().map(GeneratedState::fingerprint).collect(),
            summary,
        })
    });
    register.audit()?;
    Ok(Record { lines: lines.take(), paused, ending, undos: undos.load(Ordering::Relaxed) })
}

fn line(key: Key, lp: LpId, trace: &Trace<Generated>) -> Line {
    let (state, drawn): (u64, u64) = (trace.state.fingerprint(), trace.stream.clone().next_u64());
    let hash: u64 = trace.sent.iter().fold(drawn, |hash: u64, sent: &Envelope<Payload>| {
        mix_key(mix(hash, sent.event().value ^ u64::from(sent.lp())), sent.key())
    });
    let messages: u64 = trace.sent.iter().filter(|sent: &&Envelope<Payload>| sent.lp() != lp).count() as u64;
    match &trace.event {
        Some(event) => Line { key, lp, kind: Kind::Event(messages), state, hash: mix(hash, event.value) },
        None => Line { key, lp, kind: Kind::Init(messages), state, hash },
    }
}
