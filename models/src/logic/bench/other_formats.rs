//! Tells the other formats of netlists, which are not read.

/// The format of a file that is no `.bench` netlist, and how to convert it.
pub(super) fn advice(bytes: &[u8]) -> Option<String> {
    let text = String::from_utf8_lossy(bytes);
    let has_line = |starts: &[&str]| {
        text.lines().map(|row| row.trim_start_matches(['\u{feff}', ' ', '\t'])).any(|row| {
            starts
                .iter()
                .any(|start| row.get(..start.len()).is_some_and(|row| row.eq_ignore_ascii_case(start)))
        })
    };
    let (format, command) = if text.starts_with("aig ") {
        ("AIGER", abc("circuit.aig"))
    } else if text.starts_with("aag ") {
        ("ASCII AIGER", yosys("read_aiger circuit.aag"))
    } else if has_line(&["(edif"]) {
        // EDIF only names the cells of a library, whose own Verilog says what they do.
        let verilog = "python -c \"import spydrnet; spydrnet.parse('circuit.edf').compose('circuit.v')\"";
        (
            "EDIF",
            format!("{verilog} && {}", yosys("read_verilog circuit.v; read_verilog -overwrite your-cells.v")),
        )
    } else if has_line(&[".inputs", ".outputs", ".names"]) {
        ("BLIF", abc("circuit.blif"))
    } else if has_line(&["module", "macromodule"]) && text.contains("endmodule") {
        ("Verilog", yosys("read_verilog circuit.v"))
    } else {
        return None;
    };
    Some(format!("it is in {format}, and only the .bench format is read; convert it with: {command}"))
}

/// A `.bench` file has no initial values, so `zero` first inverts the flip-flops that start at 1.
fn abc(file: &str) -> String {
    format!("berkeley-abc -c \"read {file}; strash; zero; write_bench circuit.bench\"")
}

fn yosys(read: &str) -> String {
    format!(
        "yosys -p \"{read}; synth -flatten; dffunmap; write_blif circuit.blif\" && {}",
        abc("circuit.blif")
    )
}
