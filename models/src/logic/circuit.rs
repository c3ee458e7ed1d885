//! A circuit: its nets, what drives each, and where each leads.

use std::borrow::Cow;
use std::hash::Hasher;

use fnv::{FnvHashMap, FnvHasher};
use warpline::LpId;

use super::depth::Depth;

/// What drives a net. A buffer is an `Or` of one input, and an inverter a `Nor`. With no input, they are
/// the constants 0 and 1. Fingerprints hold the numbers of these variants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Input,
    FlipFlop,
    And,
    Nand,
    Or,
    Nor,
    Xor,
    Xnor,
    Lut,
}

/// A gate that is given by its truth table.
#[derive(Debug)]
pub(super) struct Lut {
    /// The net at each pin. The first pin is the lowest bit of a row's number.
    pub pins: Vec<LpId>,
    /// The values of four rows in each, from the lowest bit up.
    pub digits: Vec<u8>,
}

impl Lut {
    pub fn value(&self, row: u32) -> bool {
        self.digits[row as usize / 4] >> (row % 4) & 1 == 1
    }

    /// The row after `row`, once `net` has this `value`.
    pub fn next_row(&self, row: u32, net: LpId, value: bool) -> u32 {
        let pins = self.pins.iter().rfold(0, |bits, &pin| bits << 1 | u32::from(pin == net));
        if value { row | pins } else { row & !pins }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Driver {
    pub kind: Kind,
    /// The number of a gate's inputs, which is also its delay. For an input, its place among the inputs.
    pub inputs: u32,
    /// Its part of [`Circuit::readers`].
    first: u32,
    end: u32,
}

impl Driver {
    pub fn is_gate(&self) -> bool {
        !matches!(self.kind, Kind::Input | Kind::FlipFlop)
    }

    /// The ticks that a gate takes to change.
    pub fn delay(&self) -> u32 {
        self.inputs.max(1)
    }

    /// The value of a gate other than a LUT, when `ones` of its inputs are 1.
    #[inline(always)]
    pub fn value(&self, ones: u32) -> bool {
        // With no branch: the next gate's kind cannot be predicted.
        let facts: u8 = u8::from(ones == self.inputs) << 1 | u8::from(ones > 0) << 2 | (ones as u8 & 1) << 3;
        (facts >> (self.kind as u8 / 2) ^ self.kind as u8) & 1 == 1
    }
}

/// Gates, flip-flops and inputs, each numbered as the net that it drives.
#[derive(Debug)]
pub struct Circuit {
    pub(super) drivers: Vec<Driver>,
    /// The LPs that read each net, once for each pin. The one after the last net watches the outputs.
    readers: Vec<LpId>,
    pub(super) inputs: Vec<LpId>,
    pub(super) outputs: Vec<LpId>,
    /// It is empty in a generated circuit.
    names: Vec<Box<str>>,
    pub(super) luts: FnvHashMap<LpId, Lut>,
    pub(super) depth: Depth,
    pub(super) warnings: Vec<String>,
}

impl Circuit {
    /// Joins nets of these `kinds` by `wires`, each from a net to a gate that reads it.
    pub(super) fn new(
        kinds: Vec<Kind>,
        mut wires: Vec<(LpId, LpId)>,
        outputs: Vec<LpId>,
        names: Vec<Box<str>>,
    ) -> Circuit {
        let mut drivers: Vec<Driver> =
            kinds.into_iter().map(|kind: Kind| Driver { kind, inputs: 0, first: 0, end: 0 }).collect();
        wires.iter().for_each(|&(_, gate)| drivers[gate as usize].inputs += 1);
        let mut watched: Vec<LpId> = outputs.clone();
        watched.sort_unstable();
        watched.dedup();
        wires.extend(watched.into_iter().map(|net: LpId| (net, drivers.len() as LpId)));

        wires.iter().for_each(|&(net, _)| drivers[net as usize].end += 1);
        let (mut first, mut inputs): (u32, Vec<LpId>) = (0, Vec::new());
        for (net, driver) in (0..).zip(&mut drivers) {
            (driver.first, driver.end, first) = (first, first, first + driver.end);
            if driver.kind == Kind::Input {
                driver.inputs = inputs.len() as u32;
                inputs.push(net);
            }
        }
        let mut readers: Vec<LpId> = vec![0; wires.len()];
        for (net, reader) in wires {
            readers[drivers[net as usize].end as usize] = reader;
            drivers[net as usize].end += 1;
        }
        let (luts, depth, warnings) = Default::default();
        Circuit { drivers, readers, inputs, outputs, names, luts, depth, warnings }
    }

    /// The number of nets, which is that of the gates, flip-flops and inputs.
    pub(super) fn nets(&self) -> u32 {
        self.drivers.len() as u32
    }

    /// The name of the net that the LP `net` drives.
    pub(super) fn name(&self, net: LpId) -> Cow<'_, str> {
        self.names.get(net as usize).map_or_else(|| format!("n{net}").into(), |name| name.as_ref().into())
    }

    #[inline(always)]
    pub(super) fn readers(&self, driver: &Driver) -> &[LpId] {
        &self.readers[driver.first as usize..driver.end as usize]
    }

    /// Whether `lp` is neither an input, a flip-flop nor the watcher.
    pub(super) fn is_gate(&self, lp: LpId) -> bool {
        self.drivers.get(lp as usize).is_some_and(Driver::is_gate)
    }

    /// The gates that read `net`, once for each pin.
    pub(super) fn gates_after(&self, net: LpId) -> impl Iterator<Item = LpId> {
        self.readers(&self.drivers[net as usize]).iter().copied().filter(|&reader| self.is_gate(reader))
    }

    /// The value of any `gate`, which drives `net`, when its state has these [`ones`](super::net::Net::ones).
    #[inline(always)]
    pub(super) fn value(&self, net: LpId, gate: &Driver, ones: u32) -> bool {
        if gate.kind == Kind::Lut { self.luts[&net].value(ones) } else { gate.value(ones) }
    }

    /// Whether `net` reaches an output or a flip-flop. The nets in `seen` are known not to, and if the answer
    /// is no, they include all that `net` reaches.
    pub(super) fn can_change_a_result(&self, net: LpId, seen: &mut [bool]) -> bool {
        let mut reached = vec![net];
        while let Some(net) = reached.pop() {
            if !self.is_gate(net) {
                return true;
            }
            if !std::mem::replace(&mut seen[net as usize], true) {
                reached.extend(self.readers(&self.drivers[net as usize]));
            }
        }
        false
    }

    /// Adds the names of the nets to `hash`.
    pub(super) fn hash_names(&self, hash: &mut FnvHasher) {
        for name in &self.names {
            hash.write(name.as_bytes());
            hash.write(b"\n");
        }
    }

    /// Adds all that decides the results to `hash`.
    pub(super) fn fingerprint(&self, hash: &mut FnvHasher) {
        let drivers = self.drivers.iter().flat_map(|driver: &Driver| [driver.kind as u32, driver.end]);
        let words =
            [self.nets()].into_iter().chain(drivers).chain(self.readers.iter().chain(&self.outputs).copied());
        words.for_each(|word: u32| hash.write(&word.to_le_bytes()));
        for lut in (0..self.nets()).filter_map(|net| self.luts.get(&net)) {
            lut.pins.iter().for_each(|pin| hash.write(&pin.to_le_bytes()));
            hash.write(&lut.digits);
        }
    }
}
