//! Holds the serial run against what a snapshot would make of it.
//!
//! Each state and each sent event is written and read back, which shows what is lost wherever `Debug`
//! shows it. A further run is saved and resumed now and then, which shows a loss by its effects.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use warpline_core::{Error, Model};
use warpline_engine::Load;

use crate::check::difference::Part;
use crate::check::effects::{Effects, Inspectable, Step, contrast};
use crate::check::side::Side;
use crate::simulation::Simulation;

/// The way of a model through a snapshot, with no further word of serde.
pub struct Snapshots<M: Model> {
    /// What is read back of a state, or why it cannot be saved.
    pub state: fn(&M::State) -> Result<M::State, String>,
    /// The same for an event.
    pub event: fn(&M::Event) -> Result<M::Event, String>,
    /// Saves a run, and opens that snapshot.
    pub run: fn(&mut Simulation<'_, M>) -> Result<Load<M>, Error>,
}

/// A [`Resumed`] run of any model.
pub(crate) trait AnyResumed {
    /// The first part of the next `serial` step that a snapshot changes, with its text before and after.
    fn difference(&mut self, serial: &Step, effects: &Effects) -> Option<(Part, [String; 2])>;
}

pub(crate) struct Resumed<'a, M: Model> {
    side: Side<'a, M>,
    snapshots: &'a Snapshots<M>,
    run: Simulation<'static, M>,
    ahead: Rc<RefCell<VecDeque<Step>>>,
    effects: Effects,
    /// The steps so far, and the count at which the next snapshot is due. It doubles each time, so
    /// even large models spend little time on saving.
    steps: u64,
    due: u64,
}

impl<M: Inspectable> AnyResumed for Resumed<'_, M> {
    fn difference(&mut self, serial: &Step, effects: &Effects) -> Option<(Part, [String; 2])> {
        let trace = serial.trace::<M>();
        // A state that shares data with later ones has changed since its event. That is another
        // fault, which the rollbacks will show.
        let is_unshared = || effects.left(&format!("{:?}", trace.state));
        let state =
            || Some((Part::State, changed(&trace.state, self.snapshots.state).filter(|_| is_unshared())?));
        let mut sent = trace.sent.iter();
        let sends =
            || Some((Part::Sends, sent.find_map(|sent| changed(sent.event(), self.snapshots.event))?));
        state().or_else(sends).or_else(|| match self.next(serial.key.time()) {
            Ok(Some(mut step)) => {
                self.effects.read(&mut step);
                effects.difference(&self.effects)
            }
            Ok(None) => Some((Part::Outcome, ["it goes on".to_owned(), "the run has ended".to_owned()])),
            Err(error) => Some((Part::Outcome, ["it goes on".to_owned(), error.to_string()])),
        })
    }
}

impl<'a, M: Inspectable> Resumed<'a, M> {
    pub fn start(side: Side<'a, M>, snapshots: &'a Snapshots<M>) -> Result<Self, Error> {
        let ahead = Rc::default();
        let run = start(&side, None, &ahead)?;
        Ok(Resumed { side, snapshots, run, ahead, effects: Effects::default(), steps: 0, due: 1 })
    }

    /// The next step, which is at `time` if all is well.
    fn next(&mut self, time: f64) -> Result<Option<Step>, Error> {
        let mut outcome: Result<(), Error> = Ok(());
        if self.ahead.borrow().is_empty() {
            if self.steps >= self.due {
                self.run = start(&self.side, Some((self.snapshots.run)(&mut self.run)?), &self.ahead)?;
                self.due = 2 * self.steps;
            }
            outcome = self.run.run_until(time.next_up()).map(drop);
        }
        self.steps += 1;
        // A run that fails has delivered the steps before the failure, and repeats its error later.
        let step: Option<Step> = self.ahead.borrow_mut().pop_front();
        step.map_or(outcome.map(|()| None), |step| Ok(Some(step)))
    }
}

fn start<M: Inspectable>(
    side: &Side<'_, M>,
    load: Option<Load<M>>,
    ahead: &Rc<RefCell<VecDeque<Step>>>,
) -> Result<Simulation<'static, M>, Error> {
    let ahead = Rc::clone(ahead);
    side.simulation(side.serial.clone(), load, Box::new(move |step| ahead.borrow_mut().push_back(step)))
}

fn changed<T: std::fmt::Debug>(value: &T, round_trip: fn(&T) -> Result<T, String>) -> Option<[String; 2]> {
    let before: String = format!("{value:?}");
    match round_trip(value) {
        Ok(copy) => contrast(&before, &format!("{copy:?}")),
        Err(cause) => {
            Some([crate::check::text::excerpt(&before, 0), format!("the save is refused: {cause}")])
        }
    }
}
