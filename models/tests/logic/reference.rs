//! The rules of the manual, applied to every gate at every tick.

use std::collections::BTreeSet;

use warpline::Stream;
use warpline::prelude::*;

use crate::Seen;

const INPUTS: usize = 3;
const KINDS: [&str; 12] =
    ["AND", "NAND", "OR", "NOR", "XOR", "XNOR", "NOT", "BUF", "DFF", "MUX", "LUT 0x1b", "vdd"];

/// The kind of each gate and the nets that it reads. The inputs are the first nets, and all are outputs.
pub struct Netlist(Vec<(&'static str, Vec<usize>)>);

impl Netlist {
    pub fn random(rng: &mut Stream, loops: bool) -> Netlist {
        let nets = INPUTS + rng.random_range(1..30);
        let gate = |net| {
            let kind = rng.random_range(0..KINDS.len());
            let among = if loops || KINDS[kind] == "DFF" { nets } else { net };
            let pins = match KINDS[kind] {
                "NOT" | "BUF" | "DFF" => 1,
                "MUX" | "LUT 0x1b" => 3,
                "vdd" => 0,
                _ => rng.random_range(1..5),
            };
            (KINDS[kind], (0..pins).map(|_| rng.random_range(0..among)).collect())
        };
        Netlist((INPUTS..nets).map(gate).collect())
    }

    pub fn text(&self) -> String {
        let gate = |(net, (kind, pins)): (usize, &(&str, Vec<usize>))| {
            format!("{net} = {kind}({})\n", Vec::from_iter(pins.iter().map(usize::to_string)).join(", "))
        };
        let inputs = (0..INPUTS).map(|net| format!("INPUT({net})\n"));
        let outputs = (0..INPUTS + self.0.len()).map(|net| format!("OUTPUT({net})\n"));
        inputs.chain(outputs).chain((INPUTS..).zip(&self.0).map(gate)).collect()
    }

    pub fn simulate(&self, vectors: &str, period: u32) -> Seen {
        let (vectors, period) = (Vec::from_iter(vectors.lines()), period as usize);
        let nets = INPUTS + self.0.len();
        let (mut values, mut due) = (vec![false; nets], vec![None; nets]);
        let (mut rows, mut transitions, mut unsettled) = (Vec::new(), 0, BTreeSet::new());
        let has_flip_flop = self.0.iter().any(|(kind, _)| *kind == "DFF");
        for tick in 0..(vectors.len() + 1) * period {
            let before = values.clone();
            for net in 0..nets {
                if due[net].take_if(|due| *due == tick).is_some() {
                    values[net] ^= true;
                    transitions += u64::from(tick >= period);
                }
            }
            let is_edge = tick >= period && tick % period == 0;
            for net in 0..nets {
                let (wanted, delay) = match net.checked_sub(INPUTS).map(|gate| &self.0[gate]) {
                    None if is_edge => (vectors[tick / period - 1].as_bytes()[net] == b'1', 1),
                    Some(("DFF", pins)) if is_edge => (before[pins[0]], 1),
                    None | Some(("DFF", _)) => continue,
                    Some((kind, pins)) => {
                        let ones = pins.iter().filter(|&&pin| values[pin]).count();
                        let plain = match *kind {
                            "AND" | "NAND" => ones == pins.len(),
                            "XOR" | "XNOR" => ones % 2 == 1,
                            "MUX" => values[if values[pins[0]] { pins[1] } else { pins[2] }],
                            "LUT 0x1b" => !values[if values[pins[0]] { pins[2] } else { pins[1] }],
                            "vdd" => true,
                            _ => ones > 0,
                        };
                        (plain != ["NAND", "NOR", "XNOR", "NOT"].contains(kind), pins.len().max(1))
                    }
                };
                due[net] = due[net].or(Some(tick + delay)).filter(|_| wanted != values[net]);
            }
            if (tick + 1) % period == 0
                && (tick >= period || has_flip_flop)
                && due.iter().any(Option::is_some)
            {
                unsettled.insert((tick / period).max(1));
            }
            if tick >= period && (tick + 1) % period == 0 {
                rows.push(values.iter().map(|&value| if value { '1' } else { '0' }).collect());
            }
        }
        Seen { rows, transitions, unsettled_cycles: unsettled.len() as u64 }
    }
}
