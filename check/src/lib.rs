//! Finds out whether a model is repeatable, and if not, where and why.
//!
//! Use it through `warpline::Kernel::check`.

mod diagnosis;
mod difference;
mod effects;
mod lockstep;
mod resumed;
mod side;
mod text;
mod undo;

pub use difference::{CheckError, Difference, Fault, Part};
pub use effects::Inspectable;
#[doc(hidden)]
pub use {effects::contrast, lockstep::check, resumed::Snapshots};
