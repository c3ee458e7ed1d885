//! Runs a model many times, over a sweep of its options, and gives means with their 95% intervals.
//!
//! A [`Study`] calls your function once for each replication at each point, on all cores. The function
//! runs any model in any way, and returns numbers. `docs/studies.md` grows an example.

#[doc(inline)]
pub use warpline_study::{
    Estimate, FailedRun, Point, Precision, Progress, Replication, Results, Study, StudyError,
};

#[doc(hidden)]
pub use crate::statistics::check_warm_up;

/// Runs the manual's examples as tests. A packaged crate has no such file, and builds no doctest either.
#[cfg(doctest)]
#[doc = include_str!("../../docs/studies.md")]
struct Manual;
