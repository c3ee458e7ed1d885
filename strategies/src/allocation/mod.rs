//! Which worker runs which LP.

mod budget;
mod exchange;
mod fixed;
mod gaia;
mod glp;

pub use fixed::Static;
pub use gaia::Gaia;
pub use glp::Glp;
