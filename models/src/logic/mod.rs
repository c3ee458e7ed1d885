//! Gate-level timing simulation of a synchronous circuit. Time is in whole ticks.
//!
//! Every gate, flip-flop and input is an LP, and one more LP watches the outputs. A net has two values,
//! and there is one clock.

mod application;
mod bench;
mod circuit;
mod depth;
mod generated;
mod longest_path;
mod model;
mod net;
mod options;
mod resume;
mod vcd;
mod vectors;

pub use application::Results;
pub use circuit::Circuit;
pub use model::{Logic, Record};
pub use options::Options;
pub use vectors::Vectors;
