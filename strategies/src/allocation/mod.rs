//! Which worker runs which LP.

mod binding;
mod budget;
mod cadence;
mod exchange;
mod fixed;
mod gaia;
mod glp;
mod instances;
mod loads;
mod migrate;
mod wevr;
mod workload_factor;

pub use binding::Binding;
pub use cadence::Cadence;
pub use fixed::Static;
pub use gaia::Gaia;
pub use glp::Glp;
pub use migrate::Migrate;
pub use wevr::Wevr;
pub use workload_factor::WorkloadFactor;
