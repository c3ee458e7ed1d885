//! The logic model on the command line: its input, results and warnings.

use std::collections::BTreeMap;
use std::hash::Hasher;
use std::path::Path;

use fnv::FnvHasher;
use serde::Serialize;
use warpline::{Application, Cell, Error, Export, Identity, LpId, Simulation, Statistic};

use super::circuit::Circuit;
use super::model::{Logic, Record};
use super::net::Net;
use super::options::{DEFAULT_CYCLES, DEFAULT_GATES, Options};
use super::vcd::Vcd;
use super::vectors::Vectors;
use crate::text::{self, Quoted};

/// The largest generated circuit. It needs about 10 GB.
const MOST_GATES: u32 = 30_000_000;

/// A fact of the identity. Snapshots of release 0.1.0 lack it.
const NAMES: &str = "the hash of the nets' names";

/// The results of [`Logic`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Results {
    /// The cycles that have ended.
    pub cycles: u64,
    /// The changes of all nets from the first clock edge on.
    pub transitions: u64,
    /// The cycles at whose end a net was still changing, so that their rows depend on the period.
    pub unsettled_cycles: u64,
    /// The tick of the newest changes, and their number. They were counted a tick before they take effect.
    #[serde(skip)]
    newest: (f64, u64),
    /// The clock edges at which the circuit had not settled, each with a net that was changing then.
    #[serde(skip)]
    unsettled: BTreeMap<u32, LpId>,
}

/// The cycle, counted from 1, that a clock `edge` ends. What the flip-flops read at the first edge shows in
/// the first cycle.
fn cycle_of(edge: u32) -> u32 {
    (edge - 1).max(1)
}

impl Logic {
    fn default_cycles(&self) -> u32 {
        self.vectors.in_file().unwrap_or(DEFAULT_CYCLES)
    }
}

impl Application for Logic {
    type Options = Options;
    type Results = Results;

    const NAME: &'static str = "logic";
    const COLUMNS: &'static [&'static str] = &["outputs"];
    const STATISTICS: &'static [(&'static str, Statistic<Results>)] = &[
        ("cycles", Statistic::Total),
        ("transitions", Statistic::Total),
        ("unsettled_cycles", Statistic::Total),
    ];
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
        if net.sent && net.due >= results.newest.0.max(self.period) {
            results.newest = (net.due, if net.due == results.newest.0 { results.newest.1 + 1 } else { 1 });
        }
        for edge in net.unsettled_edges() {
            results.unsettled.entry(edge).or_insert(lp);
        }
    }

    fn conclude(&self, results: &mut Results, time: f64) {
        let reached = if results.cycles < self.vectors.cycles.into() { time } else { self.end };
        if results.newest.0 >= reached {
            results.transitions -= results.newest.1;
        }
        results.unsettled.retain(|&edge, _| u64::from(cycle_of(edge)) <= results.cycles);
        let mut cycles = Vec::from_iter(results.unsettled.keys().copied().map(cycle_of));
        cycles.dedup();
        results.unsettled_cycles = cycles.len() as u64;
    }

    fn default_end(&self) -> f64 {
        self.end
    }

    fn row<'a>(&'a self, record: &'a Record) -> Vec<Cell<'a>> {
        vec![match record {
            // With the letter, a spreadsheet does not take the digits for a number.
            Record::Outputs(digits) => format!("b{digits}").into(),
            &Record::Change(value) => value.into(),
        }]
    }

    fn export(&mut self) -> Option<Box<dyn Export<Record>>> {
        self.emits_changes = true;
        Some(Box::new(Vcd::new(self)))
    }

    fn doubts(&self, results: &Results) -> Vec<String> {
        Vec::from_iter(results.unsettled.first_key_value().map(|(&edge, &net)| {
            let depth = self.circuit.depth;
            let remedy = match depth.has_loop {
                true => "raise --period, or break the loop of gates".to_owned(),
                false => format!("--period {} covers the longest path", depth.least_period()),
            };
            format!(
                "the circuit had not settled in {} of {} cycles, first in cycle {}: the net {} was still changing at \
                 the clock edge at tick {}; {remedy}",
                results.unsettled_cycles,
                results.cycles,
                cycle_of(edge),
                Quoted(&self.circuit.name(net)),
                f64::from(edge) * self.period,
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

    fn identify(&self, identity: Identity) -> Identity {
        // The fingerprint is that of the circuit and the vectors, however their files are saved. It has no names.
        let mut names = FnvHasher::default();
        self.circuit.hash_names(&mut names);
        let identity = identity.without("--netlist").without("--vectors").without("--encoding");
        identity
            .with_default(NAMES, format_args!("{:016x}", names.finish()))
            .with_default("--gates", DEFAULT_GATES)
            .with_default("--period", self.circuit.depth.default_period())
            .with_default("--cycles", self.default_cycles())
            .with_extent("--cycles")
    }

    fn go_on(&self, simulation: &mut Simulation<'_, Logic>, saved: &Identity) -> Result<(), Error> {
        let cycles =
            saved.fact("--cycles").and_then(|text| text.parse().ok()).unwrap_or(self.default_cycles());
        self.resume(simulation, saved.fact(NAMES).is_none().then_some(cycles))
    }

    fn fingerprint(&self) -> u64 {
        let mut hash: FnvHasher = FnvHasher::default();
        self.circuit.fingerprint(&mut hash);
        self.vectors.fingerprint(&mut hash);
        hash.finish()
    }
}
