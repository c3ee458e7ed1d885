//! The gates that ABC writes, and what a run writes of a circuit.

use warpline::{Application, Cell};
use warpline_models::logic::Record;

use crate::{model, run, serial};

#[test]
fn each_gate_has_the_truth_table_that_abc_gives_it() {
    // `a` is the lowest bit of the row's number.
    let vectors = "000\n100\n010\n110\n001\n101\n011\n111\n";
    for (gates, column) in [
        ("one = vdd\nz = AND(a, one)", "01010101"),
        ("z = gnd", "00000000"),
        ("z = VDD()", "11111111"),
        ("z = XOR(a, vdd, gnd)", "10101010"),
        ("vdd = BUF(b)\nz = BUF(vdd)", "00110011"),
        ("z = LUT 0x6 ( a, b )", "01100110"),
        ("z = LUT 0x2 ( a, b )", "01000100"),
        ("z = LUT 0x1 ( c )", "11110000"),
        ("z = LUT 0x3 ( c )", "11111111"),
        ("z = lut 0x1B ( a, b, c )", "11011000"),
        ("z = LUT 0x4 ( a, b, c )", "00100000"),
        ("z = LUT 0x20 ( a, b, a )", "01000100"),
        ("z = MUX(c, a, b)", "00110101"),
        ("z = NXOR(a, b)", "10011001"),
        ("z = DFFRSE( a, gnd, gnd, gnd, gnd )", "00101010"),
    ] {
        let netlist = format!("INPUT(a)\nINPUT(b)\nINPUT(c)\nOUTPUT(z)\n{gates}\n");
        let model = model(&netlist, vectors, None);
        assert_eq!(run(serial(), &model).0.rows.concat(), column, "{gates}");
        assert!(model.warnings().is_empty());
    }
}

#[test]
fn luts_that_differ_in_their_tables_or_the_order_of_their_pins_have_other_fingerprints() {
    let [one, table, pins] = ["0x2 (a, b)", "0x4 (a, b)", "0x2 (b, a)"]
        .map(|lut| model(&format!("INPUT(a, b)\nOUTPUT(z)\nz = LUT {lut}"), "00", None).fingerprint());
    assert!(one != table && one != pins);
}

#[test]
fn an_undriven_net_that_changes_no_result_is_named_in_a_warning() {
    let model = model("INPUT(a)\nOUTPUT(z)\nz = NOT(a)\nb = NOT(clock)\nc = AND(a, b)\n", "0\n1\n", None);
    assert_eq!(run(serial(), &model).0.rows, ["1", "0"]);
    assert!(matches!(model.warnings(), [only] if only.contains("netlist:4") && only.contains("\"clock\"")));
}

#[test]
fn a_row_is_text_that_no_spreadsheet_takes_for_a_number() {
    let (model, record) = (model("INPUT(a)\nOUTPUT(a)", "1", None), Record::Outputs("0101".into()));
    assert_eq!(model.row(&record), [Cell::from("b0101")]);
}

#[test]
fn a_dump_escapes_names_and_keeps_them_apart() {
    let names = ["w", "w:2", "\\w:2", "w[3]", "u.w", "$end", "$_end", "x$end$end", "22"];
    let mut model = model(&format!("INPUT({})\nOUTPUT(w)", names.join(", ")), "000000000", None);
    let header = model.export().unwrap().header(false);
    let written = header.lines().filter_map(|line| line.strip_prefix("$var")?.split_whitespace().nth(3));
    assert_eq!(
        Vec::from_iter(written),
        ["w", r"\w:2", r"\\w:2", r"\w[3]", r"\u.w", r"\$_end", r"\$__end", r"\x$_end$_end", "22"]
    );
}

#[test]
fn a_dump_that_goes_on_within_a_tick_does_not_repeat_its_time() {
    let mut model = model("INPUT(a, b)\nOUTPUT(a)", "11", Some(10));
    let mut export = model.export().unwrap();
    // These are the states of a cut at time 10 that falls between the two inputs.
    let [before, after] = [10.0, 11.0].map(|end| serial().end(end).run(model.clone()).unwrap().states);
    (0..).zip([&after[0], &before[1], &before[2]]).for_each(|(lp, net)| export.resume(10.0, lp, net));
    let mut text = String::new();
    export.write(&mut text, 10.0, 1, &Record::Change(true));
    assert_eq!(text, "1&\n");
}
