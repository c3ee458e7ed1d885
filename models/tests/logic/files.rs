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
        (netlist("XOR", "MAJ"), ["c.bench:6", "\"z\"", "unknown gate \"MAJ\""]),
        (netlist("DFF(z)", "DFF1(z)"), ["c.bench:5", "DFF1", "starts at 0"]),
        (netlist("DFF(z)", "DFFRSE(z, a, gnd, gnd, gnd)"), ["c.bench:5", "\"q\"", "not gnd"]),
        (netlist("DFF(z)", "MUX(a, z)"), ["c.bench:5", "2 inputs", "exactly 3"]),
        (netlist("DFF(z)", "LUT 0x16 (a, z)"), ["c.bench:5", "4 rows", "0x16"]),
        (netlist("DFF(z)", "LUT 6 (a, z)"), ["c.bench:5", "\"q\"", "hexadecimal"]),
        (netlist("DFF(z)", "DFF(z)\np = DFF(n)\nn = NOT(lost)"), ["c.bench:7", "lost", "not defined"]),
        (netlist("INPUT(a)", "OUTPT q\nINPUT(a)"), ["c.bench:2", "OUTPT q", "no statement"]),
        (netlist("OUTPUT(z)", "The outputs\nOUTPUT(z)"), ["c.bench:4", "The outputs", "no statement"]),
        (netlist("OUTPUT(z)", ""), ["c.bench", "no output", "cut off"]),
        (netlist("a counter", "2 outputs"), ["c.bench:1", "declares 1", "cut off"]),
        (netlist("DFF(z)", "DFF(z, a)"), ["c.bench:5", "\"q\"", "2 inputs"]),
        (netlist("q)", "q"), ["c.bench:6", "z", "never closed"]),
        (vectors("01\n011\n"), ["v.txt:2", "3 digits", "2 inputs"]),
        (vectors("01\n0x\n"), ["v.txt:2", "0x", "only 0 and 1"]),
        (vectors("a,sì\nhigh,low\n01\n"), ["v.txt:2", "high,low", "only 0 and 1"]),
        (vectors("a,sì\nThe first part\n01\n"), ["v.txt:2", "The first part", "only 0 and 1"]),
        (vectors("yes no\n01\n"), ["v.txt:1", "yes no", "only 0 and 1"]),
        (vectors("1 0 reset\n01\n"), ["v.txt:1", "reset", "only 0 and 1"]),
        (vectors("reset 10\n01\n"), ["v.txt:1", "reset", "only 0 and 1"]),
        (vectors("si,a\n01\n"), ["v.txt:1", "no column", "\"sì\""]),
        (vectors("first,second\n01\n"), ["v.txt:1", "no column", "\"a\""]),
        (vectors("a,sì,a\n011\n"), ["v.txt:1", "two columns", "\"a\""]),
        (vectors("a,sì,carry\n0,1,1\n"), ["v.txt:1", "\"carry\"", "no such net"]),
        (vectors("sì,a,note\n0,,1\n"), ["v.txt:2", "no 0 or 1", "column 2"]),
        (vectors("cycle a sì\n1 0\n"), ["v.txt:2", "2 cells", "line 1"]),
        (vectors("note\ta\tsì\tz\n\t1\t0\t1\n"), ["v.txt:2", "3 cells", "line 1"]),
        (vectors("#N/A,1\n0,1\n"), ["v.txt:1", "#N/A", "only 0 and 1"]),
        (vectors("0,1\n#VALUE!,1\n"), ["v.txt:2", "#VALUE!", "only 0 and 1"]),
        (vectors("0,1\n0.5,1\n"), ["v.txt:2", "0.5", "only 0 and 1"]),
        (vectors("a,sì,note\n0,1,\"was\n1,1\"\n"), ["v.txt:2", "quote", "one line"]),
        (vectors("# sì a\n01\n"), ["v.txt:1", "comment", "another order"]),
    ] {
        assert!(words.iter().all(|word| error.contains(word)), "{error}");
    }
}

#[test]
fn a_heading_maps_the_columns_by_name() {
    let expected = read(NETLIST.as_bytes(), VECTORS.as_bytes());
    for vectors in [
        "a,sì\nFALSE,TRUE\ntrue,true\n1,0\n",
        "FALSE TRUE\n1.0 1.0\n1.000e+00 0E+00\n",
        "sì a\n10\n11\n01\n",
        "SÌ,A,note\n1,0,\"reset, #1\"\n1,1\n0,1,10\n",
        ",a,sì\n0,0,1\n1,1,1\n2,1,0\n",
        "cycle;sì;z;a\n1;1;1;0\n2;1;1;1\n3;0;0;1\n",
        "Vectors for a counter\n| sì | a |\n| --- | --- |\n| 1 | 0 |\n| 1 | 1 |\n| 0 | 1 |\n",
        "# a sì\n01\n11\n10\n",
    ] {
        assert_eq!(read(NETLIST.as_bytes(), vectors.as_bytes()), expected, "{vectors}");
    }
}

#[test]
fn a_netlist_that_is_cut_off_anywhere_is_refused() {
    let whole = NETLIST.trim_end().as_bytes();
    assert!((0..whole.len()).all(|length| Circuit::parse("c.bench", &whole[..length], None).is_err()));
}

#[test]
fn a_netlist_in_another_format_is_named_with_a_command_that_converts_it() {
    for (format, bytes) in [
        (
            "Verilog",
            &b"// An inverter\nmodule top(a, z);\ninput a;\noutput z;\nassign z = ~a;\nendmodule\n"[..],
        ),
        ("BLIF", b"# An inverter\n.model top\n.inputs a\n.outputs z\n.names a z\n0 1\n.end\n"),
        ("AIGER", b"aig 3 2 0 1 1\n6\n\x02\x02c\n\0"),
        ("ASCII AIGER", b"aag 1 1 0 1 0\n2\n3\n"),
        ("EDIF", b"(edif top (edifVersion 2 0 0))\n"),
    ] {
        let error = Circuit::parse("c", bytes, None).unwrap_err().to_string();
        assert!(error.contains(&format!("is in {format},")) && error.contains("write_bench"), "{error}");
    }
}
