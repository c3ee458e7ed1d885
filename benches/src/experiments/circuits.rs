//! The logic model beside Icarus Verilog, and on generated circuits of growing size.

mod waveform;

use std::fs;

use serde_json::Value;
use tempfile::TempDir;

use super::data_file;
use crate::harness::{Bench, CommandLine, Fallible, Trials, once, root, same_digest};
use crate::icarus;
use crate::table::Table;

const CYCLES: usize = 1000;
const KERNELS: [&str; 2] = ["--sync serial", "--threads 2"];

pub fn run(bench: &Bench) -> Fallible<String> {
    if bench.write_docs {
        fs::write(root().join("docs/waveform.svg"), waveform::draw(bench)?)?;
    }
    let mut table: Table = Table::new(&[
        "circuit",
        "transitions",
        "`vvp`",
        "serial",
        "2 threads",
        "2 threads, times `vvp`",
        "times serial",
    ]);
    for name in ["b14", "b22"] {
        let (path, folder): (String, TempDir) =
            (data_file(&format!("circuits/{name}.bench"))?, tempfile::tempdir()?);
        let (netlist, place): (String, String) =
            (fs::read_to_string(&path)?, folder.path().display().to_string());
        icarus::compile(&netlist, &icarus::vectors(&netlist, CYCLES), folder.path())?;
        let model: String = format!("logic --netlist {path} --vectors {place}/vectors.txt");
        let (outputs, transitions): (Vec<String>, u64) = icarus::run(folder.path())?;
        let summary: Value = once(&bench.run(&format!("{model} --output {place}/rows.jsonl")))?.output;
        let rows: String = fs::read_to_string(folder.path().join("rows.jsonl"))?;
        let rows: Vec<Value> = rows.lines().map(serde_json::from_str).collect::<Result<_, _>>()?;
        if summary["results"]["transitions"] != transitions
            || rows
                .iter()
                .map(|row| row["outputs"].as_str().and_then(|text| text.strip_prefix('b')))
                .ne(outputs.iter().map(|digits| Some(digits.as_str())))
        {
            return Err(
                format!("on {name}, the outputs or the transitions differ from Icarus Verilog's").into()
            );
        }

        let mut contenders: Vec<CommandLine> = vec![vec!["vvp".to_owned(), format!("{place}/circuit.vvp")]];
        contenders.extend(
            KERNELS.map(|kernel: &str| bench.run(&format!("{model} {kernel} --output {place}/rows.csv"))),
        );
        let all: Vec<Trials> = bench.interleave(&contenders)?;
        same_digest(&all[1..])?;
        let gains =
            all[..2].iter().map(|trials: &Trials| format!("{:.2}", trials.seconds() / all[2].seconds()));
        table.row(
            [name.to_owned(), transitions.to_string()]
                .into_iter()
                .chain(all.iter().map(Trials::timing))
                .chain(gains),
        );
    }
    Ok(format!("{table}{}", sizes(bench)?))
}

fn sizes(bench: &Bench) -> Fallible<Table> {
    let mut table: Table =
        Table::new(&["generated gates, 50 cycles", "kernel", "time", "per transition", "peak memory"]);
    for gates in [10_000, 100_000, 1_000_000] {
        let contenders =
            KERNELS.map(|kernel: &str| bench.run(&format!("logic --gates {gates} --cycles 50 {kernel}")));
        let all: Vec<Trials> = bench.interleave_at_most(3, &contenders)?;
        same_digest(&all)?;
        for (kernel, trials) in KERNELS.iter().zip(&all) {
            table.row([
                gates.to_string(),
                format!("`{kernel}`"),
                trials.timing(),
                format!("{:.0} ns", 1e9 * trials.seconds() / trials.number("/results/transitions")),
                format!("{:.0} MB", trials.peak_megabytes()),
            ]);
        }
    }
    Ok(table)
}
