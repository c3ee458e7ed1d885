//! Mobile hosts that ping their neighbours (D'Angelo and Marzolla, 2014). Time is in steps of 1.

mod cache;
mod event;
mod paths;
mod rounds;

use serde::{Deserialize, Serialize};
use warpline::Application;
use warpline::journal::{Journal, Journalling};
use warpline::prelude::*;

use crate::work::Work;
use event::Event;
use paths::Paths;
use rounds::Rounds;

/// The chance that a host pings in a given step.
const PING_CHANCE: f64 = 0.2;
/// The steps that a ping takes to arrive.
const FLIGHT_STEPS: f64 = 1.0;
const DEFAULT_STEPS: f64 = 1000.0;
const MAX_HOSTS: u32 = 10_000_000;
/// In units of length. Positions have 32 bits, and a step must be much longer than the last of them
/// and much shorter than the side.
const SIDES: std::ops::RangeInclusive<f64> = 100.0..=1e6;

/// The options of [`Wireless`].
#[derive(Clone, Debug, PartialEq, clap::Args, Serialize)]
#[non_exhaustive]
pub struct Options {
    /// The number of hosts, each an LP
    #[arg(long, value_name = "N", default_value_t = Options::default().hosts)]
    pub hosts: u32,
    /// Which worker each host starts on
    #[arg(long, value_enum, default_value_t = Options::default().placement)]
    pub placement: Placement,
    /// The side of the square torus; a host moves up to 10 in a step
    #[arg(long, value_name = "LENGTH", allow_negative_numbers = true, default_value_t = Options::default().side)]
    pub side: f64,
    /// How far a ping carries
    #[arg(long, value_name = "LENGTH", allow_negative_numbers = true, default_value_t = Options::default().range)]
    pub range: f64,
    /// Computation added to each event, in nanoseconds [default: 0]
    #[arg(long, value_name = "NS")]
    #[serde(skip_serializing_if = "crate::work::is_none")]
    pub work_ns: Option<u64>,
}

impl Default for Options {
    fn default() -> Options {
        Options { hosts: 9999, placement: Placement::Random, side: 10_000.0, range: 250.0, work_ns: None }
    }
}

impl Options {
    fn validate(&self) -> Result<(), String> {
        let Options { hosts, side, range, .. } = *self;
        if !(1..=MAX_HOSTS).contains(&hosts) {
            return Err(format!("--hosts is {hosts}; give 1 to {MAX_HOSTS}"));
        }
        if !SIDES.contains(&side) {
            return Err(format!("--side is {side}; give {} to {}", SIDES.start(), SIDES.end()));
        }
        if !(0.0..=side).contains(&range) {
            return Err(format!("--range is {range}; give 0 to {side}, which is --side"));
        }
        Ok(())
    }
}

/// The first partition of the hosts. It cannot change the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Placement {
    /// Equal shares, with no regard to position
    Random,
    /// Vertical stripes of the torus at time 0
    Stripes,
}

/// Hosts follow random waypoints on a torus, and now and then ping every host in range.
#[derive(Debug)]
pub struct Wireless {
    placement: Placement,
    paths: Paths,
    rounds: Rounds,
    work: Work,
}

/// The counts of one host, or of all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Journal, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Pings {
    /// Broadcasts, however many hosts were in range.
    pub pings_sent: u64,
    /// Arrivals: one for each host in range of a broadcast.
    pub pings_received: u64,
}

/// The steps that pass before the next ping, as if a coin were tossed in each.
fn silent_steps(ctx: &mut Context<Wireless>) -> f64 {
    let uniform: f64 = 1.0 - ctx.rng().random::<f64>();
    (uniform.ln() / (1.0 - PING_CHANCE).ln()).floor().abs()
}

impl Wireless {
    #[inline(never)]
    fn broadcast(&self, ctx: &mut Context<Self>) {
        let (host, step): (LpId, u64) = (ctx.lp(), ctx.now() as u64);
        self.rounds.neighbours(&self.paths, host, step, |to: LpId| ctx.send(to, FLIGHT_STEPS, Event::Ping));
        let delay: f64 = 1.0 + silent_steps(ctx);
        ctx.send(host, delay, Event::Broadcast);
    }
}

impl Model for Wireless {
    type State = Pings;
    type Event = Event;
    type Record = ();

    const JOURNAL: Journalling<Pings> = Journalling::ON;

    fn lps(&self) -> u32 {
        self.paths.hosts()
    }

    fn lookahead(&self) -> f64 {
        FLIGHT_STEPS
    }

    fn place(&self, lp: LpId, parts: usize) -> Option<usize> {
        match self.placement {
            // Ids say nothing about positions, so the kernel's blocks of ids are a random partition.
            Placement::Random => None,
            Placement::Stripes => Some(((u64::from(self.paths.origin(lp)[0]) * parts as u64) >> 32) as usize),
        }
    }

    fn init(&self, ctx: &mut Context<Self>) -> Pings {
        let delay: f64 = silent_steps(ctx);
        ctx.send(ctx.lp(), delay, Event::Broadcast);
        Pings::default()
    }

    #[inline]
    fn handle(&self, pings: &mut Pings, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        self.work.run_if_any(pings.pings_received);
        match event {
            Event::Ping => pings.pings_received += 1,
            Event::Broadcast => {
                pings.pings_sent += 1;
                self.broadcast(ctx);
            }
        }
        Ok(())
    }
}

impl Application for Wireless {
    type Options = Options;
    type Results = Pings;

    const NAME: &'static str = "wireless";
    const STATISTICS: &'static [(&'static str, warpline::Statistic<Self::Results>)] =
        &[("pings_sent", warpline::Statistic::Total), ("pings_received", warpline::Statistic::Total)];

    fn build(options: &Options, seed: u64) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        options.validate()?;
        let work: Work = Work::from_option(options.work_ns.unwrap_or(0))?;
        let paths: Paths = Paths::new(seed, options.hosts, options.side);
        Ok(Wireless { placement: options.placement, rounds: Rounds::new(&paths, options.range), paths, work })
    }

    fn tally(&self, all: &mut Pings, _: LpId, host: &Pings) {
        all.pings_sent += host.pings_sent;
        all.pings_received += host.pings_received;
    }

    fn identify(&self, identity: warpline::Identity) -> warpline::Identity {
        identity.with_default("--work-ns", 0).without("--placement")
    }

    fn default_end(&self) -> f64 {
        DEFAULT_STEPS
    }
}
