//! Compares two runs step by step. The forced run leads, and the serial one is advanced whenever
//! its steps run out, so memory does not grow with the length of the check.

use std::cell::{OnceCell, RefCell};
use std::collections::VecDeque;
use std::sync::Arc;

use warpline_core::{Error, Key, LpId, hint};
use warpline_engine::{Pace, Protocol, WorkerFactory};

use crate::check::difference::{CheckError, Difference, Fault, Part};
use crate::check::effects::{self, AnyEvent, Effects, Inspectable, Step};
use crate::check::resumed::{AnyResumed, Resumed, Snapshots};
use crate::check::side::{AnyRun, AnySide, Predicates, Replay, Side, States};
use crate::check::{diagnosis, text};
use crate::runtime::{Control, Ended, Handle, Options, Summary};

/// The caller's handle gets the progress once in so many steps.
const STEPS_PER_REPORT: u64 = 64;
/// So many steps after a state that was not restored are searched for the undo that spoiled it.
const STEPS_SEARCHED: usize = 1 << 14;

/// An event, or with none an `init`.
struct Place {
    key: Key,
    lp: LpId,
    event: Option<Box<dyn AnyEvent>>,
}

/// A difference, with its cause if that is known without a diagnosis.
struct Finding {
    place: Place,
    part: Part,
    texts: [String; 2],
    fault: Option<Fault>,
}

struct Lockstep<'a> {
    /// The serial side and the forced one. All pairs here are in that order.
    sides: [&'a mut dyn AnySide; 2],
    effects: [Effects; 2],
    serial: Box<dyn AnyRun + 'a>,
    resumed: Option<&'a mut dyn AnyResumed>,
    ahead: &'a RefCell<VecDeque<Step>>,
    /// How the serial run ended, once it has.
    ending: Option<Result<Ended, Error>>,
    last: Option<Place>,
    /// The events that agreed, and their digest.
    agreed: u64,
    digest: u64,
    /// Whether the caller has asked for a stop, and whether any step has been left out since.
    stopping: bool,
    cut_short: bool,
    finding: Option<Finding>,
}

/// Runs the first of two equal `models` serially and the second with every event rolled back. With
/// `snapshots`, the serial run is also held against one that is saved and resumed.
pub fn check<M: Inspectable>(
    models: [M; 2],
    options: &Options,
    factory: &dyn Fn() -> WorkerFactory<M>,
    snapshots: Option<Snapshots<M>>,
    predicates: Predicates<M>,
    handle: &Handle,
) -> Result<Summary, CheckError> {
    let mut serial: Options = options.clone();
    serial.settings.read_links(&models[0])?;
    serial.settings.describe = Some(effects::describe::<M::State>);
    let mut forced = split(&mut serial);
    let models = models.map(Arc::new);
    let side = |index: usize| Side::new(Arc::clone(&models[index]), &serial, factory, predicates);
    let attempt = |forced: Options| {
        let mut resumed =
            snapshots.as_ref().map(|snapshots| Resumed::start(side(0), snapshots)).transpose()?;
        let resumed = resumed.as_mut().map(|resumed| resumed as &mut dyn AnyResumed);
        compare([&mut side(0), &mut side(1)], forced, resumed, handle)
    };
    match attempt(forced.clone()) {
        Err(CheckError::Run(Error::Memory { .. })) if forced.executor.is_none() => {
            hint::release_free_memory();
            economise(&mut forced);
            attempt(forced)
        }
        outcome => outcome,
    }
}

/// Makes the `forced` run need as little memory as it can: it then runs only the events of the serial run,
/// and commits each before the next.
#[inline]
fn economise(forced: &mut Options) {
    (forced.threads, forced.instances, forced.simulator) = (Some(1), 1, None);
    forced.allocation = Options::default().allocation;
    forced.settings.pace = Some(Pace::new(1, 1, 1, None));
}

/// Turns the caller's options into those of the `serial` run, and returns those of the forced one.
#[inline]
fn split(serial: &mut Options) -> Options {
    serial.settings.trace = true;
    let mut forced: Options = serial.clone();
    (serial.settings.protocol, serial.settings.force_rollbacks) = (Protocol::Serial, false);
    (serial.executor, serial.simulator, serial.pin) = (None, None, false);
    // The serial runs pause where the forced one does not, so only that one judges the rounding.
    serial.allows_rounding = true;
    (forced.settings.protocol, forced.settings.force_rollbacks) = (Protocol::Optimistic, true);
    // Each uncommitted event holds a copy of its state and that state's text, so keep them few.
    forced.settings.pace.get_or_insert(Pace::new(32, 256, 1024, None));
    forced
}

#[inline]
fn compare(
    [serial_side, forced_side]: [&mut dyn AnySide; 2],
    options: Options,
    resumed: Option<&mut dyn AnyResumed>,
    handle: &Handle,
) -> Result<Summary, CheckError> {
    let ahead: RefCell<VecDeque<Step>> = RefCell::default();
    let shared: RefCell<Option<Lockstep<'_>>> = RefCell::new(None);
    let mut control: Control = Control::new(handle);
    let own: OnceCell<Handle> = OnceCell::new();
    let take = |step: Step| {
        if let (Some(lockstep), Some(own)) = (&mut *shared.borrow_mut(), own.get()) {
            lockstep.take(step);
            if lockstep.agreed % STEPS_PER_REPORT == 0 {
                control.publish(&own.progress());
            }
            // A check of no event would prove nothing, so no stop ends it before the first.
            lockstep.stopping |= control.take_requests().stop && lockstep.agreed > 0;
            if lockstep.finding.is_some() || lockstep.stopping {
                own.stop();
            }
        }
    };
    let mut forced = forced_side.start(options, Box::new(take))?;
    own.get_or_init(|| forced.runner().handle());
    let serial = serial_side
        .start(serial_side.serial().clone(), Box::new(|step| ahead.borrow_mut().push_back(step)))?;
    shared.replace(Some(Lockstep {
        resumed: resumed.map(|resumed| resumed as _),
        sides: [serial_side, forced_side],
        effects: Default::default(),
        serial,
        ahead: &ahead,
        ending: None,
        last: None,
        agreed: 0,
        digest: 0,
        stopping: false,
        cut_short: false,
        finding: None,
    }));
    let outcome = forced.finish();
    shared.take().expect("it was put there above").conclude(outcome)
}

impl Lockstep<'_> {
    /// The next step of the serial run, if it has one.
    #[inline]
    fn next_serial(&mut self) -> Option<Step> {
        while self.ahead.borrow().is_empty() && self.ending.is_none() {
            let runner = self.serial.runner();
            self.ending = runner.run_within(f64::INFINITY, 0.0).map(|_| runner.ended()).transpose();
        }
        self.ahead.borrow_mut().pop_front()
    }

    /// Compares a step of the forced run with the serial one. While all sends agree, both runs have
    /// the same events pending, so the two steps are of the same event.
    #[inline]
    fn take(&mut self, mut forced: Step) {
        // The forced run may be thousands of events ahead, and a stop does not wait for those.
        self.cut_short = self.stopping;
        if self.finding.is_some() || self.cut_short {
            return;
        }
        let Some(mut serial) = self.next_serial() else {
            self.finding = Some(self.divergence(Some(forced), [self.ending.clone(), None]));
            return;
        };
        self.effects[0].read(&mut serial);
        self.effects[1].read(&mut forced);
        let (key, lp): (Key, LpId) = (serial.key, serial.lp);
        let undone = self.effects[0].difference(&self.effects[1]).map(|difference| (difference, None));
        let difference = undone.or_else(|| {
            let difference = self.resumed.as_mut()?.difference(&serial, &self.effects[0])?;
            Some((difference, Some(Fault::NotSaved)))
        });
        if let Some(finding) = self.wrong_undo(&serial) {
            self.finding = Some(finding);
        } else if let Some(((part, texts), fault)) = difference {
            let event = serial.values.event();
            self.finding = Some(Finding { place: Place { key, lp, event }, part, texts, fault });
            self.ahead.borrow_mut().push_front(serial);
        } else {
            self.sides[1].accept(forced);
            let event = serial.values.event();
            self.sides[0].accept(serial);
            if event.is_some() {
                (self.agreed, self.digest) = (self.agreed + 1, self.digest.wrapping_add(key.digest(lp)));
            }
            self.last = Some(Place { key, lp, event });
        }
    }

    /// The runs end in different ways. One with no ending went on, with the step `next`.
    #[inline]
    fn divergence(&mut self, next: Option<Step>, endings: [Option<Result<Ended, Error>>; 2]) -> Finding {
        let stopped: bool =
            [Ended::Stopped, Ended::Predicate].iter().any(|&why| endings.contains(&Some(Ok(why))));
        let failed: Option<(LpId, f64)> = endings.iter().find_map(|ending| match ending {
            Some(Err(Error::Failed { lp, time, .. })) => Some((*lp, *time)),
            _ => None,
        });
        let place: Place = match (self.last.take().filter(|_| stopped), next) {
            (Some(last), _) => {
                self.agreed = self.agreed.saturating_sub(1);
                last
            }
            (None, Some(next)) => Place { key: next.key, lp: next.lp, event: next.values.event() },
            // Both failed, so neither has a step that shows the event.
            (None, None) => {
                let (lp, time): (LpId, f64) = failed.unwrap_or_default();
                Place { key: Key::new(time, 0, 0, lp, 0), lp, event: None }
            }
        };
        let texts: [String; 2] = endings.map(|ending: Option<Result<Ended, Error>>| match ending {
            Some(Ok(Ended::Stopped)) => "it stops the run".to_owned(),
            Some(Ok(Ended::Predicate)) => "a predicate ends the run after it".to_owned(),
            Some(Err(error)) => error.to_string(),
            _ => "it goes on".to_owned(),
        });
        Finding { place, part: Part::Outcome, texts, fault: None }
    }

    #[inline]
    fn conclude(mut self, outcome: Result<(Summary, States), Error>) -> Result<Summary, CheckError> {
        if self.cut_short && self.finding.is_none() {
            let mut summary = outcome?.0;
            (summary.ended, summary.time) =
                (Ended::Interrupted, self.last.map_or(0.0, |last| last.key.time()));
            (summary.totals.committed_events, summary.totals.digest) = (self.agreed, self.digest);
            return Ok(summary);
        }
        let forced: Result<Ended, Error> =
            outcome.as_ref().map(|(summary, _)| summary.ended).map_err(Error::clone);
        let comparable = |ending: &Result<Ended, Error>| -> bool {
            !matches!(ending, Ok(Ended::Interrupted)) && matches!(ending, Ok(_) | Err(Error::Failed { .. }))
        };
        if self.finding.is_none() && comparable(&forced) {
            let next: Option<Step> = self.next_serial();
            let serial: Option<Result<Ended, Error>> = self.ending.clone().filter(|_| next.is_none());
            // An event that fails when it runs again may only have been undone wrongly.
            self.finding = next.as_ref().and_then(|next: &Step| self.wrong_undo(next));
            if self.finding.is_none() && serial.as_ref() != Some(&forced) {
                self.finding = Some(self.divergence(next, [serial, Some(forced.clone())]));
            }
        }
        match (self.finding.take(), &self.ending) {
            // Running out of memory, for one, says nothing about the model's handlers.
            (Some(Finding { part: Part::Outcome, .. }), Some(ending @ Err(error))) if !comparable(ending) => {
                Err(error.clone().into())
            }
            (Some(finding), _) => Err(self.explain(finding)),
            (None, _) if forced == Ok(Ended::Interrupted) => Ok(outcome?.0),
            (None, _) => self.compare_final_states(outcome?),
        }
    }

    /// Cross-state access changes states that no later step may show.
    #[inline]
    fn compare_final_states(self, (summary, forced): (Summary, States)) -> Result<Summary, CheckError> {
        let (_, serial) = self.serial.finish()?;
        for (lp, (one, other)) in (0..).zip(serial.iter().zip(&forced)) {
            if let Some([serial, text]) = effects::contrast(&format!("{one:?}"), &format!("{other:?}")) {
                return Err(CheckError::Differs(Box::new(Difference {
                    lp,
                    time: summary.time,
                    event: None,
                    agreed: self.agreed,
                    part: Part::FinalState,
                    serial,
                    forced: text,
                    fault: Fault::NotRestored,
                })));
            }
        }
        Ok(summary)
    }

    /// Tries the model's undo on the next `step` of the serial run.
    #[inline]
    fn wrong_undo(&self, step: &Step) -> Option<Finding> {
        let texts: [String; 2] = self.sides[0].wrong_undo(step)?;
        let place: Place = Place { key: step.key, lp: step.lp, event: step.values.event() };
        Some(Finding { place, part: Part::Undone, texts, fault: Some(Fault::WrongUndo) })
    }

    /// A straggler may have met a state that the undo of a later event had spoiled.
    #[inline]
    fn later_wrong_undo(&mut self) -> Option<Finding> {
        let mut agreed: u64 = self.agreed;
        for _ in 0..STEPS_SEARCHED {
            let step: Step = self.next_serial()?;
            if let Some(finding) = self.wrong_undo(&step) {
                self.agreed = agreed;
                return Some(finding);
            }
            agreed += u64::from(step.values.event().is_some());
            self.sides[0].accept(step);
        }
        None
    }

    #[inline]
    fn explain(&mut self, finding: Finding) -> CheckError {
        let Finding { place: Place { key, lp, event }, part, texts: [serial, forced], fault } = finding;
        let [one, other] =
            self.sides.each_ref().map(|side| Replay { side: &**side, key, lp, event: event.as_deref() });
        let fault: Fault =
            fault.unwrap_or_else(|| diagnosis::diagnose(&one, &other, &self.effects[0].whole()));
        if fault == Fault::NotRestored
            && let Some(culprit) = self.later_wrong_undo()
        {
            return self.explain(culprit);
        }
        let event: Option<(String, LpId)> =
            event.map(|event| (text::excerpt(&format!("{event:?}"), 0), key.sender()));
        let (time, agreed): (f64, u64) = (key.time(), self.agreed);
        CheckError::Differs(Box::new(Difference { lp, time, event, agreed, part, serial, forced, fault }))
    }
}
