//! One file per experiment.

mod peers;
mod phold;

use crate::harness::{Bench, Fallible};

pub struct Experiment {
    pub name: &'static str,
    pub about: &'static str,
    /// Measures, and returns Markdown.
    pub run: fn(&Bench) -> Fallible<String>,
}

#[rustfmt::skip]
pub const ALL: &[Experiment] = &[
    Experiment { name: "phold", about: "the four PHOLD scenarios against a bare heap", run: phold::run },
    Experiment { name: "peers", about: "the same beside other simulators, given by --peer", run: peers::run },
];
