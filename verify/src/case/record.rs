//! Runs a generated model, and writes down all that its caller can see.

use std::cell::RefCell;
use std::rc::Rc;

use warpline::advanced::{Item, Output};
use warpline::rand::Rng;
use warpline::{Cut, Envelope, Error, Key, LpId, Run, Simulation, Summary, Totals};

use super::{Pause, Problem};
use crate::generated::{Role, mix, mix_key};
use crate::token::Register;
use crate::{Generated, GeneratedState, Payload};

/// Sets up a run on some kernel. The rest of a check is thereby compiled only once.
pub(super) type Start<'a> = &'a dyn Fn(Generated) -> Result<Simulation<'static, Generated>, Error>;

/// One item of output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Line {
    pub key: Key,
    pub lp: LpId,
    pub kind: Kind,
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
pub(super) struct Glimpse {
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
    pub summary: Summary,
}

pub(super) struct Record {
    pub lines: Vec<Line>,
    pub glimpses: Vec<Glimpse>,
    pub ending: Result<Ending, Error>,
}

/// Fails if a value was not dropped exactly once.
pub(super) fn record(
    problem: &Problem,
    role: Role,
    pauses: &[Pause],
    start: Start<'_>,
) -> Result<Record, String> {
    let register: Register = Register::default();
    let model: Generated = Generated { program: problem.program.clone(), register: register.clone(), role };
    let (lines, mut glimpses): (Rc<RefCell<Vec<Line>>>, Vec<Glimpse>) = Default::default();
    let ending: Result<Ending, Error> = start(model).and_then(|simulation: Simulation<'_, Generated>| {
        let sink: Rc<RefCell<Vec<Line>>> = Rc::clone(&lines);
        let mut simulation: Simulation<'_, Generated> = simulation.on_output(move |output: Output<_>| {
            sink.borrow_mut().push(line(output));
            Ok(())
        });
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
            glimpses.push(Glimpse {
                until: until.filter(|_| cut.ended().is_none()),
                totals: *cut.totals(),
                states: cut.states().map(GeneratedState::fingerprint).collect(),
                lines: lines.borrow().len(),
            });
        }
        let Run { states, summary, .. } = simulation.finish()?;
        Ok(Ending {
            accesses: states.iter().map(|state: &GeneratedState| state.accesses).sum(),
            states: states.iter().map(GeneratedState::fingerprint).collect(),
            summary,
        })
    });
    register.audit()?;
    Ok(Record { lines: lines.take(), glimpses, ending })
}

fn line(Output { key, lp, item, .. }: Output<Generated>) -> Line {
    let mut trace = match item {
        Item::Record(record) => return Line { key, lp, kind: Kind::Record, hash: record.value },
        Item::Trace(trace) => trace,
        _ => unreachable!("a run gives records and traces"),
    };
    let after: u64 = mix(trace.state.fingerprint(), trace.stream.next_u64());
    let hash: u64 = trace.sent.iter().fold(after, |hash: u64, sent: &Envelope<Payload>| {
        mix_key(mix(hash, sent.event().value ^ u64::from(sent.lp())), sent.key())
    });
    let messages: u64 = trace.sent.iter().filter(|sent: &&Envelope<Payload>| sent.lp() != lp).count() as u64;
    match &trace.event {
        Some(event) => Line { key, lp, kind: Kind::Event(messages), hash: mix(hash, event.value) },
        None => Line { key, lp, kind: Kind::Init(messages), hash },
    }
}
