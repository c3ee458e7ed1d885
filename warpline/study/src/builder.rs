//! Describes a study, and runs it.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::path::PathBuf;

use serde::Serialize;
use serde_json::Value;
use warpline_cluster::Cluster;
use warpline_core::{Error, Outcome};
use warpline_output::Identity;

use crate::design::{self, Design, Options, Precision};
use crate::error::StudyError;
use crate::replication::{Replication, RunFn};
use crate::results::Results;
use crate::schedule::{self, Execution, Progress};

/// One value of a sweep: how it is shown, and what it does to the options.
type Setting<'a, O> = (serde_json::Result<Value>, Box<dyn Fn(&mut O) + 'a>);

type Identify<'a, O> = Box<dyn Fn(&O) -> Identity + 'a>;

/// Replications of a run at every point of a sweep over options of the type `O`.
///
/// Every point has the same seeds, so that points can be compared run by run. The results do not
/// depend on the threads, the ranks or any interruption.
///
/// ```
/// # use warpline_study::Study;
/// let results = Study::new(1.0)
///     .sweep("scale", [1.0, 3.0], |scale, value| *scale = value)
///     .replications(5)
///     .run(|scale, replication| Ok(scale * replication.seed() as f64))?;
/// let [small, large] = results.points() else { unreachable!() };
/// assert_eq!(large.estimate("value").unwrap().mean(), 6.0);
/// assert_eq!(large.difference(small, "value").unwrap().mean(), 4.0);
/// # Ok::<(), warpline_study::StudyError>(())
/// ```
#[must_use]
pub struct Study<'a, O> {
    base: O,
    sweeps: Vec<(String, Vec<Setting<'a, O>>)>,
    identify: Option<Identify<'a, O>>,
    design: Design,
    execution: Execution<'a>,
}

impl<'a, O: Clone + Sync> Study<'a, O> {
    /// The replications at each point, unless [`replications`](Self::replications) says otherwise.
    pub const DEFAULT_REPLICATIONS: u64 = 10;
    /// The same for [`max_replications`](Self::max_replications).
    pub const DEFAULT_MAX_REPLICATIONS: u64 = 1000;

    /// A study of the one point `options`, which sweeps then vary. They may be the model itself.
    pub fn new(options: O) -> Self {
        Study {
            base: options,
            sweeps: Vec::new(),
            identify: None,
            design: Design {
                points: Vec::new(),
                identities: Vec::new(),
                seed: 0,
                replications: Self::DEFAULT_REPLICATIONS,
                targets: Vec::new(),
                max_replications: Self::DEFAULT_MAX_REPLICATIONS,
            },
            execution: Execution {
                threads: std::thread::available_parallelism().map_or(1, NonZero::get),
                journal: None,
                ranks: None,
                on_progress: Box::new(|_| ControlFlow::Continue(())),
            },
        }
    }

    /// Varies the option `name` over `values`, each of which `set` puts into the options. Several
    /// sweeps multiply, and the last varies fastest.
    pub fn sweep<V: Clone + Serialize + 'a>(
        mut self,
        name: &str,
        values: impl IntoIterator<Item = V>,
        set: impl Fn(&mut O, V) + Clone + 'a,
    ) -> Self {
        let setting = |value: V| -> Setting<'a, O> {
            let set = set.clone();
            (warpline_output::json::to_value(&value), Box::new(move |options| set(options, value.clone())))
        };
        self.sweeps.push((name.to_owned(), values.into_iter().map(setting).collect()));
        self
    }

    /// Runs each point so many times, or at least so many if there is a [precision](Self::precision).
    pub fn replications(mut self, replications: u64) -> Self {
        self.design.replications = replications;
        self
    }

    /// Chooses the [seeds of the replications](Replication::seed). Studies with different seeds share no
    /// run. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.design.seed = seed;
        self
    }

    /// Adds replications at each point until the interval of the result `name` is this narrow, and rests on enough
    /// runs to be trusted. It may be called for several results. [`Point::is_precise`](crate::Point::is_precise) tells whether that
    /// was reached.
    pub fn precision(mut self, name: &str, precision: Precision) -> Self {
        self.design.targets.push((name.to_owned(), precision));
        self
    }

    /// Gives up on a [precision](Self::precision) after so many replications of a point.
    pub fn max_replications(mut self, replications: u64) -> Self {
        self.design.max_replications = replications;
        self
    }

    /// Does so many runs at a time in this process. The default is one on each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.execution.threads = threads;
        self
    }

    /// Keeps each finished run in the file `path`, and repeats none that is there already.
    ///
    /// `identity` must say all that the results depend on, beside the swept options and the seed: the
    /// model, its version, its other options and the end time. A journal with another is refused.
    /// If another build of the program wrote it, one run of each point is repeated, and must agree.
    pub fn journal(mut self, path: impl Into<PathBuf>, identity: &str) -> Self {
        self.execution.journal = Some((path.into(), identity.to_owned()));
        self
    }

    /// Gives each point an identity of its own, beside the one of [`journal`](Self::journal) and
    /// [`ranks`](Self::ranks). Use it where the points read different files, or have different defaults.
    pub fn identify(mut self, identify: impl Fn(&O) -> Identity + 'a) -> Self {
        self.identify = Some(Box::new(identify));
        self
    }

    /// Shares the runs among the ranks of `cluster`, each of which must run the same study with the
    /// same `identity`. All of them get the results, and rank 0 keeps the journal.
    pub fn ranks(mut self, cluster: &'a Cluster, identity: &str) -> Self {
        self.execution.ranks = Some((cluster, identity.to_owned()));
        self
    }

    /// Calls `report` on the calling thread, about twenty times a second and after the last run. If it
    /// breaks, no further run starts, and those under way see [`Replication::is_stopped`].
    pub fn on_progress(mut self, report: impl FnMut(Progress) -> ControlFlow<()> + 'a) -> Self {
        self.execution.on_progress = Box::new(report);
        self
    }

    /// Checks the settings, and calls `check` on the options of every point. It runs nothing, so a bad
    /// sweep is refused at once and not when its turn comes.
    pub fn check(&self, mut check: impl FnMut(&O) -> Outcome) -> Result<(), Error> {
        self.points()?.iter().try_for_each(|(shown, options)| {
            check(options).map_err(|error| match shown.is_empty() {
                true => Error::Config(error.to_string()),
                false => Error::Config(format!("at {}: {error}", design::describe(shown))),
            })
        })
    }

    /// Calls `run` for each replication at each point, and estimates the mean of every number in what
    /// it returns: a struct, a map, a list or a bare number. A number that is `None` is missing from that
    /// run. One that is infinite or NaN makes the run fail.
    ///
    /// # Errors
    ///
    /// A run that returns an error or panics does not end the others. Their results then come in
    /// [`StudyError::Incomplete`], with no estimate at the point of that run.
    pub fn run<R: Serialize>(
        mut self,
        run: impl Fn(&O, &Replication<'_>) -> Result<R, Box<dyn std::error::Error + Send + Sync>> + Sync,
    ) -> Result<Results, StudyError> {
        let cluster: Option<&Cluster> = self.execution.ranks.as_ref().map(|&(cluster, _)| cluster);
        let outcome: Result<Results, Error> = self.points().and_then(|points| {
            let (shown, points): (Vec<Options>, Vec<O>) = points.into_iter().unzip();
            self.design.points = shown;
            self.design.identities =
                self.identify.iter().flat_map(|identify| points.iter().map(identify)).collect();
            let erased: &RunFn<'_> = &|point, replication| {
                let results: R = run(&points[point], replication).map_err(|error| error.to_string())?;
                warpline_output::json::to_value(&results)
                    .map_err(|error| format!("its results have no form in JSON: {error}"))
            };
            schedule::run(&self.design, self.execution, erased)
        });
        // The other ranks would wait for this one.
        let results: Results =
            outcome.inspect_err(|error| cluster.iter().for_each(|cluster| cluster.fail(error)))?;
        if results.is_complete() { Ok(results) } else { Err(StudyError::Incomplete(Box::new(results))) }
    }

    /// Checks the settings, and returns the swept values and the options of each point.
    fn points(&self) -> Result<Vec<(Options, O)>, Error> {
        if self.execution.threads == 0 {
            return Err(Error::Config("the number of threads is 0; it must be at least 1".to_owned()));
        }
        self.design.check(
            self.sweeps.iter().fold(1, |count, (_, values)| count.saturating_mul(values.len() as u64)),
        )?;
        let mut points: Vec<(Options, O)> = vec![(Options::new(), self.base.clone())];
        for (name, settings) in &self.sweeps {
            let refuse = |fault: &str| Error::Config(format!("the sweep of {name} {fault}"));
            if settings.is_empty() {
                return Err(refuse("has no values; give one or more"));
            } else if points[0].0.contains_key(name) {
                return Err(refuse("is given twice; put all its values in one sweep"));
            }
            let mut crossed: Vec<(Options, O)> = Vec::new();
            for point in &points {
                for (value, set) in settings {
                    let value = value
                        .as_ref()
                        .map_err(|error| refuse(&format!("has a value with no form in JSON: {error}")))?;
                    let (mut shown, mut options): (Options, O) = point.clone();
                    shown.insert(name.clone(), value.clone());
                    set(&mut options);
                    crossed.push((shown, options));
                }
            }
            points = crossed;
        }
        Ok(points)
    }
}
