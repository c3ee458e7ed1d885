//! Writes what a simulation produces: rows as CSV or JSON Lines, and figures as text or HTML.
//!
//! Users reach [`Table`] and [`Cell`] through the `warpline` crate. The modules are shared by snapshots,
//! studies and the command line.

mod cell;
#[doc(hidden)]
pub mod chart;
#[doc(hidden)]
pub mod csv;
pub mod file;
#[doc(hidden)]
pub mod html;
#[doc(hidden)]
pub mod json;
#[doc(hidden)]
pub mod numbers;
pub mod position;
pub mod spool;
pub mod table;
#[doc(hidden)]
pub mod text;

pub use cell::Cell;
pub use table::Table;
