//! A run in progress, as its user sees it.

use std::path::Path;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use warpline_core::{Error, LpId, Model, Outcome};
use warpline_engine::{Item, Output};
use warpline_output::Identity;

use crate::runtime::{Cut, Handle, Run, Runner, Summary};

/// A run that has been set up by [`Kernel::simulation`](crate::Kernel::simulation).
///
/// Its callbacks are called on the thread that runs it, and may borrow for `'a`.
#[must_use]
pub struct Simulation<'a, M: Model>(pub(crate) Runner<'a, M>);

impl<'a, M: Model> Simulation<'a, M> {
    /// The model.
    pub fn model(&self) -> Arc<M> {
        self.0.model()
    }

    /// A handle for other threads to watch and steer this run.
    pub fn handle(&self) -> Handle {
        self.0.handle()
    }

    /// Passes each emitted record to `sink` with its time and LP: once, in event order, while the
    /// run goes on. An error from it ends the run. It replaces any earlier sink.
    pub fn on_record(self, mut sink: impl FnMut(f64, LpId, M::Record) -> Outcome + 'a) -> Self {
        self.on_output(move |output: Output<M>| match output.item {
            Item::Record(record) => sink(output.key.time(), output.lp, record),
            _ => Ok(()),
        })
    }

    /// Like [`on_record`](Self::on_record), with whole keys and with any
    /// [traces](crate::Kernel::trace).
    pub fn on_output(self, sink: impl FnMut(Output<M>) -> Outcome + 'a) -> Self {
        Simulation(self.0.on_output(sink))
    }

    /// Ends the run at the first multiple of `period` in simulated time at which `holds` is true
    /// of the committed states. It is not asked again while no event has run.
    pub fn stop_when(self, period: f64, holds: impl FnMut(&Cut<'_, M>) -> bool + 'a) -> Self {
        Simulation(self.0.stop_when(period, holds))
    }

    /// Runs the events before `time`, unless the run ends first, and shows the states there.
    pub fn run_until(&mut self, time: f64) -> Result<Cut<'_, M>, Error> {
        self.0.run_until(time)
    }

    /// Runs for about `seconds` of wall time, unless the run ends first, and shows the states at
    /// whatever event it has come to.
    pub fn run_for(&mut self, seconds: f64) -> Result<Cut<'_, M>, Error> {
        self.0.run_for(seconds)
    }

    /// Adds `event` for `lp` at the simulated `time`, before the run or at a pause. It counts as an event
    /// that the LP sent to itself, and a run that had no event left goes on with it.
    ///
    /// The same injections at the same pauses of [`run_until`](Self::run_until) give the same result
    /// under every kernel. Among ranks, all must make the same calls. Each pause with injections costs a
    /// pass over all LPs and pending events. If the model has a lookahead, the run may also keep a copy of them.
    ///
    /// # Errors
    ///
    /// If there is no such LP, if the run is past `time` or has run an event at it, or if the run has ended
    /// for another reason than a lack of events. The run is then as it was.
    pub fn inject(&mut self, lp: LpId, time: f64, event: M::Event) -> Result<(), Error> {
        self.0.inject(lp, time, event)
    }

    /// Saves the run as it stands, for [`Kernel::resume`](crate::Kernel::resume). All output so far
    /// has been delivered; `note` can say where it went, and comes back as
    /// [`Snapshot::note`](crate::Snapshot::note).
    ///
    /// Whatever happens, `path` holds either the whole new snapshot or what it held before. If the
    /// file cannot be written, the error is an [`Error::System`] and the run can go on.
    ///
    /// Each state and event is read back as it is written. One that a serde attribute such as
    /// `untagged` or `flatten` makes unreadable is refused with an [`Error::Config`]. A field that
    /// serde skips is lost unseen, which [`Kernel::check_with_snapshots`](crate::Kernel::check_with_snapshots) finds.
    pub fn save(&mut self, path: impl AsRef<Path>, identity: &Identity, note: &[u8]) -> Result<(), Error>
    where
        M: Model<State: Serialize + DeserializeOwned, Event: Serialize + DeserializeOwned>,
    {
        crate::snapshot::save(&mut self.0, path.as_ref(), identity, note)
    }

    /// Runs to the end.
    pub fn finish(self) -> Result<Run<M>, Error> {
        self.0.finish()
    }

    /// Runs to the end, and passes each final state to `visit`, in the order of ids. Among ranks,
    /// this spares the lead from holding all states at once.
    pub fn finish_with(self, visit: impl FnMut(LpId, M::State)) -> Result<Summary, Error> {
        self.0.finish_with(visit)
    }
}
