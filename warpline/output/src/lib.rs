//! Writes what a simulation produces: rows as CSV or JSON Lines, and figures as text or HTML.
//!
//! Users reach [`Table`] and [`Cell`] through the `warpline` crate. The modules are shared by snapshots,
//! studies and the command line.
//!
//! Functions here are `#[inline]` for the build time, not for speed: the compiler then generates their code
//! only in a program that calls them.

mod cell;
pub mod chart;
pub mod csv;
pub mod file;
pub mod histogram;
pub mod html;
mod identity;
pub mod json;
pub mod numbers;
pub mod position;
pub mod spool;
pub mod table;
pub mod text;

pub use cell::Cell;
pub use identity::Identity;
pub use table::Table;
