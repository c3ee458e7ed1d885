//! Conformance suites, a seeded executor and generated models for Warpline strategies.

mod case;
pub mod conforms;
mod delayed;
mod dice;
mod explore;
mod failure;
pub mod fuzz;
mod generated;
mod hurried;
mod quiet;
mod restless;
mod seeded;
mod setting;
mod subject;
mod supervisor;
mod token;

pub use case::{Case, Coverage};
pub use delayed::Delayed;
pub use explore::explore;
pub use failure::Failure;
pub use generated::Generated;
pub use restless::Restless;
pub use seeded::Seeded;

/// Runs the manual's blocks as tests. The block on loom is tested on the front page of `warpline-on-loom`.
#[cfg(doctest)]
#[doc = include_str!("../../docs/verification.md")]
struct Verification;

#[cfg(doctest)]
#[doc = include_str!("../../docs/cross-state.md")]
struct CrossState;
