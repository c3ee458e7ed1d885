//! Gathers the statements of a netlist, and joins its nets by their names.

use std::collections::hash_map::Entry;

use fnv::FnvHashMap;
use warpline::LpId;

use super::gates::{self, Gate};
use super::{FORMS, Token};
use crate::logic::circuit::{Circuit, Kind, Lut};
use crate::logic::depth::Depth;
use crate::text::{InputError, Quoted, Remarks, suggestion};

#[derive(Default)]
pub(super) struct Netlist<'a> {
    /// The nets in the order of their definitions, and the number of each.
    nets: Vec<(Token<'a>, Kind)>,
    numbers: FnvHashMap<&'a str, LpId>,
    /// The net at each pin, with the pin's gate.
    pins: Vec<(Token<'a>, LpId)>,
    /// The LUTs, whose pins are filled in once all nets have numbers.
    luts: FnvHashMap<LpId, Lut>,
    pub outputs: Vec<Token<'a>>,
}

impl<'a> Netlist<'a> {
    pub fn is_empty(&self) -> bool {
        self.nets.is_empty() && self.outputs.is_empty()
    }

    pub fn define(
        &mut self,
        net: Token<'a>,
        gate: Gate<'_, 'a>,
        remarks: &Remarks<'_>,
    ) -> Result<(), InputError> {
        let number = self.nets.len() as LpId;
        match self.numbers.entry(net.1) {
            Entry::Vacant(entry) => entry.insert(number),
            Entry::Occupied(entry) => {
                let (name, first) = (Quoted(net.1), self.nets[*entry.get() as usize].0.0);
                let fault =
                    format!("the net {name} is driven twice, here and on line {first}; remove or rename one");
                return Err(remarks.error(net.0, fault));
            }
        };
        self.nets.push((net, gate.kind));
        self.pins.extend(gate.pins.iter().map(|&pin| (pin, number)));
        if gate.kind == Kind::Lut {
            self.luts.insert(number, Lut { pins: Vec::new(), digits: gate.digits });
        }
        Ok(())
    }

    pub fn connect(mut self, remarks: &mut Remarks<'_>) -> Result<Circuit, InputError> {
        if self.is_empty() {
            return Err(remarks.error(None, format_args!("it holds no input and no gate; {FORMS}")));
        }
        let defined = self.nets.len();
        let (outputs, pins) = (std::mem::take(&mut self.outputs), std::mem::take(&mut self.pins));
        let outputs: Vec<LpId> =
            outputs.into_iter().map(|net| self.number(net, remarks)).collect::<Result<_, _>>()?;
        let mut wires = Vec::with_capacity(pins.len());
        for (pin, gate) in pins {
            let net = self.number(pin, remarks)?;
            wires.push((net, gate));
            self.luts.entry(gate).and_modify(|lut| lut.pins.push(net));
        }
        let (tokens, kinds): (Vec<Token<'a>>, Vec<Kind>) = self.nets.into_iter().unzip();
        let mut circuit =
            Circuit::new(kinds, wires, outputs, tokens.iter().map(|net| net.1.into()).collect());
        circuit.luts = self.luts;
        circuit.depth = Depth::of(&circuit);

        let mut seen = vec![false; tokens.len()];
        for (net, &(line, name)) in tokens.iter().enumerate().skip(defined) {
            if gates::constant(name).is_some() {
                continue;
            }
            if circuit.can_change_a_result(net as LpId, &mut seen) {
                let remedy = suggestion(name, tokens[..defined].iter().map(|net| net.1))
                    .unwrap_or_else(|| "declare it as an INPUT, or drive it by a gate".to_owned());
                let name = Quoted(name);
                return Err(remarks.error(
                    line,
                    format_args!("the net {name} is not defined, or the file is cut off; {remedy}"),
                ));
            }
            let name = Quoted(name);
            remarks.warn(
                line,
                format_args!(
                    "nothing drives the net {name}, which stays 0 and reaches no output or flip-flop"
                ),
            );
        }
        if circuit.outputs.is_empty() {
            return Err(
                remarks.error(None, "it declares no output, so it may be cut off; name one, as in OUTPUT(z)")
            );
        }
        Ok(circuit)
    }

    /// The number of a net that is read. One that has no definition becomes a constant.
    fn number(&mut self, net: Token<'a>, remarks: &Remarks<'_>) -> Result<LpId, InputError> {
        if let Some(&number) = self.numbers.get(net.1) {
            return Ok(number);
        }
        self.define(net, Gate::constant(gates::constant(net.1) == Some(true)), remarks)?;
        Ok(self.nets.len() as LpId - 1)
    }
}
