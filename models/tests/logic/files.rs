//! Netlists and vectors as people save them, and as they get them wrong.

#[path = "../networks/forms.rs"]
mod forms;

use warpline::Application;
use warpline_models::logic::{Circuit, Logic, Vectors};

const NETLIST: &str = "# a counter\nINPUT(a)\nINPUT(sì)\nOUTPUT(z)\nq\t=\tDFF(z)\nz\t=\tXOR(a,\tsì,\tq)\n";
const VECTORS: &str = "0\t1\n1\t1\n1\t0\n";

fn read(netlist: &[u8], vectors: &[u8]) -> Result<u64, String> {
    let circuit = Circuit::parse("c.bench", netlist, None).map_err(|error| error.to_string())?;
    let vectors = Vectors::parse("v.txt", vectors, None, &circuit).map_err(|error| error.to_string())?;
    Ok(Logic::new(circuit, vectors, 100).unwrap().fingerprint())
}

#[test]
fn every_form_of_a_file_gives_the_same_model() {
    let expected = read(NETLIST.as_bytes(), VECTORS.as_bytes());
    assert!(
        expected.is_ok() && expected != read(NETLIST.replace("XOR", "OR").as_bytes(), VECTORS.as_bytes())
    );
    for (name, netlist) in forms::all(NETLIST, b'#') {
        assert_eq!(read(&netlist, VECTORS.as_bytes()), expected, "a netlist with {name}");
    }
    for (name, vectors) in forms::all(VECTORS, b'#') {
        assert_eq!(read(NETLIST.as_bytes(), &vectors), expected, "vectors with {name}");
    }
    assert_eq!(read(NETLIST.to_lowercase().as_bytes(), format!("a,sì\n{VECTORS}").as_bytes()), expected);
}

#[test]
fn an_error_gives_the_file_the_line_and_the_name() {
    let netlist = |from, to| read(NETLIST.replace(from, to).as_bytes(), VECTORS.as_bytes()).unwrap_err();
    let vectors = |text: &str| read(NETLIST.as_bytes(), text.as_bytes()).unwrap_err();
    for (error, words) in [
        (netlist("DFF(z)", "DFF(lost)"), ["c.bench:5", "lost", "not defined"]),
        (netlist("q\t=", "a\t="), ["c.bench:5", "\"a\" is driven twice", "line 2"]),
        (netlist("XOR", "MUX"), ["c.bench:6", "\"z\"", "unknown gate \"MUX\""]),
        (netlist("DFF(z)", "DFF(z, a)"), ["c.bench:5", "\"q\"", "2 inputs"]),
        (netlist("q)", "q"), ["c.bench:6", "z", "never closed"]),
        (vectors("01\n011\n"), ["v.txt:2", "3 digits", "2 inputs"]),
        (vectors("01\n0x\n"), ["v.txt:2", "0x", "only 0 and 1"]),
        (vectors("sì,a\n01\n"), ["v.txt:1", "heading", "another order"]),
    ] {
        assert!(words.iter().all(|word| error.contains(word)), "{error}");
    }
}
