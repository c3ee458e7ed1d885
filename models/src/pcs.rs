//! PCS, a GSM network of hexagonal cells with power regulation, as Vitali, Pellegrini and Quaglia
//! describe it in their work on load sharing. Time is in seconds.

mod banks;
mod calls;
mod hotspot;
mod options;
mod power;
mod radio;
mod state;

use serde::Serialize;
use warpline::Application;
use warpline::journal::Journalling;
use warpline::prelude::*;
use warpline::rand_distr::Exp1;
use warpline::topology::{Hexagons, Topology};

use crate::variant::Variant;
use crate::work::Work;
use hotspot::Hotspot;
pub use options::Options;
use power::FADING_PERIOD;
use radio::Radio;
use state::{Event, State};

/// Each LP is a cell, which gives its channels to new calls and to those that its neighbours hand off.
#[derive(Clone, Debug)]
pub struct Pcs {
    options: Options,
    grid: Hexagons,
    hotspot: Hotspot,
    work: Work,
}

/// What a run of [`Pcs`] came to.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Results {
    /// Attempts to make a new call.
    pub calls: u64,
    /// Those of them that found no free channel.
    pub blocked: u64,
    /// Calls that reached another cell.
    pub handoffs: u64,
    /// Those of them that found no free channel there.
    pub dropped: u64,
    /// Calls that hold a channel at the end.
    pub active: u64,
    /// The mean power that a call was set up with, if any was.
    pub mean_power: Option<f64>,
    #[serde(skip)]
    power: f64,
}

fn exponential(mean: f64, ctx: &mut Context<Pcs>) -> f64 {
    mean * ctx.rng().sample::<f64, _>(Exp1)
}

impl Pcs {
    /// Draws attempts at the hot spot's rate and thins them outside it, which is exact wherever the
    /// spot moves meanwhile.
    fn await_call(&self, ctx: &mut Context<Self>) {
        let Options { interarrival, hotspot: factor, .. } = self.options;
        let mut delay: f64 = exponential(interarrival / factor, ctx);
        while factor > 1.0
            && ctx.rng().random::<f64>() * factor >= 1.0
            && !self.hotspot.covers(ctx.lp(), ctx.now() + delay)
        {
            delay += exponential(interarrival / factor, ctx);
        }
        ctx.send(ctx.lp(), delay, Event::Dial);
    }

    /// Gives a channel to a call that lasts for `duration`. Returns false if none is free.
    fn set_up(&self, cell: &mut State, duration: f64, ctx: &mut Context<Self>) -> bool {
        if cell.radio.active() >= self.options.channels {
            return false;
        }
        let (channel, power): (u32, f64) = cell.radio.connect(ctx.now(), ctx.rng());
        cell.power += power;
        let stay: f64 = exponential(self.options.residence, ctx);
        if stay < duration && self.grid.lps() > 1 {
            ctx.send(ctx.lp(), stay, Event::Leave { channel, remaining: duration - stay });
        } else {
            ctx.send(ctx.lp(), duration, Event::HangUp { channel });
        }
        true
    }
}

impl Model for Pcs {
    type State = State;
    type Event = Event;
    type Record = ();

    const JOURNAL: Journalling<State> = Journalling::ON;

    fn lps(&self) -> u32 {
        self.grid.lps()
    }

    fn lookahead(&self) -> f64 {
        self.options.handoff_delay
    }

    fn init(&self, ctx: &mut Context<Self>) -> State {
        self.await_call(ctx);
        if self.options.variant == Some(Variant::Paper) {
            return State { radio: Radio::Paper(Box::default()), ..State::default() };
        }
        let phase: f64 = FADING_PERIOD * ctx.rng().random::<f64>();
        ctx.send(ctx.lp(), phase, Event::Fade);
        State::default()
    }

    fn handle(&self, cell: &mut State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        self.work.run_if_any(cell.calls);
        match *event {
            Event::Dial => {
                let duration: f64 = exponential(self.options.call_duration, ctx);
                cell.calls += 1;
                cell.blocked += u64::from(!self.set_up(cell, duration, ctx));
                self.await_call(ctx);
            }
            Event::HangUp { channel } => cell.radio.release(channel)?,
            Event::Leave { channel, remaining } => {
                cell.radio.release(channel)?;
                let to: LpId =
                    self.grid.random_neighbour(ctx.lp(), ctx.rng()).ok_or("the cell has no neighbour")?;
                ctx.send(to, self.options.handoff_delay, Event::Enter { remaining });
            }
            Event::Enter { remaining } => {
                cell.handoffs += 1;
                cell.dropped += u64::from(!self.set_up(cell, remaining, ctx));
            }
            Event::Fade => {
                if let Radio::Default(banks) = &mut cell.radio {
                    banks.fade(ctx.rng());
                }
                ctx.send(ctx.lp(), FADING_PERIOD, Event::Fade);
            }
        }
        Ok(())
    }

    fn heap_bytes(&self, cell: &State) -> usize {
        cell.radio.heap_bytes()
    }
}

impl Application for Pcs {
    type Options = Options;
    type Results = Results;

    const NAME: &'static str = "pcs";
    const STATISTICS: &'static [(&'static str, warpline::Statistic<Results>)] = &[
        ("calls", warpline::Statistic::Total),
        ("blocked", warpline::Statistic::Total),
        ("handoffs", warpline::Statistic::Total),
        ("dropped", warpline::Statistic::Total),
        ("active", warpline::Statistic::Final),
        ("mean_power", warpline::Statistic::Mean(|all| all.calls - all.blocked + all.handoffs - all.dropped)),
    ];

    fn build(options: &Options, _: u64) -> Result<Pcs, Box<dyn std::error::Error + Send + Sync>> {
        options.validate()?;
        let work: Work = Work::from_option(options.work_ns.unwrap_or(0))?;
        let grid: Hexagons = Hexagons::with_cells(options.cells);
        Ok(Pcs { options: options.clone(), grid, hotspot: Hotspot::new(grid, options.hotspot_lap), work })
    }

    fn tally(&self, results: &mut Results, _: LpId, cell: &State) {
        results.calls += cell.calls;
        results.blocked += cell.blocked;
        results.handoffs += cell.handoffs;
        results.dropped += cell.dropped;
        results.active += u64::from(cell.radio.active());
        results.power += cell.power;
    }

    fn conclude(&self, results: &mut Results, _: f64) {
        let set_ups: u64 = results.calls - results.blocked + results.handoffs - results.dropped;
        results.mean_power = (set_ups > 0).then(|| results.power / set_ups as f64);
    }

    fn identify(&self, identity: warpline::Identity) -> warpline::Identity {
        identity.with_default("--variant", "default").with_default("--work-ns", 0)
    }

    fn default_end(&self) -> f64 {
        600.0
    }

    fn lp_name(&self, lp: LpId) -> Option<String> {
        let (column, row): (u32, u32) = self.grid.position(lp);
        Some(format!("cell {column},{row}"))
    }
}

#[cfg(test)]
mod tests;
