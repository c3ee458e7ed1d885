//! Reads a netlist in the ISCAS `.bench` format.

use std::collections::hash_map::Entry;

use fnv::FnvHashMap;
use warpline::LpId;

use super::circuit::{Circuit, Kind};
use crate::text::{Encoding, InputError, Quoted, Remarks, Text, suggestion};

const COMMENT: u8 = b'#';
const FORMS: &str = "write INPUT(a), OUTPUT(z) or z = NAND(a, b)";
/// Each with whether it takes just one input.
const GATES: [(&str, Kind, bool); 10] = [
    ("NAND", Kind::Nand, false),
    ("AND", Kind::And, false),
    ("NOR", Kind::Nor, false),
    ("OR", Kind::Or, false),
    ("NOT", Kind::Nor, true),
    ("DFF", Kind::FlipFlop, true),
    ("XOR", Kind::Xor, false),
    ("XNOR", Kind::Xnor, false),
    ("BUF", Kind::Or, true),
    ("BUFF", Kind::Or, true),
];

/// A name, a keyword or one of `(`, `)` and `=`, with its line.
type Token<'a> = (usize, &'a str);

impl Circuit {
    /// Reads the `bytes` of a netlist, which errors call `file`.
    pub fn parse(file: &str, bytes: &[u8], encoding: Option<Encoding>) -> Result<Circuit, InputError> {
        let mut remarks: Remarks<'_> = Remarks::new(file);
        let text: Text = Text::decode(bytes, encoding, COMMENT, &mut remarks)?;
        let mut reader: Reader<'_> = Reader::default();
        // A statement ends at its closing bracket, on whichever line that is.
        let mut statement: Vec<Token<'_>> = Vec::new();
        for (line, row) in text.lines() {
            let mut words = tokens(row).peekable();
            if reader.is_empty() && statement.is_empty() && words.peek().is_some() && is_title(row) {
                remarks.skip_title(line, row, COMMENT);
                continue;
            }
            for word in words {
                statement.push((line, word));
                if word == ")" {
                    reader.read(&statement, &mut remarks)?;
                    statement.clear();
                }
            }
        }
        if !statement.is_empty() {
            return Err(malformed(&statement, &remarks));
        }
        let mut circuit: Circuit = reader.finish(&remarks)?;
        if circuit.outputs.is_empty() {
            remarks.warn(None, "it declares no OUTPUT, so the rows will be empty");
        }
        circuit.warnings = remarks.into_warnings();
        Ok(circuit)
    }
}

fn is_mark(c: char) -> bool {
    matches!(c, '(' | ')' | '=')
}

fn is_name(token: &Token<'_>) -> bool {
    !token.1.starts_with(is_mark)
}

/// The tokens before a row's comment. A spreadsheet adds quotes and semicolons, which only separate them.
fn tokens(row: &str) -> impl Iterator<Item = &str> {
    let is_gap = |c: char| -> bool { c.is_whitespace() || matches!(c, ',' | ';' | '"') };
    let mut rest: &str = row.split(char::from(COMMENT)).next().unwrap_or_default();
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches(is_gap);
        let end: usize = rest.find(|c: char| is_gap(c) || is_mark(c)).unwrap_or(rest.len()).max(1);
        let token: &str;
        (token, rest) = rest.split_at_checked(end)?;
        Some(token)
    })
}

fn is_keyword(word: &str) -> bool {
    word.eq_ignore_ascii_case("INPUT") || word.eq_ignore_ascii_case("OUTPUT")
}

/// Whether a row before the first statement cannot be the start of one, not even a mistyped one.
fn is_title(row: &str) -> bool {
    let words: Vec<&str> = tokens(row).collect();
    words[0].eq_ignore_ascii_case("sep")
        || !(is_keyword(words[0]) || words.contains(&"=") || matches!(words[..], [_, "(", _, ")"]))
}

fn malformed(statement: &[Token<'_>], remarks: &Remarks<'_>) -> InputError {
    let line: usize = statement[0].0;
    let words: Vec<&str> =
        statement.iter().take_while(|token| token.0 == line).map(|token| token.1).collect();
    let shown: String = words.join(" ");
    match words.contains(&"(") && !words.contains(&")") {
        true => {
            remarks.error(line, format_args!("the bracket in {} is never closed; {FORMS}", Quoted(&shown)))
        }
        false => {
            remarks.error(line, format_args!("{} is no statement of a netlist; {FORMS}", Quoted(&shown)))
        }
    }
}

#[derive(Default)]
struct Reader<'a> {
    /// The nets in the order of their definitions, and the number of each.
    nets: Vec<(Token<'a>, Kind)>,
    numbers: FnvHashMap<&'a str, LpId>,
    /// The net at each pin, with the pin's gate.
    pins: Vec<(Token<'a>, LpId)>,
    outputs: Vec<Token<'a>>,
}

impl<'a> Reader<'a> {
    fn is_empty(&self) -> bool {
        self.nets.is_empty() && self.outputs.is_empty()
    }

    fn read(&mut self, statement: &[Token<'a>], remarks: &mut Remarks<'_>) -> Result<(), InputError> {
        match statement {
            [(_, keyword), (_, "("), names @ .., _]
                if is_keyword(keyword) && !names.is_empty() && names.iter().all(is_name) =>
            {
                if keyword.eq_ignore_ascii_case("OUTPUT") {
                    self.outputs.extend(names);
                    return Ok(());
                }
                names.iter().try_for_each(|&name: &Token<'a>| self.define(name, Kind::Input, remarks))
            }
            [net, (_, "="), (line, gate), (_, "("), pins @ .., _]
                if is_name(net) && pins.iter().all(is_name) =>
            {
                let (name, given): (Quoted<'_>, usize) = (Quoted(net.1), pins.len());
                let Some(&(gate, kind, single)) =
                    GATES.iter().find(|known| known.0.eq_ignore_ascii_case(gate))
                else {
                    let known = || GATES.iter().map(|known| known.0);
                    let remedy: String = suggestion(gate, known())
                        .unwrap_or_else(|| format!("use one of {}", Vec::from_iter(known()).join(", ")));
                    let gate: Quoted<'_> = Quoted(gate);
                    return Err(remarks.error(
                        *line,
                        format_args!("{name} is driven by the unknown gate {gate}; {remedy}"),
                    ));
                };
                if given == 0 || (single && given > 1) {
                    let wanted: &str = if single { "exactly" } else { "at least" };
                    return Err(remarks.error(
                        *line,
                        format_args!("the {gate} of {name} has {given} inputs; give it {wanted} one"),
                    ));
                }
                self.pins.extend(pins.iter().map(|&pin: &Token<'a>| (pin, self.nets.len() as LpId)));
                self.define(*net, kind, remarks)
            }
            _ => Err(malformed(statement, remarks)),
        }
    }

    fn define(&mut self, net: Token<'a>, kind: Kind, remarks: &Remarks<'_>) -> Result<(), InputError> {
        match self.numbers.entry(net.1) {
            Entry::Vacant(entry) => entry.insert(self.nets.len() as LpId),
            Entry::Occupied(entry) => {
                let (name, first): (Quoted<'_>, usize) =
                    (Quoted(net.1), self.nets[*entry.get() as usize].0.0);
                let fault: String =
                    format!("the net {name} is driven twice, here and on line {first}; remove or rename one");
                return Err(remarks.error(net.0, fault));
            }
        };
        self.nets.push((net, kind));
        Ok(())
    }

    fn finish(self, remarks: &Remarks<'_>) -> Result<Circuit, InputError> {
        if self.is_empty() {
            return Err(remarks.error(None, format_args!("it holds no input and no gate; {FORMS}")));
        }
        let names = || self.nets.iter().map(|(net, _): &(Token<'a>, Kind)| net.1);
        let number = |&(line, name): &Token<'a>| -> Result<LpId, InputError> {
            self.numbers.get(name).copied().ok_or_else(|| {
                let remedy: String = suggestion(name, names())
                    .unwrap_or_else(|| "declare it as an INPUT, or drive it by a gate".to_owned());
                remarks.error(line, format_args!("the net {} is not defined; {remedy}", Quoted(name)))
            })
        };
        let outputs: Vec<LpId> = self.outputs.iter().map(number).collect::<Result<_, _>>()?;
        let wires = self.pins.iter().map(|(pin, gate): &(Token<'a>, LpId)| Ok((number(pin)?, *gate)));
        let kinds: Vec<Kind> = self.nets.iter().map(|&(_, kind)| kind).collect();
        Ok(Circuit::new(kinds, wires.collect::<Result<_, _>>()?, outputs, names().map(Box::from).collect()))
    }
}
