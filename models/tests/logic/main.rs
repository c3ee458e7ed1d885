//! The logic model, against a simulator that looks at every gate at every tick, and against Icarus Verilog.

#[path = "../../../benches/src/icarus.rs"]
mod icarus;

mod files;
mod gates;
mod periods;
mod reference;

use std::path::Path;

use warpline::prelude::*;
use warpline::{Application, Stream, Totals};
use warpline_models::logic::{Circuit, Logic, Record, Vectors};
use warpline_verify::Seeded;

use reference::Netlist;

#[derive(Debug, PartialEq)]
struct Seen {
    rows: Vec<String>,
    transitions: u64,
    unsettled_cycles: u64,
}

fn model(netlist: &str, vectors: &str, period: Option<u32>) -> Logic {
    let circuit = Circuit::parse("netlist", netlist.as_bytes(), None).unwrap();
    let vectors = Vectors::parse("vectors", vectors.as_bytes(), None, &circuit).unwrap();
    Logic::new(circuit, vectors, period).unwrap()
}

/// Also returns the warnings about the results.
fn run(kernel: Kernel, model: &Logic) -> (Seen, Vec<String>, Totals) {
    let mut outputs = Vec::new();
    let simulation =
        kernel.end(model.default_end()).simulation(model.clone()).unwrap().on_record(|_, _, record| {
            let Record::Outputs(digits) = record else { panic!("no waveform was asked for") };
            outputs.push(digits);
            Ok(())
        });
    let run = simulation.finish().unwrap();
    let mut results = Default::default();
    (0..).zip(&run.states).for_each(|(lp, net)| model.tally(&mut results, lp, net));
    model.conclude(&mut results, run.summary.time);
    assert_eq!(results.cycles, outputs.len() as u64);
    let seen =
        Seen { rows: outputs, transitions: results.transitions, unsettled_cycles: results.unsettled_cycles };
    (seen, model.doubts(&results), run.summary.totals)
}

fn serial() -> Kernel {
    Kernel::new().protocol(Protocol::Serial)
}

#[test]
fn random_circuits_follow_the_rules_under_every_protocol_with_loops_and_short_periods_too() {
    let (mut rollbacks, mut unsettled) = (0, 0);
    for seed in 0..120 {
        let netlist = Netlist::random(&mut Stream::new(seed, 0), seed % 2 == 0);
        let (text, period) = (netlist.text(), [1, 2, 5, 13, 200][seed as usize % 5]);
        let vectors = icarus::vectors(&text, 12);
        let (model, expected) = (model(&text, &vectors, Some(period)), netlist.simulate(&vectors, period));
        let (seen, doubts, _) = run(serial(), &model);
        assert_eq!(seen, expected, "period {period}:\n{text}");
        assert!(doubts.is_empty() || seed % 2 == 0 || period < 200, "{doubts:?}:\n{text}");
        unsettled += doubts.len();
        // An end after the last cycle adds nothing.
        let (_, late) = serial().simulation(model.clone()).unwrap().finish_with_results().unwrap();
        assert_eq!((late.transitions, late.unsettled_cycles), (seen.transitions, seen.unsettled_cycles));
        for protocol in [Protocol::Optimistic, Protocol::Conservative, Protocol::Stepped] {
            let kernel = Kernel::new().protocol(protocol).threads(3).pace(Seeded::reckless());
            let parallel = run(kernel.executor(Seeded::new(seed)), &model);
            assert_eq!(
                (&parallel.0, &parallel.1),
                (&expected, &doubts),
                "{protocol:?}, period {period}:\n{text}"
            );
            rollbacks += parallel.2.rollbacks;
        }
    }
    assert!(rollbacks > 0 && unsettled > 20);
}

#[test]
fn a_pulse_shorter_than_a_gates_delay_does_not_pass() {
    // `a` and its inverse are both 1 for one tick after `a` rises, and the gate takes two.
    let glitch = "INPUT(a)\nOUTPUT(z)\nb = NOT(a)\nz = AND(a, b)\n";
    let (seen, ..) = run(serial(), &model(glitch, "1\n0\n", None));
    assert!(seen.rows == ["0", "0"] && seen.transitions == 4, "{seen:?}");
    let longer = glitch.replace("NOT(a)", "NAND(a, a, a)");
    assert_eq!(run(serial(), &model(&longer, "1\n0\n", None)).0.transitions, 6);
}

#[test]
#[ignore = "needs Icarus Verilog, and the circuits in WARPLINE_DATA"]
fn published_circuits_give_the_outputs_and_transitions_of_icarus_verilog() {
    let data = std::env::var_os("WARPLINE_DATA").expect("WARPLINE_DATA names the data folder");
    for (name, cycles) in [("b01", 1000), ("b14", 200), ("b22", 1000)] {
        let path = Path::new(&data).join(format!("circuits/{name}.bench"));
        let netlist =
            std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        let (vectors, folder) = (icarus::vectors(&netlist, cycles), tempfile::tempdir().unwrap());
        icarus::compile(&netlist, &vectors, folder.path()).unwrap();
        let expected = icarus::run(folder.path()).unwrap();
        let (seen, doubts, totals) = run(Kernel::new().threads(2), &model(&netlist, &vectors, None));
        assert!(seen.rows == expected.0 && doubts.is_empty(), "the outputs of {name} differ");
        assert_eq!(seen.transitions, expected.1, "{name}");
        assert!(seen.rows.len() == cycles && seen.transitions > 0 && totals.remote_messages > 0);
    }
}
