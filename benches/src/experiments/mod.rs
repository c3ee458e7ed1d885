//! One file per experiment.

mod checkpoints;
mod compositions;
mod clustering;
mod granular;
pub mod instructions;
mod limits;
mod peers;
mod phold;
mod protocols;
mod queues;
mod soak;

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
    Experiment { name: "limits", about: "heavy events, long runs, 8 threads, ten million LPs", run: limits::run },
    Experiment { name: "protocols", about: "one model under each protocol", run: protocols::run },
    Experiment { name: "defaults", about: "each model with no options against serial", run: protocols::defaults },
    Experiment { name: "granular", about: "robots with cross-state access, granular LPs and messages", run: granular::run },
    Experiment { name: "clustering", about: "wireless with and without gaia, and its plot", run: clustering::run },
    Experiment { name: "instructions", about: "instructions per event; needs Valgrind", run: instructions::run },
    Experiment { name: "soak", about: "random compositions under load; 40 runs per model and round", run: soak::run },
    Experiment { name: "peers", about: "PHOLD beside other simulators, given by --peer", run: peers::run },
    Experiment { name: "checkpoints", about: "checkpointing of large states, and the tuned interval", run: checkpoints::run },
    Experiment { name: "queues", about: "the calendar queue against the heap", run: queues::run },
    Experiment { name: "compositions", about: "each strategy in place of the default", run: compositions::run },
    Experiment { name: "peers", about: "the same beside other simulators, given by --peer", run: peers::run },
];
