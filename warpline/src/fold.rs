//! Results that are built from a run's records, and not from its states.

use std::any::Any;
use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::Serialize;
use serde::de::DeserializeOwned;
use warpline_core::{Error, LpId, Model};

/// Builds a part of a model's results from its records, for [`Application::fold`](crate::Application::fold).
///
/// A figure about many LPs would otherwise need an LP that all others report to, which holds a parallel run
/// back. A fold sees each committed record once, in event order, so it gives the same under every kernel.
#[must_use]
pub struct Fold<M: Model, R> {
    folding: Box<dyn Folding<M>>,
    results: std::marker::PhantomData<R>,
}

impl<M: Model, R: 'static> Fold<M, R> {
    /// A fold that starts with the value `start`. `add` changes that for each record, given its time and LP.
    /// `report` copies what is to be shown into the results, before any LP is tallied.
    ///
    /// A snapshot saves the value, so `add` must keep all that it remembers there.
    pub fn new<V: Debug + Serialize + DeserializeOwned + 'static>(
        start: V,
        add: impl Fn(&mut V, f64, LpId, &M::Record) + 'static,
        report: impl Fn(&V, &mut R) + 'static,
    ) -> Self {
        let report = move |value: &V, results: &mut dyn Any| {
            report(value, results.downcast_mut().expect("a fold is given its own model's results"));
        };
        Fold { folding: Box::new(Folder { value: start, add, report }), results: std::marker::PhantomData }
    }
}

/// A [`Fold`] whose types are hidden.
trait Folding<M: Model> {
    fn add(&mut self, time: f64, lp: LpId, record: &M::Record);
    fn report(&self, results: &mut dyn Any);
    /// The saved form of the value, which is never empty.
    fn save(&self) -> Result<Vec<u8>, String>;
    fn load(&mut self, saved: &[u8]) -> Option<()>;
}

struct Folder<V, A, R> {
    value: V,
    add: A,
    report: R,
}

impl<M: Model, V, A, R> Folding<M> for Folder<V, A, R>
where
    V: Debug + Serialize + DeserializeOwned,
    A: Fn(&mut V, f64, LpId, &M::Record),
    R: Fn(&V, &mut dyn Any),
{
    fn add(&mut self, time: f64, lp: LpId, record: &M::Record) {
        (self.add)(&mut self.value, time, lp, record);
    }

    fn report(&self, results: &mut dyn Any) {
        (self.report)(&self.value, results);
    }

    fn save(&self) -> Result<Vec<u8>, String> {
        let saved: Vec<u8> = postcard::to_allocvec(&Some(&self.value)).map_err(|error| error.to_string())?;
        let copy: Option<V> = postcard::from_bytes(&saved).map_err(|error| error.to_string())?;
        // A set or a map may list its entries in another order once it has been read back.
        let shown = |value: Option<&V>| {
            let mut bytes: Vec<u8> = format!("{value:?}").into_bytes();
            bytes.sort_unstable();
            bytes
        };
        if shown(Some(&self.value)) == shown(copy.as_ref()) {
            Ok(saved)
        } else {
            Err("it reads back as another value".to_owned())
        }
    }

    fn load(&mut self, saved: &[u8]) -> Option<()> {
        let (value, rest): (Option<V>, &[u8]) = postcard::take_from_bytes(saved).ok()?;
        self.value = value.filter(|_| rest.is_empty())?;
        Some(())
    }
}

/// The fold of a run, and what it takes to start one.
pub(crate) struct Folded<M: Model> {
    folding: Option<Box<dyn Folding<M>>>,
    /// What the snapshot that the run resumed from has of a fold, if it resumed.
    pub saved: Option<Vec<u8>>,
    /// Whether a record has passed with no fold to see it.
    has_missed: bool,
}

impl<M: Model> Default for Folded<M> {
    fn default() -> Self {
        Folded { folding: None, saved: None, has_missed: false }
    }
}

impl<M: Model> Folded<M> {
    /// Starts the fold that `make` gives, if it gives one and none has been started.
    pub fn start<R>(&mut self, make: impl FnOnce() -> Option<Fold<M, R>>) -> Result<(), Error> {
        let Some(Fold { mut folding, .. }) = self.folding.is_none().then(make).flatten() else {
            return Ok(());
        };
        let fault: &str = match self.saved.as_deref() {
            _ if self.has_missed => {
                "some records have passed; call `Simulation::fold_records` before the run"
            }
            Some([]) => {
                "the snapshot was saved without them; run from the start, in a program after `Simulation::fold_records`"
            }
            Some(saved) if folding.load(saved).is_none() => {
                "the snapshot has them in another type; use the build that saved it"
            }
            _ => {
                self.folding = Some(folding);
                return Ok(());
            }
        };
        Err(Error::Config(format!("the model folds results from its records, but {fault}")))
    }

    pub fn add(&mut self, time: f64, lp: LpId, record: &M::Record) -> Result<(), Error> {
        self.has_missed |= self.folding.is_none();
        let Some(folding) = &mut self.folding else { return Ok(()) };
        catch_unwind(AssertUnwindSafe(|| folding.add(time, lp, record))).map_err(|_| {
            Error::Output(format!("the model's fold failed on a record of LP {lp} at time {time}"))
        })
    }

    /// Adds the folded figures to `results`. Returns false if no fold has been started.
    pub fn report(&self, results: &mut dyn Any) -> bool {
        self.folding.as_ref().map(|folding| folding.report(results)).is_some()
    }

    /// What a snapshot keeps of the fold. It is empty if there is none.
    pub fn save(&self) -> Result<Vec<u8>, Error> {
        self.folding.as_ref().map_or(Ok(Vec::new()), |folding| folding.save()).map_err(|cause| {
            Error::Config(format!(
                "cannot save the value of the model's fold: {cause}; use no serde attribute that skips, flattens or untags"
            ))
        })
    }
}
