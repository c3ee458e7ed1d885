//! A circuit of any size: a ring of modules, each a register with random logic in front of it.

use warpline::Stream;
use warpline::prelude::*;

use super::circuit::{Circuit, Kind};
use super::depth::Depth;

const INPUTS: u32 = 32;
const OUTPUTS: u32 = 32;
/// The nets of a module, and how many of them are flip-flops. Only those lead to other modules, so no
/// path takes more than 3 ticks for each gate of one module, and all settle within the default period.
const MODULE: u32 = 256;
const REGISTER: u32 = 32;
/// One pin in this many reads the module before, or an input.
const FOREIGN: u32 = 24;
/// Each with its number of inputs. Without the exclusive ors, the registers would soon stand still.
const GATES: [(Kind, u32); 8] = [
    (Kind::Nand, 2),
    (Kind::Nand, 2),
    (Kind::Nand, 3),
    (Kind::Nor, 2),
    (Kind::And, 2),
    (Kind::Or, 2),
    (Kind::Nor, 1),
    (Kind::Xor, 2),
];

impl Circuit {
    /// A circuit with this number of `gates` and flip-flops, with 32 inputs. It depends on nothing else.
    pub(super) fn generated(gates: u32) -> Circuit {
        let mut rng: Stream = Stream::new(0, 0);
        let (mut kinds, mut wires): (Vec<Kind>, Vec<(LpId, LpId)>) =
            (vec![Kind::Input; INPUTS as usize], Vec::new());
        let (modules, nets): (u32, u32) = (gates.div_ceil(MODULE), INPUTS + gates);
        let start_of = |module: u32| -> LpId { INPUTS + module % modules * MODULE };
        for module in 0..modules {
            let (start, before): (LpId, LpId) = (start_of(module), start_of(module + modules - 1));
            let end: LpId = nets.min(start + MODULE);
            for net in start..end {
                if net < start + REGISTER {
                    kinds.push(Kind::FlipFlop);
                    wires.push((rng.random_range(start.midpoint(end)..end), net));
                    continue;
                }
                let (kind, pins): (Kind, u32) = GATES[rng.random_range(0..GATES.len() as u32) as usize];
                kinds.push(kind);
                for _ in 0..pins {
                    let source = match rng.random_range(0..2 * FOREIGN) {
                        0 => 0..INPUTS,
                        1 => before..nets.min(before + REGISTER),
                        _ => start..net,
                    };
                    wires.push((rng.random_range(source), net));
                }
            }
        }
        let count: u32 = OUTPUTS.min(gates);
        let mut circuit = Circuit::new(
            kinds,
            wires,
            (0..count).map(|index: u32| nets - 1 - gates / count * index).collect(),
            Vec::new(),
        );
        circuit.depth = Depth { ticks: 3 * (MODULE - REGISTER), has_loop: false };
        circuit
    }
}
