//! Runs a model many times, over a sweep of its options, and gives means with their intervals.
//!
//! A [`Study`] knows nothing of kernels: it calls a function with options and a seed, and reads the
//! numbers in what that returns. Users reach this crate as `warpline::study`.
//!
//! Functions here are `#[inline]` for the build time, not for speed: the compiler then generates their code
//! only in a program that calls them.

mod builder;
mod design;
mod error;
mod estimate;
mod formats;
mod journal;
mod ranks;
mod recall;
mod replication;
mod report;
mod results;
mod schedule;

pub use builder::Study;
pub use design::Precision;
pub use error::StudyError;
pub use estimate::Estimate;
pub use replication::Replication;
pub use results::{FailedRun, Point, Results};
pub use schedule::Progress;
