//! The kernel and the shipped strategies, checked with this crate as a user would.

mod equivalence;
mod shipped;
mod wrong;
