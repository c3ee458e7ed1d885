//! Suites that run a user's model under seeded schedules.

use std::cell::RefCell;

use warpline::advanced::{Pace, Trace};
use warpline::check::{CheckError, Inspectable, contrast};
use warpline::checkpoint::{Auto, Reverse};
use warpline::delivery::Mpsc;
use warpline::queue::Calendar;
use warpline::scheduler::LpOrder;
use warpline::strategy::{Checkpointing, Delivery, InputQueue, Scheduler};
use warpline::{Cancellation, Error, Kernel, Key, LpId, Protocol, Totals};

use crate::failure::{Fault, Rule};
use crate::quiet::contain;
use crate::setting::setting;
use crate::subject::{Role, Subject};
use crate::supervisor::{supervise_in_place, trying};
use crate::{Failure, Seeded};

/// How many schedules the suite of one method tries, and how many that of a whole model.
const SCHEDULES: u64 = 12;
const MODEL_SCHEDULES: u16 = 48;

const SAME_EVENT: Rule = Rule("`same_event` may be true only of events that have the same effect");
const UNDO: Rule = Rule("`undo` must put the state back as it was before the event");
const REPEATABLE: Rule = Rule("a handler must depend only on its model, state, event and context");
const EXERCISED: Rule = Rule("the run must use what the suite is to check");

/// Runs a model on `kernel`, with any strategies and protocol, under 48 seeded schedules of two to five workers
/// at several paces. It compares each state and record, as `Debug` shows them, with those of a serial run on the
/// default strategies, and returns the counts of all runs. `WARPLINE_CASES` gives another number of schedules.
///
/// `kernel` also gives the seed and the end time. Keep the run short, as all its states are held as text. If a
/// run hangs, the failure is printed and the process ends.
///
/// # Errors
///
/// The first LP and event that differ. The failure names the model if the default strategies differ too, and
/// otherwise the strategies that replace them. A run with no event, or a serial `kernel`, proves nothing and fails.
pub fn model<M: Inspectable, Q: InputQueue, C: Checkpointing<M>, S: Scheduler, D: Delivery>(
    kernel: &Kernel<Q, C, S, D>,
    build: impl Fn() -> M,
) -> Result<Totals, Failure> {
    let count: u16 = setting("WARPLINE_CASES", MODEL_SCHEDULES)?;
    let scripts = Vec::from_iter((0..count).map(|number| [number as u8, number as u8, (number >> 8) as u8]));
    let (subjects, replay) = (vec![Subject::new::<M>(Role::Model)], replay_of("model"));
    let serial = serial_run(kernel, &build, &replay)?;
    supervise_in_place(&[subjects, replaced(kernel)].concat(), replay, || {
        scripts.iter().try_fold(Totals::default(), |mut totals, script| {
            totals.add(&follow(kernel, &build, &serial, script)?);
            Ok(totals)
        })
    })
}

/// Like [`model`], for the one schedule that `script` chooses. Any bytes are a script, so this suits
/// [`fuzz::script`](crate::fuzz::script).
pub fn model_script<M: Inspectable, Q: InputQueue, C: Checkpointing<M>, S: Scheduler, D: Delivery>(
    kernel: &Kernel<Q, C, S, D>,
    build: impl Fn() -> M,
    script: &[u8],
) -> Result<Totals, Failure> {
    follow(kernel, &build, &serial_run(kernel, &build, &replay_of("model"))?, script)
}

fn serial_run<M: Inspectable, Q: Clone, C: Clone, S: Clone, D: Clone>(
    kernel: &Kernel<Q, C, S, D>,
    build: &dyn Fn() -> M,
    replay: &str,
) -> Result<Run, Failure> {
    let run = || match Run::serial(&with_defaults(kernel), build())? {
        Run { ending: Ok(Totals { committed_events: 0, .. }), .. } => {
            Err(EXERCISED.broken("the serial run has no event; give it a later end".to_owned()))
        }
        run => Ok(run),
    };
    contain(run).map_err(|fault| Failure::of(&[Subject::new::<M>(Role::Model)], fault, replay.to_owned()))
}

/// Holds the run that `script` schedules against the `serial` one.
fn follow<M: Inspectable, Q: InputQueue, C: Checkpointing<M>, S: Scheduler, D: Delivery>(
    kernel: &Kernel<Q, C, S, D>,
    build: &dyn Fn() -> M,
    serial: &Run,
    script: &[u8],
) -> Result<Totals, Failure> {
    let replay = || format!("replay it with `conforms::model_script(&kernel, build, &{script:?})`");
    trying(replay);
    let model = vec![Subject::new::<M>(Role::Model)];
    let kernel = scheduled(kernel.clone(), script);
    let fault = match contain(|| Ok(Run::of(kernel.clone(), build()).compare(serial)?)) {
        Ok(totals) if totals.gvt_rounds > 0 => return Ok(totals),
        Ok(_) => {
            let fault = EXERCISED.broken("the kernel is serial; give it a parallel protocol".to_owned());
            return Err(Failure::of(&model, fault, replay()));
        }
        Err(fault) => fault,
    };
    let plain = with_defaults(&kernel).cancellation(Cancellation::Aggressive);
    let (subjects, fault) = match contain(|| Ok(Run::of(plain, build()).compare(serial)?)) {
        // A run that the kernel refuses, as for a lack of lookahead, is no fault of a handler.
        Err(plain) if plain.text.starts_with("LP ") => (model, REPEATABLE.broken(plain.text)),
        Ok(_) if !replaced(&kernel).is_empty() => (replaced(&kernel), fault),
        _ => (model, fault),
    };
    Err(Failure::of(&subjects, fault, replay()))
}

/// The first byte of `script` chooses the workers and the pace, the next two a seed, and the rest the first turns.
fn scheduled<Q, C, S, D>(kernel: Kernel<Q, C, S, D>, script: &[u8]) -> Kernel<Q, C, S, D> {
    let byte = |place: usize| script.get(place).copied().unwrap_or(0);
    // Beside the reckless pace: long batches, a log that is soon full, and the kernel's own throttle.
    let paces = [
        Seeded::reckless(),
        Pace::new(32, 64, 1000, Some(f64::MAX)),
        Pace::new(1, 3, 4, Some(f64::MAX)),
        Pace::new(4, 16, 256, None),
    ];
    let seeded = Seeded::new(u16::from_le_bytes([byte(1), byte(2)]).into());
    kernel
        .threads(2 + usize::from(byte(0) % 4))
        .pace(paces[usize::from(byte(0) / 4) % paces.len()])
        .executor(seeded.script(script.get(3..).unwrap_or_default()))
}

fn with_defaults<Q: Clone, C: Clone, S: Clone, D: Clone>(kernel: &Kernel<Q, C, S, D>) -> Kernel {
    kernel.clone().queue(Calendar).checkpoint(Auto::new()).scheduler(LpOrder).delivery(Mpsc)
}

/// The strategies of a kernel that are not the default ones.
fn replaced<Q: 'static, C: 'static, S: 'static, D: 'static>(_: &Kernel<Q, C, S, D>) -> Vec<Subject> {
    let subjects = [
        Subject::unless::<Q, Calendar>(Role::Queue),
        Subject::unless::<C, Auto>(Role::Checkpointing),
        Subject::unless::<S, LpOrder>(Role::Scheduler),
        Subject::unless::<D, Mpsc>(Role::Delivery),
    ];
    subjects.into_iter().flatten().collect()
}

fn replay_of(suite: &str) -> String {
    format!("replay it with `conforms::{suite}(&kernel, build)`, and the same arguments")
}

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

type WithCheckpoint<C> = Kernel<Calendar, C>;

fn judge<M>(suite: &str, check: impl FnOnce() -> Result<Totals, Fault>) -> Result<Totals, Failure> {
    contain(check).map_err(|fault| Failure::of(&[Subject::new::<M>(Role::Model)], fault, replay_of(suite)))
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

    fn of<M: Inspectable, Q: InputQueue, C: Checkpointing<M>, S: Scheduler, D: Delivery>(
        kernel: Kernel<Q, C, S, D>,
        model: M,
    ) -> Run {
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
