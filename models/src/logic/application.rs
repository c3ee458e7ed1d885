//! The logic model on the command line: its input, results and warnings.

use std::hash::Hasher;
use std::path::Path;
use std::sync::Arc;

use fnv::FnvHasher;
use serde::Serialize;
use warpline::{Application, Cell, Export, LpId};

use super::circuit::Circuit;
use super::model::{Logic, Net, Record};
use super::options::{DEFAULT_CYCLES, DEFAULT_GATES, Options};
use super::vcd::Vcd;
use super::vectors::Vectors;
use crate::text::{self, Quoted};

/// The largest generated circuit. It needs about 10 GB.
const MOST_GATES: u32 = 30_000_000;

/// The results of [`Logic`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Results {
    /// The cycles that have ended.
    pub cycles: u64,
    /// The changes of all nets from the first clock edge on.
    pub transitions: u64,
    /// The tick of the newest changes, and their number. They were counted a tick before they take effect.
    #[serde(skip)]
    newest: (f64, u64),
    /// The first clock edge at which the circuit had not settled, and a net that changed then.
    #[serde(skip)]
    unsettled: Option<(u32, LpId)>,
}

impl Application for Logic {
    type Options = Options;
    type Results = Results;

    const NAME: &'static str = "logic";
    const COLUMNS: &'static [&'static str] = &["outputs"];
    const EXPORT: Option<(&'static str, &'static str)> =
        Some(("vcd", "Write the waveforms of all nets as a value change dump"));

    fn build(options: &Options, _: u64) -> Result<Logic, Box<dyn std::error::Error + Send + Sync>> {
        let name = |path: &Path| -> String { path.display().to_string() };
        let circuit: Circuit = match (&options.netlist, options.gates.unwrap_or(DEFAULT_GATES)) {
            (Some(path), _) => Circuit::parse(&name(path), &text::read(path)?, options.encoding)?,
            (None, gates @ 1..=MOST_GATES) => Circuit::generated(gates),
            (None, gates) => {
                return Err(format!("--gates is {gates}; it must be from 1 to {MOST_GATES}").into());
            }
        };
        let mut vectors: Vectors = Vectors::random(options.cycles.unwrap_or(DEFAULT_CYCLES));
        if let Some(path) = &options.vectors {
            vectors = Vectors::parse(&name(path), &text::read(path)?, options.encoding, &circuit)?;
            let (held, cycles): (u32, u32) = (vectors.cycles, options.cycles.unwrap_or(vectors.cycles));
            if cycles > held {
                return Err(format!(
                    "--cycles is {cycles}, but {} has vectors for only {held}; lower it",
                    name(path)
                )
                .into());
            }
            vectors.cycles = cycles;
        }
        Ok(Logic::new(circuit, vectors, options.period)?)
    }

    fn tally(&self, results: &mut Results, lp: LpId, net: &Net) {
        if lp == self.circuit.nets() {
            results.cycles = net.count;
            return;
        }
        results.transitions += net.count;
        if net.counted && net.due >= results.newest.0 {
            results.newest = (net.due, if net.due == results.newest.0 { results.newest.1 + 1 } else { 1 });
        }
        if net.unsettled > 0 && results.unsettled.is_none_or(|(edge, _)| net.unsettled < edge) {
            results.unsettled = Some((net.unsettled, lp));
        }
    }

    fn conclude(&self, results: &mut Results, time: f64) {
        if results.cycles < self.vectors.cycles.into() && results.newest.0 >= time {
            results.transitions -= results.newest.1;
        }
    }

    fn default_end(&self) -> f64 {
        self.end
    }

    fn row<'a>(&'a self, record: &'a Record) -> Vec<Cell<'a>> {
        vec![match record {
            Record::Outputs(digits) => digits.as_str().into(),
            &Record::Change(value) => value.into(),
        }]
    }

    fn export(&mut self) -> Option<Box<dyn Export<Record>>> {
        self.emits_changes = true;
        Some(Box::new(Vcd { circuit: Arc::clone(&self.circuit), tick: 0 }))
    }

    fn doubts(&self, results: &Results) -> Vec<String> {
        Vec::from_iter(results.unsettled.map(|(edge, net): (u32, LpId)| {
            format!(
                "the circuit had not settled at the clock edge at tick {}, where the net {} was still changing; raise \
                 --period, or look for a loop of gates",
                f64::from(edge) * self.period,
                Quoted(&self.circuit.name(net))
            )
        }))
    }

    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn lp_name(&self, lp: LpId) -> Option<String> {
        Some(if lp < self.circuit.nets() {
            self.circuit.name(lp).into_owned()
        } else {
            "the outputs".to_owned()
        })
    }

    fn fingerprint(&self) -> u64 {
        let mut hash: FnvHasher = FnvHasher::default();
        self.circuit.fingerprint(&mut hash);
        self.vectors.fingerprint(&mut hash);
        hash.finish()
    }
}
