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
    on_unsettled: OnUnsettled,
    /// Whether each change is emitted.
    pub(super) emits_changes: bool,
    pub(super) warnings: Vec<String>,
}

/// What a change that is still on its way at a clock edge leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum OnUnsettled {
    /// There can be none, so no event looks for one.
    Impossible,
    /// The period is the user's own, and the results count such cycles.
    Count,
    /// The period is the default, which only a loop of gates can outlast.
    Fail,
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
    /// A snapshot that holds no event for the coming clock edge goes on to more cycles.
    Restart,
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
                on_unsettled: match given {
                    _ if circuit.depth.settles_within(period) => OnUnsettled::Impossible,
                    Some(_) => OnUnsettled::Count,
                    None => OnUnsettled::Fail,
                },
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
        match self.on_unsettled {
            OnUnsettled::Impossible => Ok(()),
            _ => self.note_unsettled(ctx.lp(), net, ctx.now()),
        }
    }

    #[inline(never)]
    fn note_unsettled(&self, lp: LpId, net: &mut Net, now: f64) -> Outcome {
        let edges = self.edges_before_due(net, now);
        if self.on_unsettled == OnUnsettled::Fail && !edges.is_empty() {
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
    fn toggle(&self, driver: &Driver, net: &mut Net, ctx: &mut Context<Self>) -> Outcome {
        (net.value, net.due, net.sent) = (!net.value, ctx.now() + 1.0, true);
        net.count += u64::from(net.due >= self.period);
        ctx.multicast(self.circuit.readers(driver).iter().copied(), 1.0, Event::Pin(net.value));
        if self.emits_changes {
            ctx.emit(Record::Change(net.value));
        }
        self.check_settling(net, ctx)
    }

    /// Starts the `delay` of a gate whose inputs have come to ask for the other value.
    #[inline(always)]
    fn start_change(&self, delay: u32, net: &mut Net, ctx: &mut Context<Self>) {
        (net.due, net.sent) = (ctx.now() + f64::from(delay), false);
        ctx.send_last(ctx.lp(), f64::from(delay - 1), Event::Commit);
    }

    /// Handles an event of a gate whose output is the `value` of its [`ones`](Net::ones). If the event is that
    /// of a pin, it has the `ones` that follow.
    #[inline(always)]
    fn gate(
        &self,
        gate: &Driver,
        net: &mut Net,
        value: impl Fn(u32) -> bool,
        ones: Option<u32>,
        ctx: &mut Context<Self>,
    ) -> Outcome {
        let was_pending = value(net.ones) != net.value;
        if let Some(ones) = ones {
            net.ones = ones;
            if gate.inputs > 1 {
                match (was_pending, value(ones) != net.value) {
                    (true, false) => {
                        net.marked = ctx.now();
                        if net.unsettled > 0 {
                            net.remove_unsettled(self.edges_before_due(net, ctx.now()));
                        }
                    }
                    (false, true) => {
                        // The evaluation that counts is the one after a tick's last pin. So a change that
                        // one pin drops, and another of the same tick asks for again, keeps its time.
                        if net.marked != ctx.now() {
                            self.start_change(gate.inputs, net, ctx);
                        }
                        return self.check_settling(net, ctx);
                    }
                    _ => {}
                }
                return Ok(());
            }
        } else if !was_pending || net.due != ctx.now() + 1.0 {
            // A dropped change is only a tick or two away, and is cheaper to ignore than to cancel.
            return Ok(());
        }
        self.toggle(gate, net, ctx)
    }

    #[inline(always)]
    fn lut(&self, gate: &Driver, net: &mut Net, pin: Option<bool>, ctx: &mut Context<Self>) -> Outcome {
        let lut = &self.circuit.luts[&ctx.lp()];
        let row = pin.map(|value| lut.next_row(net.ones, ctx.key().sender(), value));
        self.gate(gate, net, |row| lut.value(row), row, ctx)
    }

    /// A flip-flop waits for a clock edge only once its input has changed.
    fn flip_flop(
        &self,
        driver: &Driver,
        net: &mut Net,
        pin: Option<bool>,
        ctx: &mut Context<Self>,
    ) -> Outcome {
        match pin {
            Some(value) => {
                net.ones = value.into();
                self.await_edge(net, (self.edges(ctx.now()) + 1) as f64 * self.period, ctx);
                Ok(())
            }
            None if (net.ones > 0) != net.value => self.toggle(driver, net, ctx),
            None => Ok(()),
        }
    }

    /// Wakes a flip-flop at `edge`, before any change at that tick.
    pub(super) fn await_edge(&self, net: &mut Net, edge: f64, ctx: &mut Context<Self>) {
        if std::mem::replace(&mut net.marked, edge) != edge {
            ctx.send_with_priority(ctx.lp(), edge - ctx.now(), -1, Event::Clock);
        }
    }

    fn input(&self, driver: &Driver, net: &mut Net, ctx: &mut Context<Self>) -> Outcome {
        let cycle = self.edges(ctx.now()) as usize - 1;
        if self.vectors.get(cycle, driver.inputs as usize).unwrap_or_else(|| ctx.rng().random()) != net.value
        {
            self.toggle(driver, net, ctx)?;
        }
        self.await_vector(net, ctx.now() + self.period, ctx);
        Ok(())
    }

    /// Wakes an input at `edge`.
    pub(super) fn await_vector(&self, net: &mut Net, edge: f64, ctx: &mut Context<Self>) {
        net.marked = edge;
        ctx.send_at(ctx.lp(), edge, Event::Clock);
    }

    #[inline(never)]
    fn watch(&self, watcher: &mut Net, pin: Option<bool>, ctx: &mut Context<Self>) {
        if let Some(value) = pin {
            return watcher.set_output(ctx.key().sender(), value);
        }
        let digit = |&net: &LpId| if watcher.is_high(net) { '1' } else { '0' };
        ctx.emit(Record::Outputs(self.circuit.outputs.iter().map(digit).collect()));
        watcher.count += 1;
        self.await_row(watcher, ctx.now() + self.period, ctx);
    }

    /// Wakes the watcher after all other events of `tick`.
    pub(super) fn await_row(&self, watcher: &mut Net, tick: f64, ctx: &mut Context<Self>) {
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
            Some(gate) if gate.is_gate() && self.circuit.value(ctx.lp(), 0) => {
                self.start_change(gate.delay(), &mut net, ctx);
                net.add_unsettled(self.edges_before_due(&net, 0.0));
            }
            Some(_) => {}
        }
        net
    }

    #[inline(always)]
    fn handle(&self, net: &mut Net, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        if ctx.now() >= self.end {
            net.marked = -self.end;
            return Ok(());
        }
        let pin = match *event {
            Event::Pin(value) => Some(value),
            Event::Commit | Event::Clock => None,
            Event::Restart => return self.restart(net, ctx),
        };
        let Some(driver) = self.circuit.drivers.get(ctx.lp() as usize) else {
            self.watch(net, pin, ctx);
            return Ok(());
        };
        match driver.kind {
            Kind::Input => self.input(driver, net, ctx),
            Kind::FlipFlop => self.flip_flop(driver, net, pin, ctx),
            Kind::Lut => self.lut(driver, net, pin, ctx),
            _ => {
                let ones = pin.map(|value| net.ones.wrapping_add(2 * u32::from(value)).wrapping_sub(1));
                self.gate(driver, net, |ones| driver.value(ones), ones, ctx)
            }
        }
    }

    fn same_event(&self, one: &Event, other: &Event) -> bool {
        one == other
    }
}
