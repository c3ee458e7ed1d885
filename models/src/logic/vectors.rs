//! What the inputs show in each cycle.

use std::hash::Hasher;

use fnv::FnvHasher;

use super::circuit::Circuit;
use crate::text::{Encoding, InputError, Quoted, Remarks, Text, fields};

const COMMENT: u8 = b'#';

/// A value for each input of a circuit in each cycle.
#[derive(Clone, Debug)]
pub struct Vectors {
    pub(super) cycles: u32,
    width: usize,
    /// Cycle after cycle. With none, each input draws its values from its LP's random stream.
    values: Option<Vec<bool>>,
    pub(super) warnings: Vec<String>,
}

impl Vectors {
    /// So many vectors, drawn from the run's seed.
    pub fn random(cycles: u32) -> Vectors {
        Vectors { cycles, width: 0, values: None, warnings: Vec::new() }
    }

    /// Reads the `bytes` of a file of vectors for `circuit`, which errors call `file`.
    pub fn parse(
        file: &str,
        bytes: &[u8],
        encoding: Option<Encoding>,
        circuit: &Circuit,
    ) -> Result<Vectors, InputError> {
        let mut remarks: Remarks<'_> = Remarks::new(file);
        let text: Text = Text::decode(bytes, encoding, COMMENT, &mut remarks)?;
        let (width, mut cycles, mut values): (usize, u32, Vec<bool>) = (circuit.inputs.len(), 0, Vec::new());
        for (line, row) in text.lines() {
            let data: &str = row.split(char::from(COMMENT)).next().unwrap_or_default();
            let start: usize = values.len();
            let mut stray: Option<char> = None;
            for c in data.chars() {
                match c {
                    '0' | '1' | '０' | '１' => values.push(matches!(c, '1' | '１')),
                    ',' | ';' | '"' | '\'' | '_' | '|' => {}
                    c if c.is_whitespace() => {}
                    c => stray = stray.or(Some(c)),
                }
            }
            let (found, shown): (usize, Quoted<'_>) = (values.len() - start, Quoted(data.trim()));
            let fault: String = match stray {
                None if found == 0 => continue,
                None if found == width => {
                    cycles += 1;
                    continue;
                }
                Some(_) if cycles == 0 && skips_heading(line, data, circuit, &mut remarks)? => {
                    values.truncate(start);
                    continue;
                }
                Some(c) => format!("the vector {shown} holds {c:?}; write only 0 and 1"),
                None => {
                    let (digits, inputs) = (
                        if found == 1 { "digit" } else { "digits" },
                        if width == 1 { "input" } else { "inputs" },
                    );
                    let hint: &str = if found < width { ", with leading zeros" } else { "" };
                    format!(
                        "the vector {shown} has {found} {digits}, but the circuit has {width} {inputs}; give one for each{hint}"
                    )
                }
            };
            return Err(remarks.error(line, fault));
        }
        if cycles == 0 {
            return Err(remarks.error(None, "it holds no vector; write a line of 0 and 1 for each cycle"));
        }
        Ok(Vectors { cycles, width, values: Some(values), warnings: remarks.into_warnings() })
    }

    /// Whether it was made for a circuit with so many `inputs`.
    pub(super) fn fits(&self, inputs: usize) -> bool {
        self.values.is_none() || self.width == inputs
    }

    /// The value of an `input` in a `cycle`, both counted from 0, unless it is to be drawn.
    #[inline]
    pub(super) fn get(&self, cycle: usize, input: usize) -> Option<bool> {
        self.values.as_ref().map(|values: &Vec<bool>| values[cycle * self.width + input])
    }

    pub(super) fn fingerprint(&self, hash: &mut FnvHasher) {
        self.values.iter().flatten().for_each(|&value: &bool| hash.write(&[value.into()]));
    }
}

/// Whether a row before the first vector names the inputs or is a title, and so is no mistyped vector.
fn skips_heading(
    line: usize,
    row: &str,
    circuit: &Circuit,
    remarks: &mut Remarks<'_>,
) -> Result<bool, InputError> {
    let mut given: Vec<String> =
        fields(row, COMMENT.into()).unwrap_or_default().iter().map(|name| name.to_lowercase()).collect();
    let mut names: Vec<String> = circuit.inputs.iter().map(|&net| circuit.name(net).to_lowercase()).collect();
    if given == names {
        return Ok(true);
    }
    given.sort_unstable();
    names.sort_unstable();
    if given == names {
        return Err(remarks.error(
            line,
            "the heading has the inputs in another order than the netlist; reorder the columns",
        ));
    }
    // These letters stand for values in other simulators, and these look like 0 and 1.
    let is_title: bool =
        row.chars().filter(|c: &char| c.is_alphabetic() && !"xXzZuUoOlI".contains(*c)).count() > 1;
    if is_title {
        remarks.skip_title(line, row, COMMENT);
    }
    Ok(is_title)
}
