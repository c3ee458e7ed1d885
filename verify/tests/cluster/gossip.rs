//! A model in which one event out of place changes all that follows, and ways to run it.

use std::cell::RefCell;

use serde::{Deserialize, Serialize};
use warpline::cluster::transport::Network;
use warpline::cluster::{Cluster, Fault};
use warpline::prelude::*;
use warpline::{Error, Identity, Scheduled, Simulation, Summary};
use warpline_verify::Seeded;

pub const END: f64 = 24.0;

#[derive(Clone, Copy, Debug)]
pub struct Gossip {
    pub lps: u32,
    pub lookahead: f64,
    pub crosses: bool,
    /// Whether each event sets an alarm anew, which rings after a quiet spell.
    pub alarms: bool,
    /// From this time on LP 1 stops the run, or fails.
    pub stop_at: f64,
    pub fail_at: f64,
    /// From this time on LP 0 and 1 miscalculate, as on a broken machine.
    pub err_at: f64,
}

pub const GOSSIP: Gossip = Gossip {
    lps: 12,
    lookahead: 0.5,
    crosses: false,
    alarms: false,
    stop_at: f64::MAX,
    fail_at: f64::MAX,
    err_at: f64::MAX,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Heard {
    hash: u64,
    recent: Vec<u8>,
    alarm: Scheduled,
    pub cancelled: u32,
    pub rung: u32,
}

impl Model for Gossip {
    type State = Heard;
    type Event = String;
    type Record = u64;

    fn lps(&self) -> u32 {
        self.lps
    }

    fn lookahead(&self) -> f64 {
        self.lookahead
    }

    fn init(&self, ctx: &mut Context<Self>) -> Heard {
        ctx.send(ctx.lp(), 0.0, "early".to_owned());
        ctx.send(ctx.lp(), f64::from(ctx.lp()) * 4.0, "late".to_owned());
        ctx.emit(ctx.lp().into());
        Heard {
            hash: ctx.rng().random(),
            recent: Vec::new(),
            alarm: Scheduled::default(),
            cancelled: 0,
            rung: 0,
        }
    }

    fn handle(&self, own: &mut Heard, word: &String, ctx: &mut Context<Self>) -> Outcome {
        let seed = own.hash ^ ctx.rng().random::<u64>() ^ u64::from(ctx.now() >= self.err_at && ctx.lp() < 2);
        own.hash = word.bytes().fold(seed, |hash, byte| {
            (hash.rotate_left(31) ^ u64::from(byte)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        });
        if word == "ring" {
            own.rung += 1;
            return Ok(());
        } else if self.alarms {
            own.cancelled += u32::from(ctx.cancel(&mut own.alarm));
            own.alarm = ctx.schedule(1.0, "ring".to_owned());
        }
        own.recent.insert(0, own.hash as u8);
        own.recent.truncate(3);
        let to = (own.hash >> 40) as u32 % self.lps;
        if self.crosses && to != ctx.lp() && own.hash.is_multiple_of(3) {
            let other = ctx.access(to)?;
            (own.hash, other.hash) = (own.hash ^ other.hash, other.hash.wrapping_add(own.hash));
        }
        if own.hash >> 62 == 0 {
            ctx.emit(own.hash);
        }
        if ctx.lp() == 1 && ctx.now() >= self.stop_at {
            ctx.stop();
        }
        if ctx.lp() == 1 && ctx.now() >= self.fail_at {
            return Err(format!("heard {:x}", own.hash).into());
        }
        ctx.send(to, self.lookahead + ((own.hash >> 20) % 6) as f64 / 4.0, format!("{:x}", own.hash >> 48));
        Ok(())
    }
}

pub fn identity() -> Identity {
    Identity::new("gossip")
}

pub type Rows = Vec<(f64, LpId, u64)>;

/// All that no kernel may change: the output, and the ending, count, digest and states or the error.
pub type Seen = (Rows, Result<(Ended, u64, u64, Vec<Heard>), Error>);

pub fn finish(simulation: Result<Simulation<'_, Gossip>, Error>) -> (Seen, Option<Summary>) {
    let rows = std::rc::Rc::new(RefCell::new(Vec::new()));
    let sink = rows.clone();
    let run = simulation.and_then(|simulation| {
        simulation
            .on_record(move |time, lp, record| {
                sink.borrow_mut().push((time, lp, record));
                Ok(())
            })
            .finish()
    });
    let summary = run.as_ref().ok().map(|run| run.summary.clone());
    let ending = run.map(|run| {
        (run.summary.ended, run.summary.totals.committed_events, run.summary.totals.digest, run.states)
    });
    ((rows.take(), ending), summary)
}

pub fn serial(model: Gossip, seed: u64) -> Seen {
    finish(Kernel::new().end(END).seed(seed).protocol(Protocol::Serial).simulation(model)).0
}

/// A kernel whose seed, schedule and number of threads follow from `seed`.
pub fn seeded(protocol: Protocol, seed: u64) -> Kernel {
    let kernel = Kernel::new().end(END).seed(seed).protocol(protocol).threads(1 + seed as usize % 3);
    kernel.pace(Seeded::reckless()).executor(Seeded::new(seed))
}

pub struct Rank {
    pub leads: bool,
    pub seen: Seen,
    pub summary: Option<Summary>,
    pub faults: Vec<Fault>,
}

/// Runs what `start` sets up on each rank. One that crashed gives `None`.
pub fn on_ranks(
    network: Network,
    replicas: usize,
    start: impl Fn(&Cluster) -> Result<Simulation<'static, Gossip>, Error> + Sync,
) -> Vec<Option<Rank>> {
    network.run(|transport| {
        let cluster = Cluster::new(transport).replicas(replicas);
        let (seen, summary) = finish(start(&cluster));
        Rank { leads: cluster.is_lead(), seen, summary, faults: cluster.faults() }
    })
}
