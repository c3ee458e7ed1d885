//! A `.bench` circuit in Icarus Verilog, the oracle of the logic model. It shares no code with the model,
//! and reads only tidy files. The model's tests include this file too.

use std::collections::HashMap;
use std::fmt::Write;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Command;

use warpline::Stream;
use warpline::rand::RngExt;

type Fallible<T> = Result<T, Box<dyn std::error::Error>>;

const PERIOD: u64 = 1000;

/// The statements of a netlist, each as its words: `INPUT a`, `OUTPUT z` or `z NAND a b`.
fn statements(netlist: &str) -> impl Iterator<Item = Vec<&str>> {
    let rows = netlist.lines().map(|row: &str| row.split('#').next().unwrap_or_default());
    rows.map(|row: &str| row.split(['(', ')', '=', ',', ' ', '\t']).filter(|word| !word.is_empty()).collect())
        .filter(|words: &Vec<&str>| !words.is_empty())
}

/// So many lines of random digits, one for each input of `netlist`.
pub fn vectors(netlist: &str, cycles: usize) -> String {
    let (inputs, mut rng): (usize, Stream) =
        (statements(netlist).filter(|words| words[0] == "INPUT").count(), Stream::new(1, 0));
    let mut line = |_| (0..inputs).map(|_| if rng.random() { '1' } else { '0' }).chain(['\n']).collect();
    (0..cycles).map(|cycle: usize| -> String { line(cycle) }).collect()
}

/// Compiles a test bench to `folder/circuit.vvp`. Under `vvp` it prints the outputs of each cycle, and with
/// `+dump` writes `folder/icarus.vcd`.
pub fn compile(netlist: &str, vectors: &str, folder: &Path) -> Fallible<()> {
    let (mut nets, mut gates): (String, String) = Default::default();
    let (mut inputs, mut outputs): (Vec<String>, Vec<String>) = Default::default();
    for words in statements(netlist) {
        let names: Vec<String> = words.iter().map(|word: &&str| format!("n_{word}")).collect();
        match words[..] {
            ["INPUT", _] => inputs.push(names[1].clone()),
            ["OUTPUT", _] => outputs.push(names[1].clone()),
            [_, "DFF", _] => {
                writeln!(nets, "reg {} = 0;", names[0])?;
                writeln!(gates, "always @(posedge clock) {} <= #1 {};", names[0], names[2])?;
            }
            [_, gate, ref pins @ ..] => {
                let gate: String = gate.to_lowercase().replace("buff", "buf");
                writeln!(nets, "wire {};", names[0])?;
                writeln!(gates, "{gate} #{} ({}, {});", pins.len(), names[0], names[2..].join(", "))?;
            }
            _ => return Err(format!("{words:?} is no statement of a netlist").into()),
        }
    }
    inputs.iter().try_for_each(|input: &String| writeln!(nets, "reg {input} = 0;"))?;
    let (width, cycles, place) = (inputs.len(), vectors.lines().count(), folder.display());
    let (inputs, outputs, rest) = (inputs.join(", "), outputs.join(", "), PERIOD - 2);
    let module: String = format!(
        "module circuit;\nreg clock = 0;\ninteger cycle;\nreg [{width}:1] vectors [1:{cycles}];\n{nets}{gates}\
         initial begin\n\
           if ($test$plusargs(\"dump\")) begin $dumpfile(\"{place}/icarus.vcd\"); $dumpvars(1, circuit); end\n\
           $readmemb(\"{place}/vectors.txt\", vectors, 1, {cycles});\n\
           #{PERIOD} for (cycle = 1; cycle <= {cycles}; cycle = cycle + 1) begin\n\
             clock = 1;\n#1 clock = 0; {{{inputs}}} = vectors[cycle];\n\
             #{rest} $display(\"%b\", {{{outputs}}});\n#1;\n\
           end\n\
         end\nendmodule\n"
    );
    std::fs::write(folder.join("vectors.txt"), vectors)?;
    std::fs::write(folder.join("circuit.v"), module)?;
    match Command::new("iverilog").args(["-o", "circuit.vvp", "circuit.v"]).current_dir(folder).status() {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(format!("iverilog ended with {status}").into()),
        Err(error) => Err(format!("cannot run iverilog: {error}; install Icarus Verilog").into()),
    }
}

/// Runs what [`compile`] has left in `folder`. Returns the outputs of each cycle, and the transitions.
pub fn run(folder: &Path) -> Fallible<(Vec<String>, u64)> {
    let printed: Vec<u8> =
        Command::new("vvp").args(["circuit.vvp", "+dump"]).current_dir(folder).output()?.stdout;
    let outputs: Vec<String> = String::from_utf8(printed)?
        .lines()
        .filter(|line| !line.starts_with("VCD"))
        .map(str::to_owned)
        .collect();
    // For each net: its value before the tick of its last entry, that tick, and its value then.
    let mut nets: HashMap<String, (u8, u64, u8)> = HashMap::new();
    let (mut tick, mut transitions): (u64, u64) = (0, 0);
    let changed = |&(before, tick, value): &(u8, u64, u8)| u64::from(tick >= PERIOD && before != value);
    for line in BufReader::new(std::fs::File::open(folder.join("icarus.vcd"))?).lines() {
        let line: String = line?;
        if let Some(declaration) = line.strip_prefix("$var") {
            if let [_, "1", code, name, ..] = declaration.split_whitespace().collect::<Vec<&str>>()[..]
                && name.starts_with("n_")
            {
                nets.insert(code.to_owned(), (b'0', 0, b'0'));
            }
        } else if let Some(time) = line.strip_prefix('#') {
            tick = time.parse()?;
        } else if let Some(net) = line.strip_prefix(['0', '1', 'x']).and_then(|code| nets.get_mut(code)) {
            if net.1 != tick {
                transitions += changed(net);
                *net = (net.2, tick, net.2);
            }
            net.2 = line.as_bytes()[0];
        }
    }
    Ok((outputs, transitions + nets.values().map(changed).sum::<u64>()))
}
