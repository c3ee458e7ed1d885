//! One file per experiment.

mod advice;
mod checkpoints;
mod circuits;
mod cluster;
mod clustering;
mod compositions;
mod dispatch;
mod granular;
pub mod instructions;
mod limits;
mod load_sharing;
mod networks;
mod papers;
mod pauses;
mod peers;
mod phold;
mod predictions;
mod processes;
mod profiles;
mod protocols;
mod queues;
mod real_models;
mod rebinding;
mod slow_link;
mod soak;
mod speculation;
mod studies;

use crate::harness::{Bench, Fallible};

pub struct Experiment {
    pub name: &'static str,
    pub about: &'static str,
    /// Measures, and returns Markdown.
    pub run: fn(&Bench) -> Fallible<String>,
}

/// The path of one of the real networks or circuits.
fn data_file(name: &str) -> Fallible<String> {
    let folder: String = std::env::var("WARPLINE_DATA")
        .map_err(|_| format!("set WARPLINE_DATA to the folder that holds {name}"))?;
    if folder.contains(char::is_whitespace) {
        return Err("WARPLINE_DATA must be a path with no space in it".into());
    }
    Ok(format!("{folder}/{name}"))
}

#[rustfmt::skip]
pub const ALL: &[Experiment] = &[
    Experiment { name: "phold", about: "the four PHOLD scenarios against a bare heap", run: phold::run },
    Experiment { name: "real-models", about: "models with no options against the limit of two cores; needs WARPLINE_DATA", run: real_models::run },
    Experiment { name: "limits", about: "heavy events, long runs, 8 threads, ten million LPs", run: limits::run },
    Experiment { name: "protocols", about: "one model under each protocol", run: protocols::run },
    Experiment { name: "defaults", about: "each model with no options against serial", run: protocols::defaults },
    Experiment { name: "granular", about: "robots under granular LPs, for a range of thresholds", run: granular::run },
    Experiment { name: "lasting-groups", about: "robots that keep in touch, with and without granular LPs", run: granular::lasting },
    Experiment { name: "clustering", about: "wireless with and without gaia, and its plot", run: clustering::run },
    Experiment { name: "slow-link", about: "gaia between two ranks at 100 Mbit/s; needs Open MPI and iproute2", run: slow_link::run },
    Experiment { name: "instructions", about: "instructions per event; needs Valgrind", run: instructions::run },
    Experiment { name: "soak", about: "random compositions under load; 40 runs per model and round", run: soak::run },
    Experiment { name: "peers", about: "PHOLD beside other simulators, given by --peer", run: peers::run },
    Experiment { name: "mm1", about: "the M/M/1 queue beside other simulators, given by --peer", run: studies::mm1 },
    Experiment { name: "processes", about: "processes beside handlers, and beside simulators given by --peer", run: processes::run },
    Experiment { name: "study", about: "studies on one thread and on two", run: studies::threads },
    Experiment { name: "checkpoints", about: "checkpointing of large states, and the tuned interval", run: checkpoints::run },
    Experiment { name: "queues", about: "the calendar queue against the heap", run: queues::run },
    Experiment { name: "compositions", about: "each strategy in place of the default", run: compositions::run },
    Experiment { name: "dispatch", about: "strategies chosen by flag against the same compiled in", run: dispatch::run },
    Experiment { name: "speculation", about: "throttles, reverse computation and lazy cancellation", run: speculation::run },
    Experiment { name: "advice", about: "each piece of a report's advice, followed", run: advice::run },
    Experiment { name: "profiles", about: "what a report costs, and its estimate of a serial run", run: profiles::run },
    Experiment { name: "pauses", about: "2,000 pauses of a run of 50,000 LPs", run: pauses::run },
    Experiment { name: "networks", about: "traffic and city, on the real networks in WARPLINE_DATA", run: networks::run },
    Experiment { name: "circuits", about: "logic beside Icarus Verilog, on the circuits in WARPLINE_DATA", run: circuits::run },
    Experiment { name: "load-sharing", about: "the balancing policies on two threads", run: load_sharing::run },
    Experiment { name: "moving-load", about: "a moving hot spot under each binding, and a balanced load", run: load_sharing::moving },
    Experiment { name: "rebinding", about: "moving a hundredth of a million LPs", run: rebinding::run },
    Experiment { name: "papers", about: "each paper's main experiment, and their plot", run: papers::run },
    Experiment { name: "accuracy", about: "two simulated cores against two real ones", run: predictions::accuracy },
    Experiment { name: "scaling", about: "PHOLD predicted for 2 to 256 cores", run: predictions::scaling },
    Experiment { name: "snapshots", about: "saving and resuming a million LPs", run: cluster::snapshots },
    Experiment { name: "cluster", about: "ranks against threads, and replicas; needs Open MPI", run: cluster::run },
];
