//! The choices that make up a run.

use std::sync::Arc;

use warpline_core::Error;
use warpline_core::strategy::{Allocation, Plan};
use warpline_engine::{Executor, Protocol, Settings};
use warpline_strategies::allocation::Static;

use crate::runtime::watchdog::{Host, Post};
use crate::runtime::{Learning, machine};

/// Makes a new `T` for each run.
pub type Factory<T> = Arc<dyn Fn() -> Box<T> + Send + Sync>;

/// Makes simulated cores, given whether the calling thread only supervises. Behind a pointer, they are
/// compiled only for a program that asks for them.
pub type Simulator = fn(bool, Arc<Post>) -> Box<dyn Executor>;

/// All of a kernel but the strategies that its type names.
#[derive(Clone)]
pub struct Options {
    /// What the workers need to know.
    pub settings: Settings,
    /// The simulated time before which events run.
    pub end: f64,
    /// The number of workers, unless the run is to choose it.
    pub threads: Option<usize>,
    /// The number of kernel instances.
    pub instances: usize,
    /// Whether each thread keeps to one core.
    pub pin: bool,
    /// The allocation policy.
    pub allocation: Factory<dyn Allocation>,
    /// Whether that is another policy than the default, so that the placement is not the kernel's to learn.
    pub names_allocation: bool,
    /// How the run learns a placement and a lookahead.
    pub learning: Learning,
    /// What steps the workers, in place of real threads.
    pub executor: Option<Factory<dyn Executor>>,
    /// Present if simulated cores step the workers, so that the clock is a prediction.
    pub simulator: Option<Simulator>,
    /// Whether a run goes on although rounding distorts most of its shortest delays.
    pub allows_rounding: bool,
    /// Whether a snapshot resumes although it was saved under a maths library with other digits.
    pub allows_other_maths: bool,
    /// What another thread calls if the calling thread is stuck in a speculative event.
    pub on_stuck: fn(&Error),
    /// Present among ranks, where the settings have the memory limit of all hosts together.
    pub host: Option<Host>,
}

impl Default for Options {
    fn default() -> Options {
        let settings: Settings = Settings { memory_limit: machine::memory_limit(), ..Settings::default() };
        let allocation: Factory<dyn Allocation> = Arc::new(|| Box::new(Static));
        Options {
            settings,
            end: f64::INFINITY,
            threads: None,
            instances: 1,
            pin: false,
            allocation,
            names_allocation: false,
            learning: Learning::default(),
            executor: None,
            simulator: None,
            allows_rounding: false,
            allows_other_maths: false,
            on_stuck: |error| eprintln!("warning: {error}"),
            host: None,
        }
    }
}

impl Options {
    /// Whether real threads step the workers.
    pub(crate) fn is_on_threads(&self) -> bool {
        self.executor.is_none() && self.simulator.is_none()
    }

    /// Whether the kernel may change the number of workers by itself. It does not while the
    /// workers are being tested.
    pub(crate) fn is_elastic(&self) -> bool {
        self.threads.is_none() && self.is_on_threads() && !self.settings.force_rollbacks
    }

    /// The most workers for a model of `lps` LPs.
    pub(crate) fn workers(&self, lps: u32) -> Result<usize, Error> {
        let (end, instances): (f64, usize) = (self.end, self.instances);
        let threads: usize =
            self.threads.unwrap_or_else(|| machine::cores().min(lps as usize).clamp(1, Plan::MAX_WORKERS));
        let fault: String = if end.is_nan() || end < 0.0 {
            format!("the end time is {end}; it must be a number that is not negative")
        } else if !(1..=Plan::MAX_WORKERS).contains(&threads) {
            format!("the number of threads is {threads}; it must be from 1 to {}", Plan::MAX_WORKERS)
        } else if instances == 0 {
            "the number of kernel instances is 0; it must be at least 1".to_owned()
        } else if instances > lps.max(1) as usize {
            format!(
                "{instances} kernel instances need an LP each, but the model has {lps}; use at most {lps} instances"
            )
        } else if self.settings.protocol == Protocol::Serial {
            return Ok(1);
        } else if instances > threads {
            format!(
                "{instances} kernel instances need a thread each, but there are {threads}; use fewer instances or more threads"
            )
        } else {
            return Ok(threads);
        };
        Err(Error::Config(fault))
    }
}
