//! What the inputs show in each cycle.

mod heading;
mod row;

use std::hash::Hasher;

use fnv::FnvHasher;
use heading::Heading;

use super::circuit::Circuit;
use crate::text::{Encoding, InputError, Remarks, Text};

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
    /// Vectors for this number of `cycles`, drawn from the run's seed.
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
        let mut remarks = Remarks::new(file);
        let text = Text::decode(bytes, encoding, COMMENT, &mut remarks)?;
        let (inputs, width) = (heading::Inputs::of(circuit), circuit.inputs.len());
        let (mut cycles, mut values) = (0, Vec::new());
        let mut heading: Option<Heading> = None;
        // The line of a comment that lists the inputs in another order than the netlist.
        let mut reordered = None;
        for (line, whole) in text.lines() {
            let (data, comment) = row::split_comment(whole);
            let is_preamble = cycles == 0 && heading.is_none();
            if row::is_blank(data) {
                reordered = reordered.or((is_preamble && inputs.are_reordered_in(comment)).then_some(line));
                continue;
            }
            let read = match &mut heading {
                Some(heading) => heading.read(data),
                None => row::vector(data, width),
            };
            match read {
                Ok(vector) => {
                    values.extend(vector);
                    cycles += 1;
                }
                Err(fault) if !is_preamble => return Err(remarks.error(line, fault)),
                Err(fault) => match inputs.heading(line, data).map_err(|fault| remarks.error(line, fault))? {
                    None if row::is_title(data, width) => remarks.skip_title(line, whole, COMMENT),
                    None => return Err(remarks.error(line, fault)),
                    found => heading = found,
                },
            }
        }
        if cycles == 0 {
            return Err(remarks.error(None, "it holds no vector; write a line of 0 and 1 for each cycle"));
        }
        match (heading, reordered) {
            (Some(heading), _) => heading.check_other_columns(&remarks)?,
            (None, Some(line)) => {
                let fault = "the comment has the inputs in another order than the netlist; remove its # if it heads \
                             the columns, or else remove it";
                return Err(remarks.error(line, fault));
            }
            (None, None) => {}
        }
        Ok(Vectors { cycles, width, values: Some(values), warnings: remarks.into_warnings() })
    }

    /// Whether it was made for a circuit with this number of `inputs`.
    pub(super) fn fits(&self, inputs: usize) -> bool {
        self.values.is_none() || self.width == inputs
    }

    /// The number of vectors in the file, if they come from one.
    pub(super) fn in_file(&self) -> Option<u32> {
        self.values.as_ref().map(|values| (values.len() / self.width) as u32)
    }

    /// The value of an `input` in a `cycle`, both counted from 0, unless it is to be drawn.
    #[inline]
    pub(super) fn get(&self, cycle: usize, input: usize) -> Option<bool> {
        self.values.as_ref().map(|values| values[cycle * self.width + input])
    }

    /// Adds all vectors of the file to `hash`, however many of them are run.
    pub(super) fn fingerprint(&self, hash: &mut FnvHasher) {
        self.values.iter().flatten().for_each(|&value| hash.write(&[value.into()]));
    }
}
