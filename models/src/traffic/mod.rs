//! Highways, car by car (Vitali, Pellegrini and Quaglia, *Load Sharing for Optimistic Parallel
//! Simulations on Multi-core Machines*). Time is in seconds.
//!
//! Every junction and every segment is an LP. A car lives in its one pending event, so a state is
//! a few counters, owns no heap memory, and costs the same to save however long the jam.
//! In the paper's variant an LP also keeps a list of its cars.

mod generated;
mod load;
mod model;
mod network;
mod options;
mod paper;
mod parse;
mod road;

pub use model::{Results, Traffic};
pub use network::Network;
pub use options::{Options, Split};
