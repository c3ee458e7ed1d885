//! The road models on two threads against serial, as whole processes: reading and routing count.

use std::path::PathBuf;

use crate::harness::{Bench, CommandLine, Fallible, Trials, same_digest};
use crate::table::Table;

/// A name, the arguments, and each option that names a file under `WARPLINE_DATA`.
type Case = (&'static str, &'static str, &'static [(&'static str, &'static str)]);

const ITALY: &[(&str, &str)] = &[("--network", "italy-highways.txt")];
const CHICAGO: &[(&str, &str)] =
    &[("--network", "tntp/ChicagoSketch_net.tntp"), ("--trips", "tntp/ChicagoSketch_trips.tntp")];
const CASES: [Case; 5] = [
    ("`traffic`, generated, a day", "traffic", &[]),
    ("`traffic`, Italy, a day", "traffic --end 86400", ITALY),
    ("`traffic`, Italy, ten days", "traffic --end 864000", ITALY),
    ("`city`, generated", "city", &[]),
    ("`city`, Chicago, a million vehicles", "city --vehicles 1000000", CHICAGO),
];

pub fn run(bench: &Bench) -> Fallible<String> {
    let data: Option<PathBuf> = std::env::var_os("WARPLINE_DATA").map(PathBuf::from);
    let mut table: Table =
        Table::new(&["run", "events", "serial", "2 threads", "times serial", "efficiency", "peak memory"]);
    for (name, arguments, files) in CASES {
        let path = |(option, file): &(&str, &str)| -> Option<[String; 2]> {
            Some([(*option).to_owned(), data.as_ref()?.join(file).display().to_string()])
        };
        let Some(files) = files.iter().map(path).collect::<Option<Vec<[String; 2]>>>() else { continue };
        let command = |kernel: &str| -> CommandLine {
            [bench.run(&format!("{arguments} {kernel}")), files.concat()].concat()
        };
        let all: Vec<Trials> = bench.interleave(&["--sync serial", "--threads 2"].map(command))?;
        same_digest(&all)?;
        let (serial, parallel): (&Trials, &Trials) = (&all[0], &all[1]);
        table.row([
            name.to_owned(),
            format!("{:.1} M", serial.number("/committed_events") / 1e6),
            serial.timing(),
            parallel.timing(),
            format!("{:.2}", serial.seconds() / parallel.seconds()),
            format!("{:.3}", parallel.number("/efficiency")),
            format!("{:.0} MB", parallel.peak_megabytes()),
        ]);
    }
    let note: &str =
        if data.is_some() { "" } else { "The real networks were not run: `WARPLINE_DATA` was not set.\n\n" };
    Ok(format!("{table}{note}"))
}
