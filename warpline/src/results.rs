//! The output and the results of a run, as the command line gives them.

use std::cell::Cell;
use std::fmt::Debug;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use warpline_core::{Error, Model};
use warpline_output::file::FileId;
use warpline_output::{Identity, Table};
use warpline_toolkit::Tally;

use crate::application::Application;
use crate::export::Export;
use crate::runtime::{Cut, Ended, Summary};
use crate::simulation::Simulation;
use crate::statistics;

impl<'a, M: Model> Simulation<'a, M> {
    /// Saves the run as it stands, for [`Kernel::resume`](crate::Kernel::resume). All output so far
    /// has been delivered; `note` can say where it went, and comes back as
    /// [`Snapshot::note`](crate::Snapshot::note).
    ///
    /// Whatever happens, `path` holds either the whole new snapshot or what it held before. If the
    /// file cannot be written, the error is an [`Error::System`] and the run can go on.
    ///
    /// Each state and event is written and read back first. One that a serde attribute such as `untagged` or
    /// `flatten` makes unreadable is refused with an [`Error::Config`]. So is one that `Debug` shows differently
    /// afterwards, as with `#[serde(skip)]` on a field.
    pub fn save(&mut self, path: impl AsRef<Path>, identity: &Identity, note: &[u8]) -> Result<(), Error>
    where
        M: Model<State: Debug + Serialize + DeserializeOwned, Event: Debug + Serialize + DeserializeOwned>,
    {
        crate::snapshot::save(self, path.as_ref(), identity, note)
    }

    /// Flushes `table` and [saves](Self::save) the run with the table's position as the note, which
    /// [`Table::resume`] takes. It refuses a `path` that would replace the table's file.
    pub fn save_with_output(
        &mut self,
        path: impl AsRef<Path>,
        identity: &Identity,
        table: &Table,
    ) -> Result<(), Error>
    where
        M: Model<State: Debug + Serialize + DeserializeOwned, Event: Debug + Serialize + DeserializeOwned>,
    {
        let path: &Path = path.as_ref();
        if FileId::of(&table.path()).is_some_and(|rows| FileId::of(path) == Some(rows)) {
            return Err(Error::Config(format!(
                "the snapshot {} would overwrite the rows in {}; name another file",
                path.display(),
                table.path().display()
            )));
        }
        // What `init` emits must be in the table before its position is taken.
        self.run_until(0.0)?;
        self.save(path, identity, &table.position()?)
    }

    /// Shows each LP of a run that has just been resumed to [`Export::resume`]. Among ranks, all must call it.
    pub fn resume_export(&mut self, export: &mut dyn Export<M::Record>) -> Result<(), Error>
    where
        M: Model<State: Serialize + DeserializeOwned, Event: Serialize + DeserializeOwned>,
    {
        self.runner_mut().settle()?;
        let (time, mut id) = (self.engine().time(), 0);
        self.for_each_lp(&mut |lp| {
            export.resume(time, id, lp.state());
            id += 1;
        })
    }

    /// Runs to the end, and tallies the `value` of each record that is emitted from the time `warm_up` on.
    pub fn tally_records(
        self,
        warm_up: f64,
        mut value: impl FnMut(M::Record) -> f64 + 'a,
    ) -> Result<Tally, Error> {
        let tally: Rc<Cell<Tally>> = Rc::default();
        let shared = Rc::clone(&tally);
        let simulation = self.on_record(move |time, _, record| {
            if time >= warm_up {
                let (mut tally, value): (Tally, f64) = (shared.get(), value(record));
                if !value.is_finite() {
                    return Err(format!(
                        "the record at time {time} has the value {value}, which has no mean"
                    )
                    .into());
                }
                tally.record(value);
                shared.set(tally);
            }
            Ok(())
        });
        simulation.finish_with(|_, _| ())?;
        Ok(tally.get())
    }
}

impl<A: Application> Simulation<'_, A> {
    /// Writes each record to `table` as its [`row`](Application::row), in place of any earlier sink.
    /// Open the table with the model's [`COLUMNS`](Application::COLUMNS), and flush it after the run.
    pub fn write_to(self, table: &Table) -> Self {
        let (model, table): (Arc<A>, Table) = (self.model(), table.clone());
        self.on_record(move |time, lp, record| table.row(time, lp, &model.row(&record)))
    }

    /// Ends the run when one of the model's own [predicates](Application::stop_when) holds. The two methods that
    /// finish with results do so too, so this is needed only before a pause or a plain [`finish`](Self::finish).
    pub fn stop_when_done(mut self) -> Self {
        self.use_own_predicates();
        self
    }

    pub(crate) fn use_own_predicates(&mut self) {
        // A predicate may read the folded results. If the fold cannot start, asking for the results says why.
        let _ = self.start_fold();
        if !std::mem::replace(&mut self.has_own_predicates, true) {
            self.carry_on(self.model().stop_when());
        }
    }

    /// Gives the records to the model's [`fold`](Application::fold), beside any sink. The two methods that finish
    /// with results do so too, so this is needed only before a pause.
    ///
    /// # Errors
    ///
    /// If records have been emitted already, or before a snapshot that was saved with no fold.
    pub fn fold_records(mut self) -> Result<Self, Error> {
        self.start_fold().map(|()| self)
    }

    fn start_fold(&mut self) -> Result<(), Error> {
        let model: Arc<A> = self.model();
        self.typed().extras.folded.start(|| model.fold())
    }

    /// The model's results as they stand, in the form of [`finish_after_warm_up`](Self::finish_after_warm_up).
    /// Among ranks, all must call it, and a lead rank gets the results of all LPs.
    pub fn results_so_far(&mut self) -> Result<Value, Error>
    where
        A: Model<State: Serialize + DeserializeOwned, Event: Serialize + DeserializeOwned>,
    {
        self.start_fold()?;
        self.run_within(0.0, f64::INFINITY)?;
        let (model, cut, mut results, mut id) = (self.model(), self.cut(), A::Results::default(), 0);
        cut.folded.report(&mut results);
        self.for_each_lp(&mut |lp| {
            model.tally(&mut results, id, lp.state());
            id += 1;
        })?;
        if id > 0 {
            model.conclude(&mut results, cut.time());
        }
        statistics::whole::<A>(&results, cut.time())
    }

    /// Runs to the end, and returns the model's results. Among ranks, only a lead rank has them.
    pub fn finish_with_results(self) -> Result<(Summary, A::Results), Error> {
        self.fold_records()?.stop_when_done().conclude().map(|(summary, results, _)| (summary, results))
    }

    /// Runs to the end, and returns as JSON the model's results for the time from `warm_up` on. They are
    /// worked out from the results there and at the end, as [`Application::STATISTICS`] says.
    ///
    /// A mean of nothing is null, and any other number that is not finite is `"inf"`, `"-inf"` or `"NaN"`.
    ///
    /// # Errors
    ///
    /// Also if the run ends within a warm-up, or is spread over ranks.
    pub fn finish_after_warm_up(mut self, warm_up: f64) -> Result<(Summary, Value), Error> {
        self = self.fold_records()?.stop_when_done();
        let early: Option<A::Results> = if warm_up == 0.0 { None } else { Some(self.results_at(warm_up)?) };
        let (summary, results, time) = self.conclude()?;
        let value = match early {
            None => statistics::whole::<A>(&results, time),
            Some(early) => statistics::after_warm_up::<A>([&early, &results], [warm_up, time]),
        };
        Ok((summary, value?))
    }

    /// Runs to the end, and returns the results with the simulated time that they cover.
    fn conclude(mut self) -> Result<(Summary, A::Results, f64), Error> {
        let (model, end) = (self.model(), self.runner().options.end);
        let (mut results, mut tallied): (A::Results, bool) = (A::Results::default(), false);
        self.run_until(f64::INFINITY)?.folded.report(&mut results);
        let mut summary: Summary = self.finish_with(|lp, state| {
            model.tally(&mut results, lp, &state);
            tallied = true;
        })?;
        // After the last event, the states hold until the end time.
        let time = if summary.ended == Ended::Drained && end.is_finite() { end } else { summary.time };
        if tallied {
            model.conclude(&mut results, time);
            summary.doubts = model.doubts(&results);
        }
        Ok((summary, results, time))
    }

    fn results_at(&mut self, warm_up: f64) -> Result<A::Results, Error> {
        let (model, end) = (self.model(), self.runner().options.end);
        let cut: Cut<'_, A> = self.run_until(warm_up)?;
        let goes_on = |ended: Ended| ended == Ended::Drained && end.is_finite() && warm_up < end;
        let fault: String = if let Some(ended) = cut.ended().filter(|&ended| !goes_on(ended)) {
            format!("the run ended ({ended}) within the warm-up of {warm_up}; shorten the warm-up")
        } else if cut.time() > warm_up {
            format!("the run is at time {}, which is past the warm-up of {warm_up}", cut.time())
        } else if cut.states().count() < model.lps() as usize {
            "a warm-up needs all states in one process; use one rank".to_owned()
        } else {
            return Ok(model.results_at(&cut));
        };
        Err(Error::Config(fault))
    }
}
