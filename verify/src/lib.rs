//! Conformance suites, a seeded executor and generated models for Warpline strategies.

mod delayed;
mod dice;
mod seeded;

pub use delayed::{Delayed, DelayedPort};
pub use seeded::Seeded;
