//! The nine semantics of docs/semantics.md, each on small hand-made models.

mod bets;
mod cancellation;
mod checkpoints;
mod counts;
#[path = "../common/eager.rs"]
mod eager;
mod endings;
mod failures;
mod instants;
mod joins;
mod learning;
mod links;
mod memory;
mod order;
mod output;
mod outside;
mod pressure;
mod protocols;
mod regressions;
#[cfg(target_os = "linux")]
mod resident;
#[cfg(target_os = "linux")]
mod restarts;
#[cfg(target_os = "linux")]
mod rlimit;
mod safeguards;
mod script;
mod sharing_a_process;
mod stale;
mod steering;
mod strides;
mod stuck;
mod time_and_randomness;
mod unlogged;
mod unrepeatable;
