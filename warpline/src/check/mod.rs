//! Finds out whether a model is repeatable, and if not, where and why.
//!
//! The kernel returns the serial result only for handlers that depend on nothing but their model,
//! state, event and context. [`Kernel::check`] tests that, and belongs in every model's tests:
//!
//! ```
//! use std::sync::atomic::{AtomicU64, Ordering};
//! use warpline::check::{CheckError, Fault};
//! use warpline::prelude::*;
//!
//! static TICKETS: AtomicU64 = AtomicU64::new(0);
//!
//! struct Counter {
//!     global: bool,
//! }
//!
//! impl Model for Counter {
//!     type State = u64;
//!     type Event = ();
//!     type Record = ();
//!
//!     fn lps(&self) -> u32 {
//!         1
//!     }
//!
//!     fn init(&self, ctx: &mut Context<Self>) -> u64 {
//!         ctx.send(0, 1.0, ());
//!         0
//!     }
//!
//!     fn handle(&self, ticket: &mut u64, _: &(), ctx: &mut Context<Self>) -> Outcome {
//!         *ticket = if self.global { TICKETS.fetch_add(1, Ordering::Relaxed) } else { *ticket + 1 };
//!         ctx.send(0, 1.0, ());
//!         Ok(())
//!     }
//! }
//!
//! let kernel = Kernel::new().end(100.0);
//! let checked = kernel.check(|| Counter { global: false })?;
//! assert!(checked.totals.rolled_back_events >= 99);
//!
//! let Err(CheckError::Differs(first)) = kernel.check(|| Counter { global: true }) else { panic!() };
//! assert_eq!((first.lp, first.time, first.fault), (0, 1.0, Fault::Global));
//! # Ok::<(), CheckError>(())
//! ```

// Functions in these modules are `#[inline]` for the build time, not for speed: the compiler then generates
// their code only in a program that runs a check.
mod diagnosis;
mod difference;
mod effects;
mod lockstep;
mod resumed;
mod side;
mod text;
mod undo;

use std::io::Cursor;

pub use difference::{CheckError, Difference, Fault, Part};
pub use effects::Inspectable;
#[doc(hidden)]
pub use effects::contrast;
use resumed::Snapshots;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::application::Application;
use crate::runtime::{Handle, Summary};
use crate::snapshot::{Snapshot, round_trip, save_in_memory};
use warpline_core::strategy::{Checkpointing, Delivery, InputQueue, Scheduler};
use warpline_output::Identity;

use crate::kernel::Kernel;

impl<Q: InputQueue, C, S: Scheduler, D: Delivery> Kernel<Q, C, S, D> {
    /// Runs a model with every event rolled back and run again, beside its serial run, and compares
    /// the state, the sends, the records and the random stream after each event.
    ///
    /// If the model has an [`undo`](crate::Model::undo), that must bring each event's state back as well,
    /// whichever checkpointing the kernel uses.
    ///
    /// `build` is called twice, once for each run. The forced run uses this kernel's threads and
    /// strategies under the optimistic protocol, and its summary is returned:
    /// `totals.rolled_back_events` says how many events were undone. Values are compared as `Debug`
    /// shows them, with the entries of maps and sets in any order.
    ///
    /// # Errors
    ///
    /// [`CheckError::Differs`] names the first event that differs. [`CheckError::Run`] means that
    /// the settings were refused, or that both runs failed in the same way.
    pub fn check<M: Inspectable>(&self, build: impl FnMut() -> M) -> Result<Summary, CheckError>
    where
        C: Checkpointing<M>,
    {
        self.check_with(build, &Handle::default())
    }

    /// Like [`check`](Self::check), with a `handle` for another thread to watch, pause or stop it.
    /// A check that is stopped passes if all events up to there agree. It compares at least one.
    pub fn check_with<M: Inspectable>(
        &self,
        mut build: impl FnMut() -> M,
        handle: &Handle,
    ) -> Result<Summary, CheckError>
    where
        C: Checkpointing<M>,
    {
        lockstep::check([build(), build()], &self.options, &|| self.factory(), None, |_| (), handle)
    }

    /// Like [`check_with`](Self::check_with), and also checks that the model resumes exactly from
    /// a snapshot. That finds what a save cannot, such as a field with `#[serde(skip)]`.
    ///
    /// Each state and event is written and read back, and a third run is saved and resumed each time
    /// that its count of events has doubled. A difference there has the cause [`Fault::NotSaved`].
    pub fn check_with_snapshots<M>(
        &self,
        mut build: impl FnMut() -> M,
        handle: &Handle,
    ) -> Result<Summary, CheckError>
    where
        M: Inspectable<State: Serialize + DeserializeOwned, Event: Serialize + DeserializeOwned>,
        C: Checkpointing<M>,
    {
        let models = [build(), build()];
        lockstep::check(models, &self.options, &|| self.factory(), Some(snapshots()), |_| (), handle)
    }

    /// Like [`check_with_snapshots`](Self::check_with_snapshots), and both runs end on the model's own
    /// [predicates](Application::stop_when), as they must at the same time. This is the command line's `check`.
    pub fn check_application<A>(
        &self,
        mut build: impl FnMut() -> A,
        handle: &Handle,
    ) -> Result<Summary, CheckError>
    where
        A: Application
            + Inspectable<State: Serialize + DeserializeOwned, Event: Serialize + DeserializeOwned>,
        C: Checkpointing<A>,
    {
        lockstep::check(
            [build(), build()],
            &self.options,
            &|| self.factory(),
            Some(snapshots()),
            |simulation| simulation.use_own_predicates(),
            handle,
        )
    }
}

fn snapshots<M>() -> Snapshots<M>
where
    M: Inspectable<State: Serialize + DeserializeOwned, Event: Serialize + DeserializeOwned>,
{
    Snapshots {
        state: round_trip,
        event: round_trip,
        run: |simulation| {
            let identity: Identity = Identity::new("check");
            let saved: Cursor<Vec<u8>> = Cursor::new(save_in_memory(simulation, &identity)?);
            Ok(Snapshot::read("the check's snapshot", saved, &identity)?.loader(&simulation.runner().options))
        },
    }
}
