//! Which worker runs which LP.

// Every function of a policy is `#[inline]` or generic. That is for the build and not for speed: the compiler then
// generates a policy's code only in a crate that uses the policy, and most programs use none but `Static`.

mod binding;
mod budget;
mod cadence;
mod evidence;
mod exchange;
mod fixed;
mod gaia;
mod glp;
mod instances;
mod loads;
mod migrate;
mod order;
mod wevr;
mod workload_factor;

pub use binding::Binding;
pub use cadence::{Cadence, Judge};
pub use fixed::Static;
pub use gaia::Gaia;
pub use glp::Glp;
pub use loads::Loads;
pub use migrate::Migrate;
pub use wevr::Wevr;
pub use workload_factor::WorkloadFactor;
