//! What a gate, a flip-flop and an input do.
//!
//! A change is certain one tick before it takes effect, because only the evaluations of earlier ticks can
//! drop it. It is sent then, so every send to another LP takes one tick: that is the lookahead.
//!
//! The last cycle sends its events like any other, so that a saved run can go on to more cycles.

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use warpline::prelude::*;
use warpline::{Error, Links};

use super::circuit::{Circuit, Driver, Kind};
use super::net::Net;
use super::vectors::Vectors;
use crate::text::Quoted;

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
    /// The tick after the last cycle. Events from then on are ignored, so even a loop of gates comes to rest.
    pub(super) end: f64,
    /// The first clock edge, counted from 1, by which the circuit must have settled. The first edge only
    /// matters to flip-flops, as no row is read before it.
    first_edge: u32,
    /// Whether every cycle is sure to settle, so that no event need look for one that does not.
    pub(super) settles: bool,
    /// An unsettled cycle fails a run at the default period, and is only counted at any other.
    has_default_period: bool,
    /// Whether each change is emitted.
    pub(super) emits_changes: bool,
    pub(super) warnings: Vec<String>,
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
    ///
    /// With `None`, the period covers the longest path, and a run in which a loop does not settle fails.
    pub fn new(circuit: Circuit, vectors: Vectors, period: impl Into<Option<u32>>) -> Result<Logic, Error> {
        let given = period.into();
        let period = given.unwrap_or(circuit.depth.default_period());
        let end = (u64::from(vectors.cycles) + 1) * u64::from(period);
        let fault = if period == 0 {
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
                first_edge: if circuit.drivers.iter().any(|driver| driver.kind == Kind::FlipFlop) {
                    1
                } else {
                    2
                },
                settles: circuit.depth.settles_within(period),
                has_default_period: given.is_none(),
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

    /// The clock edges after `now` at which the newest change of `net` is still on its way.
    fn edges_before_due(&self, net: &Net, now: f64) -> RangeInclusive<u32> {
        let [passed, last] = [now, net.due].map(|tick| u32::try_from(self.edges(tick)).unwrap_or(u32::MAX));
        passed.saturating_add(1).max(self.first_edge)..=last
    }

    /// Notes the clock edges that the newest change of `net` spans, now that it is asked for.
    #[inline(always)]
    fn check_settling(&self, net: &mut Net, ctx: &Context<Self>) -> Outcome {
        if self.settles || net.due < (self.edges(ctx.now()) + 1) as f64 * self.period {
            return Ok(());
        }
        self.note_unsettled(ctx.lp(), net, ctx.now())
    }

    #[cold]
    fn note_unsettled(&self, lp: LpId, net: &mut Net, now: f64) -> Outcome {
        let edges = self.edges_before_due(net, now);
        if self.has_default_period && !edges.is_empty() {
            return Err(format!(
                "a loop of gates does not settle: the net {} is still changing at the clock edge at tick {}; break \
                 the loop with a DFF, or give --period to simulate it as it is",
                Quoted(&self.circuit.name(lp)),
                f64::from(*edges.start()) * self.period
            )
            .into());
        }
        net.add_unsettled(edges);
        Ok(())
    }

    /// Has the net take its other value at the next tick.
    #[inline(always)]
    fn toggle(&self, driver: &Driver, net: &mut Net, ctx: &mut Context<Self>) {
        (net.value, net.due, net.sent) = (!net.value, ctx.now() + 1.0, true);
        net.count += u64::from(net.due >= self.period);
        ctx.multicast(self.circuit.readers(driver).iter().copied(), 1.0, Event::Pin(net.value));
        if self.emits_changes {
            ctx.emit(Record::Change(net.value));
        }
    }

    /// Has a net whose delay is one tick take its other value.
    #[inline(always)]
    fn change_at_once(&self, driver: &Driver, net: &mut Net, ctx: &mut Context<Self>) -> Outcome {
        self.toggle(driver, net, ctx);
        self.check_settling(net, ctx)
    }

    /// Starts the `delay` of a gate whose inputs have come to ask for the other value.
    #[inline(always)]
    fn start_change(&self, delay: u32, net: &mut Net, ctx: &mut Context<Self>) {
        (net.due, net.sent) = (ctx.now() + f64::from(delay), false);
        ctx.send_last(ctx.lp(), f64::from(delay - 1), Event::Commit);
    }

    /// Handles a change of a pin, after which a gate has these [`ones`](Net::ones). Its output is their `value`.
    #[inline(always)]
    fn gate_pin(
        &self,
        gate: &Driver,
        net: &mut Net,
        value: impl Fn(u32) -> bool,
        ones: u32,
        ctx: &mut Context<Self>,
    ) -> Outcome {
        let before = std::mem::replace(&mut net.ones, ones);
        if gate.inputs == 1 {
            return self.change_at_once(gate, net, ctx);
        }
        let wanted = value(ones);
        if wanted == value(before) {
            return Ok(());
        }
        if wanted == net.value {
            net.marked = ctx.now();
            if net.unsettled > 0 {
                net.remove_unsettled(self.edges_before_due(net, ctx.now()));
            }
            return Ok(());
        }
        // The evaluation that counts is the one after a tick's last pin. So a change that one pin drops, and
        // another of the same tick asks for again, keeps its time.
        if net.marked != ctx.now() {
            self.start_change(gate.inputs, net, ctx);
        }
        self.check_settling(net, ctx)
    }

    /// Has a gate take the value that it has had for all of its delay.
    #[inline(always)]
    fn commit(&self, gate: &Driver, net: &mut Net, ctx: &mut Context<Self>) {
        // A dropped change is only a tick or two away, and is cheaper to ignore than to cancel.
        if net.due == ctx.now() + 1.0 && self.circuit.value(ctx.lp(), gate, net.ones) != net.value {
            self.toggle(gate, net, ctx);
        }
    }

    #[inline(never)]
    fn lut_pin(&self, gate: &Driver, net: &mut Net, value: bool, ctx: &mut Context<Self>) -> Outcome {
        let lut = &self.circuit.luts[&ctx.lp()];
        let row = lut.next_row(net.ones, ctx.key().sender(), value);
        self.gate_pin(gate, net, |row| lut.value(row), row, ctx)
    }

    /// A flip-flop waits for a clock edge only once its input has changed.
    fn flip_flop_pin(&self, net: &mut Net, value: bool, ctx: &mut Context<Self>) {
        net.ones = value.into();
        self.await_edge(net, (self.edges(ctx.now()) + 1) as f64 * self.period, ctx);
    }

    /// Wakes a flip-flop at `edge`, before any change at that tick.
    fn await_edge(&self, net: &mut Net, edge: f64, ctx: &mut Context<Self>) {
        if std::mem::replace(&mut net.marked, edge) != edge {
            ctx.send_with_priority(ctx.lp(), edge - ctx.now(), -1, Event::Clock);
        }
    }

    fn input(&self, driver: &Driver, net: &mut Net, ctx: &mut Context<Self>) -> Outcome {
        let cycle = self.edges(ctx.now()) as usize - 1;
        if self.vectors.get(cycle, driver.inputs as usize).unwrap_or_else(|| ctx.rng().random()) != net.value
        {
            self.change_at_once(driver, net, ctx)?;
        }
        self.await_vector(net, ctx.now() + self.period, ctx);
        Ok(())
    }

    /// Wakes an input at `edge`.
    fn await_vector(&self, net: &mut Net, edge: f64, ctx: &mut Context<Self>) {
        net.marked = edge;
        ctx.send_at(ctx.lp(), edge, Event::Clock);
    }

    #[inline(never)]
    fn emit_row(&self, watcher: &mut Net, ctx: &mut Context<Self>) {
        let digit = |&net: &LpId| if watcher.is_high(net) { '1' } else { '0' };
        ctx.emit(Record::Outputs(self.circuit.outputs.iter().map(digit).collect()));
        watcher.count += 1;
        self.await_row(watcher, ctx.now() + self.period, ctx);
    }

    /// Wakes the watcher after all other events of `tick`.
    fn await_row(&self, watcher: &mut Net, tick: f64, ctx: &mut Context<Self>) {
        watcher.marked = tick;
        ctx.send_last(ctx.lp(), tick - ctx.now(), Event::Clock);
    }
}

impl Model for Logic {
    type State = Net;
    type Event = Event;
    type Record = Record;

    fn lps(&self) -> u32 {
        self.circuit.nets() + 1
    }

    fn lasts_until(&self) -> f64 {
        self.end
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
        let mut net = Net { marked: -1.0, ..Net::default() };
        match self.circuit.drivers.get(ctx.lp() as usize) {
            None => self.await_row(&mut net, 2.0 * self.period - 1.0, ctx),
            Some(Driver { kind: Kind::Input, .. }) => self.await_vector(&mut net, self.period, ctx),
            Some(gate) if gate.is_gate() && self.circuit.value(ctx.lp(), gate, 0) => {
                self.start_change(gate.delay(), &mut net, ctx);
                net.add_unsettled(self.edges_before_due(&net, 0.0));
            }
            Some(_) => {}
        }
        net
    }

    #[inline(always)]
    fn handle(&self, net: &mut Net, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        match (*event, self.circuit.drivers.get(ctx.lp() as usize)) {
            (Event::Pin(value), Some(driver)) => match driver.kind {
                Kind::FlipFlop => self.flip_flop_pin(net, value, ctx),
                Kind::Lut => return self.lut_pin(driver, net, value, ctx),
                _ => {
                    let ones = net.ones.wrapping_add(2 * u32::from(value)).wrapping_sub(1);
                    return self.gate_pin(driver, net, |ones| driver.value(ones), ones, ctx);
                }
            },
            (Event::Commit, Some(gate)) => self.commit(gate, net, ctx),
            (Event::Clock, Some(input)) if input.kind == Kind::Input => return self.input(input, net, ctx),
            (Event::Clock, Some(flip_flop)) if (net.ones > 0) != net.value => {
                return self.change_at_once(flip_flop, net, ctx);
            }
            (Event::Clock, Some(_)) => {}
            (Event::Pin(value), None) => net.set_output(ctx.key().sender(), value),
            (Event::Clock | Event::Commit, None) => self.emit_row(net, ctx),
        }
        Ok(())
    }

    fn same_event(&self, one: &Event, other: &Event) -> bool {
        one == other
    }
}
