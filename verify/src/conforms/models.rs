//! Suites for the methods of a user's model that only one strategy calls.

use std::cell::RefCell;

use warpline::advanced::Trace;
use warpline::check::{CheckError, Inspectable, contrast};
use warpline::checkpoint::Reverse;
use warpline::strategy::Checkpointing;
use warpline::{Cancellation, Error, Kernel, Key, LpId, Protocol, Totals};

use crate::failure::{Fault, Rule};
use crate::quiet::contain;
use crate::subject::{Role, Subject};
use crate::{Failure, Seeded};

/// How many schedules a suite tries.
const SCHEDULES: u64 = 12;

const SAME_EVENT: Rule = Rule("`same_event` may be true only of events that have the same effect");
const UNDO: Rule = Rule("`undo` must put the state back as it was before the event");
const REPEATABLE: Rule = Rule("a handler must depend only on its model, state, event and context");
const EXERCISED: Rule = Rule("the run must use what the suite is to check");

/// Checks a model's [`same_event`](warpline::Model::same_event). It runs the model with lazy
/// cancellation under schedules that roll back often, and compares each state and record, as `Debug`
/// shows them, with the serial run's. Returns the counts of those runs.
///
/// `kernel` gives the seed and the end time. Keep the run short, as all its states are held as text.
///
/// # Errors
///
/// The first LP and event that differ. It also fails if no message was reused, which would prove nothing.
pub fn lazy_cancellation<M: Inspectable>(kernel: &Kernel, build: impl Fn() -> M) -> Result<Totals, Failure> {
    judge::<M>("lazy_cancellation", || {
        let serial: Run = Run::serial(kernel, build())?;
        let lazy: Kernel = kernel.clone().cancellation(Cancellation::Lazy);
        let totals: Totals = under_schedules(&lazy, &build, &serial, SAME_EVENT).map_err(|fault| {
            let aggressive: Kernel = kernel.clone().cancellation(Cancellation::Aggressive);
            under_schedules(&aggressive, &build, &serial, REPEATABLE).err().unwrap_or(fault)
        })?;
        let idle: &str = "no message was reused; implement `same_event`, or run more LPs for longer";
        if totals.reused_messages == 0 { Err(EXERCISED.broken(idle.to_owned())) } else { Ok(totals) }
    })
}

/// Checks a model's [`undo`](warpline::Model::undo): on each event of the serial run, as
/// [`Kernel::check`] does, and then under [`Reverse`] with schedules that roll back often. Those also
/// bring states that only speculation reaches. `kernel` and the result are as for [`lazy_cancellation`].
///
/// # Errors
///
/// The first LP and event that differ. It also fails if no event has an undo, which would prove nothing.
pub fn reverse_computation<M: Inspectable>(
    kernel: &Kernel,
    build: impl Fn() -> M,
) -> Result<Totals, Failure> {
    judge::<M>("reverse_computation", || {
        let kernel: WithCheckpoint<Reverse> = kernel.clone().checkpoint(Reverse);
        let serial: Run = Run::serial(&kernel, build())?;
        if !serial.has_undo {
            return Err(EXERCISED.broken("`before_event` returned `None` for every event".to_owned()));
        }
        // One worker undoes no event by chance, so the same difference comes first each time.
        if let Err(error) = kernel.clone().threads(1).check(&build) {
            let is_undo: bool = matches!(&error, CheckError::Differs(first) if first.fault == warpline::check::Fault::WrongUndo);
            return Err((if is_undo { UNDO } else { REPEATABLE }).broken(error.to_string()));
        }
        under_schedules(&kernel, &build, &serial, UNDO)
    })
}

type WithCheckpoint<C> = Kernel<warpline::queue::Calendar, C>;

fn judge<M>(suite: &str, check: impl FnOnce() -> Result<Totals, Fault>) -> Result<Totals, Failure> {
    let replay: String =
        format!("replay it with `conforms::{suite}(&kernel, build)`, and the same arguments");
    contain(check).map_err(|fault| Failure::of(&[Subject::new::<M>(Role::Model)], fault, replay))
}

/// Holds runs under many schedules against the `serial` one. A difference breaks `rule`.
fn under_schedules<M: Inspectable, C: Checkpointing<M>>(
    kernel: &WithCheckpoint<C>,
    build: &dyn Fn() -> M,
    serial: &Run,
    rule: Rule,
) -> Result<Totals, Fault> {
    let mut totals: Totals = Totals::default();
    for seed in 0..SCHEDULES {
        let workers: usize = 2 + seed as usize % 3;
        let kernel = kernel.clone().protocol(Protocol::Optimistic).force_rollbacks(false).threads(workers);
        let run: Run = Run::of(kernel.pace(Seeded::reckless()).executor(Seeded::new(seed)), build());
        totals.add(&run.compare(serial).map_err(|text| {
            let schedule: &str = ".pace(Seeded::reckless()).executor";
            rule.broken(text).and(format_args!("with `.threads({workers}){schedule}(Seeded::new({seed}))`"))
        })?);
    }
    Ok(totals)
}

/// One `init` or event. The event is only named, since equal events may read differently.
struct Step {
    key: Key,
    lp: LpId,
    event: String,
    effects: String,
}

struct Run {
    steps: Vec<Step>,
    has_undo: bool,
    ending: Result<Totals, Error>,
}

impl Run {
    fn serial<M: Inspectable, C: Checkpointing<M>>(
        kernel: &WithCheckpoint<C>,
        model: M,
    ) -> Result<Run, Fault> {
        let run: Run = Run::of(kernel.clone().protocol(Protocol::Serial), model);
        match &run.ending {
            Ok(_) => Ok(run),
            Err(error) => Err(EXERCISED.broken(format!("the serial run fails: {error}"))),
        }
    }

    fn of<M: Inspectable, C: Checkpointing<M>>(kernel: WithCheckpoint<C>, model: M) -> Run {
        let (mut steps, mut has_undo): (Vec<Step>, bool) = (Vec::new(), false);
        let (mut states, records): (Vec<M::State>, RefCell<Vec<M::Record>>) = Default::default();
        let ending = kernel.simulation(model).and_then(|simulation| {
            let model = simulation.model();
            // An event's records come before its trace.
            let simulation = simulation.on_record(|_, _, record| {
                records.borrow_mut().push(record);
                Ok(())
            });
            let sink = |key: Key, lp: LpId, trace: &Trace<M>| {
                let effects = format!("{:?}, with records {:?}", trace.state, records.take());
                let event = if let Some(event) = &trace.event {
                    let before = std::mem::replace(&mut states[lp as usize], trace.state.clone());
                    has_undo |= model.before_event(&before, event).is_some();
                    format!("its event {event:?} at time {} from LP {}", key.time(), key.sender())
                } else {
                    states.push(trace.state.clone());
                    "its `init`".to_owned()
                };
                steps.push(Step { key, lp, event, effects });
                Ok(())
            };
            simulation.trace(|_, _| true, sink).finish().map(|run| run.summary.totals)
        });
        Run { steps, has_undo, ending }
    }

    /// Returns its counts, or where it first departs from the `serial` run.
    fn compare(self, serial: &Run) -> Result<Totals, String> {
        let differs = |step: &Step, what: &str| {
            format!("LP {} is the first to differ, in {}: {what}", step.lp, step.event)
        };
        for place in 0..self.steps.len().max(serial.steps.len()) {
            match (self.steps.get(place), serial.steps.get(place)) {
                (Some(found), Some(expected)) if (found.key, found.lp) == (expected.key, expected.lp) => {
                    if let Some([text, right]) = contrast(&found.effects, &expected.effects) {
                        return Err(differs(
                            expected,
                            &format!("it leaves {text}, but should leave {right}"),
                        ));
                    }
                }
                (Some(found), expected) if expected.is_none_or(|expected| found.key < expected.key) => {
                    return Err(differs(found, "the serial run has no such event"));
                }
                (_, Some(expected)) => {
                    let error = self.ending.as_ref().err().filter(|_| place == self.steps.len());
                    return Err(differs(
                        expected,
                        &error.map_or("it did not run".to_owned(), Error::to_string),
                    ));
                }
                (_, None) => {}
            }
        }
        self.ending.map_err(|error| format!("the run fails, unlike the serial one: {error}"))
    }
}
