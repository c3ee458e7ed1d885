//! What the name of a gate means. The meanings are those of ABC's `read_bench`.

use super::Token;
use crate::logic::circuit::Kind;
use crate::text::{Quoted, suggestion};

/// The most inputs of a LUT, as in ABC.
const MOST_LUT_PINS: usize = 15;
/// The truth table of `MUX(select, a, b)`, which is `a` if `select` is 1.
const MUX: &str = "0xd8";

/// Each with its number of inputs, unless it takes any number from one up.
const GATES: [(&str, Kind, Option<usize>); 17] = [
    ("NAND", Kind::Nand, None),
    ("AND", Kind::And, None),
    ("NOR", Kind::Nor, None),
    ("OR", Kind::Or, None),
    ("NOT", Kind::Nor, Some(1)),
    ("DFF", Kind::FlipFlop, Some(1)),
    ("XOR", Kind::Xor, None),
    ("XNOR", Kind::Xnor, None),
    ("NXOR", Kind::Xnor, None),
    ("BUF", Kind::Or, Some(1)),
    ("BUFF", Kind::Or, Some(1)),
    ("MUX", Kind::Lut, Some(3)),
    ("LUT", Kind::Lut, None),
    ("DFF0", Kind::FlipFlop, Some(1)),
    ("DFFRSE", Kind::FlipFlop, Some(5)),
    ("gnd", Kind::Or, Some(0)),
    ("vdd", Kind::Nor, Some(0)),
];

/// What drives a net.
pub(super) struct Gate<'s, 'a> {
    pub kind: Kind,
    pub pins: &'s [Token<'a>],
    /// The truth table of a LUT, as its hexadecimal digits from the lowest up. Other gates have none.
    pub digits: Vec<u8>,
}

impl<'s, 'a> Gate<'s, 'a> {
    pub const fn new(kind: Kind, pins: &'s [Token<'a>]) -> Self {
        Gate { kind, pins, digits: Vec::new() }
    }

    pub fn constant(value: bool) -> Self {
        Gate::new(if value { Kind::Nor } else { Kind::Or }, &[])
    }
}

pub(super) const INPUT: Gate<'static, 'static> = Gate::new(Kind::Input, &[]);

/// The value that `word` stands for, if it is `gnd` or `vdd`.
pub(super) fn constant(word: &str) -> Option<bool> {
    ["gnd", "vdd"].iter().position(|name| name.eq_ignore_ascii_case(word)).map(|place| place == 1)
}

/// The gate of the statement `net = gate table (pins)`, or what is wrong with it.
pub(super) fn read<'s, 'a>(
    net: &str,
    gate: &str,
    table: Option<&str>,
    pins: &'s [Token<'a>],
) -> Result<Gate<'s, 'a>, String> {
    let (net, given) = (Quoted(net), pins.len());
    let Some(&(gate, kind, wanted)) = GATES.iter().find(|known| known.0.eq_ignore_ascii_case(gate)) else {
        return Err(format!(
            "{net} is driven by the unknown gate {}; {}",
            Quoted(gate),
            remedy_for_unknown(gate)
        ));
    };
    let fault = match (gate, wanted) {
        (_, Some(wanted)) if given != wanted => format!("has {given} inputs; give it exactly {wanted}"),
        (_, None) if given == 0 => "has no input; give it at least one".to_owned(),
        ("DFFRSE", _) if pins[1..].iter().all(|pin| constant(pin.1) == Some(false)) => {
            return Ok(Gate::new(kind, &pins[..1]));
        }
        ("DFFRSE", _) => {
            "has a control input that is not gnd, but a flip-flop here has only its data input; \
                          build the reset, set or enable from gates"
                .to_owned()
        }
        ("LUT" | "MUX", _) => match lut(if gate == "MUX" { MUX } else { table.unwrap_or_default() }, pins) {
            Ok(gate) => return Ok(gate),
            Err(fault) => fault,
        },
        _ => return Ok(Gate::new(kind, pins)),
    };
    Err(format!("the {gate} of {net} {fault}"))
}

fn remedy_for_unknown(gate: &str) -> String {
    if gate.eq_ignore_ascii_case("DFF1") {
        return "every flip-flop starts at 0, so use a DFF with a NOT before and after it".to_owned();
    }
    let known = || GATES.iter().map(|known| known.0);
    suggestion(gate, known()).unwrap_or_else(|| format!("use one of {}", Vec::from_iter(known()).join(", ")))
}

fn lut<'s, 'a>(table: &str, pins: &'s [Token<'a>]) -> Result<Gate<'s, 'a>, String> {
    if pins.len() > MOST_LUT_PINS {
        return Err(format!("has {} inputs; give it at most {MOST_LUT_PINS}", pins.len()));
    }
    let hex = table.strip_prefix("0x").or(table.strip_prefix("0X")).filter(|hex| !hex.is_empty());
    let mut digits: Vec<u8> = hex
        .and_then(|hex| {
            hex.trim_start_matches('0').chars().rev().map(|c| Some(c.to_digit(16)? as u8)).collect()
        })
        .ok_or("has no hexadecimal truth table; write it like z = LUT 0x8 (a, b)")?;
    let rows = 1_usize << pins.len();
    if digits.len() > rows.div_ceil(4) || (rows == 2 && digits.iter().any(|&digit| digit > 3)) {
        let table = Quoted(table);
        return Err(format!(
            "has {rows} rows, but its truth table {table} has more bits; add the missing input"
        ));
    }
    digits.resize(rows.div_ceil(4), 0);
    // The model takes it that a gate of one input changes whenever that input does.
    Ok(match (pins, digits[0]) {
        ([_], 1) => Gate::new(Kind::Nor, pins),
        ([_], 2) => Gate::new(Kind::Or, pins),
        ([_], same) => Gate::constant(same == 3),
        _ => Gate { kind: Kind::Lut, pins, digits },
    })
}
