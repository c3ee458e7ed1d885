//! A circuit: its nets, what drives each, and where each leads.

use std::borrow::Cow;
use std::hash::Hasher;

use fnv::FnvHasher;
use warpline::LpId;

/// What drives a net. A buffer is an `Or` of one input, and an inverter a `Nor`.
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
    /// The value of a gate with so many inputs at 1.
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
        Circuit { drivers, readers, inputs, outputs, names, warnings: Vec::new() }
    }

    /// The number of nets, which is that of the gates, flip-flops and inputs.
    pub fn nets(&self) -> u32 {
        self.drivers.len() as u32
    }

    /// The name of the net that the LP `net` drives.
    pub fn name(&self, net: LpId) -> Cow<'_, str> {
        self.names.get(net as usize).map_or_else(|| format!("n{net}").into(), |name| name.as_ref().into())
    }

    #[inline(always)]
    pub(super) fn readers(&self, driver: &Driver) -> &[LpId] {
        &self.readers[driver.first as usize..driver.end as usize]
    }

    /// Adds all that decides the results to `hash`.
    pub(super) fn fingerprint(&self, hash: &mut FnvHasher) {
        let drivers = self.drivers.iter().flat_map(|driver: &Driver| [driver.kind as u32, driver.end]);
        let words =
            [self.nets()].into_iter().chain(drivers).chain(self.readers.iter().chain(&self.outputs).copied());
        words.for_each(|word: u32| hash.write(&word.to_le_bytes()));
    }
}
