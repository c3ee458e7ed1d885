//! Cross-state access, granular LPs and adaptive clustering, in whole runs against the serial one.

#[macro_use]
#[path = "../common/options.rs"]
mod options;

mod anomalies;
mod protocols;
mod robots;
mod scripted;
mod wireless;

use warpline::checkpoint::AnyCheckpoint;
use warpline::queue::Calendar;
use warpline::{Kernel, Summary};

/// One composition for all tests, so that each model is compiled once.
type TestKernel = Kernel<Calendar, AnyCheckpoint>;

fn kernel() -> TestKernel {
    Kernel::new().checkpoint(AnyCheckpoint::Full)
}

fn figure(summary: &Summary, name: &str) -> f64 {
    summary.allocation.iter().find(|figure| figure.0 == name).unwrap().1
}
