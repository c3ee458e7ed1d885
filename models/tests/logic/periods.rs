//! The default period, and cycles that do not settle.

use warpline::Application;
use warpline::prelude::*;
use warpline_verify::Seeded;

use crate::{model, run, serial};

const RING: &str = "INPUT(a)\nOUTPUT(ring)\nring = NAND(a, ring)\n";

/// A chain of gates of two inputs from the input `n0` to the net `n{gates}`.
fn chain(gates: u32) -> String {
    (0..gates)
        .fold("INPUT(n0)\n".to_owned(), |text, net| text + &format!("n{} = AND(n{net}, n{net})\n", net + 1))
}

#[test]
fn the_default_period_covers_the_longest_path_and_is_1000_where_that_does() {
    for (gates, rest, period) in [
        (499, "z = DFF(n499)\nOUTPUT(n499)", 1000.0),
        (499, "z = BUF(n499)\nOUTPUT(z)", 2000.0),
        (600, "OUTPUT(n600)", 2000.0),
        (498, "z = OR(n498, q)\nq = AND(z, n0)\nOUTPUT(z)", 2000.0),
        (20_000, "OUTPUT(n20000)", 41_000.0),
    ] {
        let model = model(&(chain(gates) + rest), "1\n0\n1\n", None);
        let (seen, doubts, _) = run(serial(), &model);
        assert_eq!((model.default_end(), seen.rows.concat().as_str()), (4.0 * period, "101"), "{rest}");
        assert!(doubts.is_empty() && seen.unsettled_cycles == 0, "{doubts:?}");
    }
}

#[test]
fn a_loop_that_outlasts_the_default_period_fails_the_run_under_every_protocol() {
    let slow = RING.replace("ring)\nring = NAND(a", "ring)\nring = NAND(a, a, a, a, a, a");
    for netlist in [RING, &slow] {
        let errors = [Protocol::Serial, Protocol::Optimistic, Protocol::Conservative, Protocol::Stepped].map(
            |protocol| {
                let (model, mut rows) = (model(netlist, "0\n1\n", None), 0);
                let kernel = Kernel::new().protocol(protocol).threads(2).executor(Seeded::new(1));
                let simulation =
                    kernel.end(model.default_end()).simulation(model).unwrap().on_record(|_, _, _| {
                        rows += 1;
                        Ok(())
                    });
                (simulation.finish().unwrap_err().to_string(), rows)
            },
        );
        let (error, rows) = &errors[0];
        assert!(
            ["does not settle", "\"ring\"", "tick 3000", "--period"].iter().all(|word| error.contains(word)),
            "{error}"
        );
        assert!(*rows == 1 && errors.iter().all(|other| *other == errors[0]), "{errors:?}");
    }
}

#[test]
fn a_latch_holds_its_value_at_the_default_period() {
    let latch = "INPUT(s)\nINPUT(r)\nOUTPUT(q)\nq = NOR(r, p)\np = NOR(s, q)\n";
    let (seen, doubts, _) = run(serial(), &model(latch, "10\n00\n01\n00\n", None));
    assert!(seen.rows == ["1", "1", "0", "0"] && doubts.is_empty(), "{seen:?} {doubts:?}");
}

#[test]
fn a_period_of_the_users_own_counts_the_unsettled_cycles_and_names_the_first() {
    let wide = format!("INPUT(a)\nOUTPUT(z)\nz = AND(a{})\n", ", a".repeat(11));
    for (netlist, vectors, period, count, words) in [
        // The change that is pending at the edge is dropped afterwards.
        (&wide[..], "1\n0\n0\n", 10, 1, ["1 of 3 cycles", "cycle 1:", "\"z\"", "tick 20", "--period 14"]),
        // It is still pending when the run ends.
        (&wide, "0\n0\n1\n", 10, 1, ["1 of 3 cycles", "cycle 3:", "\"z\"", "tick 40", "--period 14"]),
        (RING, "0\n1\n0\n1\n1\n", 100, 3, ["3 of 5 cycles", "cycle 2:", "\"ring\"", "tick 300", "loop"]),
        (RING, &"1\n".repeat(70), 10, 70, ["70 of 70 cycles", "cycle 1:", "\"ring\"", "tick 20", "loop"]),
    ] {
        let (seen, doubts, _) = run(serial(), &model(netlist, vectors, Some(period)));
        assert!(
            seen.unsettled_cycles == count && words.iter().all(|word| doubts[0].contains(word)),
            "{doubts:?}"
        );
    }
}
