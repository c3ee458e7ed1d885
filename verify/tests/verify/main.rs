//! The kernel and the shipped strategies, checked with this crate as a user would.

mod deliveries;
#[path = "../common/eager.rs"]
mod eager;
mod equivalence;
mod fuzzing;
mod joins;
mod own_model;
mod relaxed;
mod shipped;
mod throttles;
mod wrong;
