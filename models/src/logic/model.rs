//! What a gate, a flip-flop and an input do.
//!
//! A change is certain one tick before it takes effect, because only the evaluations of earlier ticks can
//! drop it. It is sent then, so every send to another LP takes one tick: that is the lookahead.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use warpline::prelude::*;
use warpline::{Error, Links};

use super::circuit::{Circuit, Driver, Kind};
use super::vectors::Vectors;

/// Up to this tick, a float tells any two apart with room to spare.
const LAST_TICK: u64 = 1 << 44;
/// After each clock edge, changes pass through a circuit in a wave that has few parts busy at a time.
const REGIONS_PER_WORKER: u32 = 16;

/// A circuit with the vectors that drive it.
#[derive(Clone, Debug)]
pub struct Logic {
    pub(super) circuit: Arc<Circuit>,
    pub(super) vectors: Arc<Vectors>,
    pub(super) period: f64,
    /// The tick after the last cycle. No net changes from then on, not even in a loop of gates.
    pub(super) end: f64,
    /// Whether each change is emitted.
    pub(super) emits_changes: bool,
    pub(super) warnings: Vec<String>,
}

/// The state of a net and of what drives it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Net {
    /// The value that was last sent.
    value: bool,
    /// How many of the driver's inputs are 1.
    ones: u32,
    /// The tick of the newest change, pending or not.
    pub(super) due: f64,
    /// The last tick at which a gate's pending change was dropped, or a flip-flop's next clock edge.
    marked: f64,
    /// The changes from the first edge on, or for the watcher the cycles that have ended.
    pub(super) count: u64,
    /// The first clock edge, counted from 1, that a change of this net was on its way at; or 0.
    pub(super) unsettled: u32,
    /// Whether `due` is that of a change which was sent and counted.
    pub(super) counted: bool,
    /// The outputs that are 1. Only the watcher has them, and the box keeps all other states small.
    #[expect(clippy::box_collection)]
    high: Option<Box<BTreeSet<LpId>>>,
}

/// What happens to a gate, a flip-flop or an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Event {
    /// The sender's net, which this LP reads, takes this value.
    Pin(bool),
    /// The tick before a gate's pending change has ended.
    Commit,
    /// A clock edge, or for the watcher the last tick of a cycle.
    Clock,
}

/// What the model emits.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Record {
    /// A digit for each output, at the last tick of a cycle.
    Outputs(String),
    /// The LP's net takes this value at the next tick. It is emitted only for waveforms.
    Change(bool),
}

impl Logic {
    /// The model of `circuit`, with a clock edge for each of `vectors` at the multiples of `period`.
    pub fn new(circuit: Circuit, vectors: Vectors, period: u32) -> Result<Logic, Error> {
        let end: u64 = (u64::from(vectors.cycles) + 1) * u64::from(period);
        let fault: &str = if period == 0 {
            "--period must be at least 1 tick"
        } else if vectors.cycles == 0 {
            "--cycles must be at least 1"
        } else if end > LAST_TICK {
            "the run would take more than 2^44 ticks; lower --period or --cycles"
        } else if !vectors.fits(circuit.inputs.len()) {
            "the vectors were read for a circuit with another number of inputs"
        } else {
            return Ok(Logic {
                warnings: [&circuit.warnings[..], &vectors.warnings].concat(),
                circuit: Arc::new(circuit),
                vectors: Arc::new(vectors),
                period: period.into(),
                end: end as f64,
                emits_changes: false,
            });
        };
        Err(Error::Config(fault.to_owned()))
    }

    /// The number of clock edges up to and with `tick`.
    #[inline(always)]
    fn edges(&self, tick: f64) -> i64 {
        (tick / self.period) as i64
    }

    /// Has the net take its other value at the next tick.
    #[inline(always)]
    fn toggle(&self, driver: &Driver, net: &mut Net, ctx: &mut Context<Self>) {
        net.due = ctx.now() + 1.0;
        net.counted = net.due >= self.period && net.due < self.end;
        if net.due < self.end {
            net.value = !net.value;
            net.count += u64::from(net.counted);
            ctx.multicast(self.circuit.readers(driver).iter().copied(), 1.0, Event::Pin(net.value));
            if self.emits_changes {
                ctx.emit(Record::Change(net.value));
            }
        }
    }

    /// Has a gate take the value that it has had for all of its delay.
    #[inline(always)]
    fn commit(&self, gate: &Driver, net: &mut Net, ctx: &mut Context<Self>) {
        self.toggle(gate, net, ctx);
        let edges: i64 = self.edges(net.due);
        if edges as f64 * self.period > net.due - f64::from(gate.inputs) && net.unsettled == 0 && net.counted
        {
            net.unsettled = edges as u32;
        }
    }

    /// Starts the delay of a gate whose inputs have come to ask for the other value.
    #[inline(always)]
    fn start_change(&self, gate: &Driver, net: &mut Net, ctx: &mut Context<Self>) {
        (net.due, net.counted) = (ctx.now() + f64::from(gate.inputs), false);
        ctx.send_last(ctx.lp(), f64::from(gate.inputs - 1), Event::Commit);
    }

    #[inline(always)]
    fn gate(&self, gate: &Driver, net: &mut Net, event: Event, ctx: &mut Context<Self>) {
        let was_pending: bool = gate.value(net.ones) != net.value;
        if let Event::Pin(value) = event {
            net.ones = net.ones.wrapping_add(2 * u32::from(value)).wrapping_sub(1);
            if gate.inputs > 1 {
                // The evaluation that counts is the one after a tick's last pin. So a change that one pin
                // drops, and another of the same tick asks for again, keeps its time.
                match (was_pending, gate.value(net.ones) != net.value) {
                    (true, false) => net.marked = ctx.now(),
                    (false, true) if net.marked != ctx.now() => self.start_change(gate, net, ctx),
                    _ => {}
                }
                return;
            }
        } else if !was_pending || net.due != ctx.now() + 1.0 {
            // A dropped change is only a tick or two away, and is cheaper to ignore than to cancel.
            return;
        }
        self.commit(gate, net, ctx);
    }

    /// A flip-flop waits for a clock edge only once its input has changed.
    fn flip_flop(&self, driver: &Driver, net: &mut Net, event: Event, ctx: &mut Context<Self>) {
        let Event::Pin(value) = event else {
            if (net.ones > 0) != net.value {
                self.toggle(driver, net, ctx);
            }
            return;
        };
        net.ones = value.into();
        let edge: f64 = (self.edges(ctx.now()) + 1) as f64 * self.period;
        if net.marked != edge && edge < self.end {
            net.marked = edge;
            // It runs before any change at that tick.
            ctx.send_with_priority(ctx.lp(), edge - ctx.now(), -1, Event::Clock);
        }
    }

    fn input(&self, driver: &Driver, net: &mut Net, ctx: &mut Context<Self>) {
        let cycle: usize = self.edges(ctx.now()) as usize - 1;
        if self.vectors.get(cycle, driver.inputs as usize).unwrap_or_else(|| ctx.rng().random()) != net.value
        {
            self.toggle(driver, net, ctx);
        }
        if ctx.now() + self.period < self.end {
            ctx.send(ctx.lp(), self.period, Event::Clock);
        }
    }

    #[inline(never)]
    fn watch(&self, watcher: &mut Net, event: Event, ctx: &mut Context<Self>) {
        let high: &mut BTreeSet<LpId> = watcher.high.get_or_insert_default();
        match event {
            Event::Pin(true) => _ = high.insert(ctx.key().sender()),
            Event::Pin(false) => _ = high.remove(&ctx.key().sender()),
            _ => {
                let digit = |net: &LpId| -> char { if high.contains(net) { '1' } else { '0' } };
                ctx.emit(Record::Outputs(self.circuit.outputs.iter().map(digit).collect()));
                watcher.count += 1;
                if ctx.now() + self.period < self.end {
                    ctx.send_last(ctx.lp(), self.period, Event::Clock);
                }
            }
        }
    }
}

impl Model for Logic {
    type State = Net;
    type Event = Event;
    type Record = Record;

    fn lps(&self) -> u32 {
        self.circuit.nets() + 1
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn links(&self, links: &mut Links) {
        links.regions_per_worker(REGIONS_PER_WORKER);
        for (net, driver) in (0..).zip(&self.circuit.drivers) {
            links.add(net, net, 1.0, 0.0);
            self.circuit.readers(driver).iter().for_each(|&reader: &LpId| links.add(net, reader, 1.0, 1.0));
        }
    }

    fn init(&self, ctx: &mut Context<Self>) -> Net {
        let mut net: Net = Net { marked: -1.0, ..Net::default() };
        match self.circuit.drivers.get(ctx.lp() as usize) {
            None => ctx.send_last(ctx.lp(), 2.0 * self.period - 1.0, Event::Clock),
            Some(Driver { kind: Kind::Input, .. }) => ctx.send(ctx.lp(), self.period, Event::Clock),
            Some(gate) if gate.kind != Kind::FlipFlop && gate.value(0) => {
                self.start_change(gate, &mut net, ctx)
            }
            Some(_) => {}
        }
        net
    }

    #[inline(always)]
    fn handle(&self, net: &mut Net, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        match self.circuit.drivers.get(ctx.lp() as usize) {
            None => self.watch(net, *event, ctx),
            Some(driver) if driver.kind == Kind::Input => self.input(driver, net, ctx),
            Some(driver) if driver.kind == Kind::FlipFlop => self.flip_flop(driver, net, *event, ctx),
            Some(gate) => self.gate(gate, net, *event, ctx),
        }
        Ok(())
    }

    fn same_event(&self, one: &Event, other: &Event) -> bool {
        one == other
    }
}
