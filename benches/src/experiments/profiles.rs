//! What `--profile` adds to a whole process, and how near its estimate of a serial run comes.

use crate::harness::{Bench, Fallible, same_digest};
use crate::table::Table;

const MODELS: [&str; 4] =
    ["phold --end 1500", "phold --lps 128 --remote 1 --end 40000", "traffic", "pcs --end 600"];

pub fn run(bench: &Bench) -> Fallible<String> {
    let mut table = Table::new(&["on two threads", "time", "with `--profile`", "serial run", "its estimate"]);
    for model in MODELS {
        let kernels = ["--threads 2", "--threads 2 --profile", "--sync serial"];
        let all = bench.interleave(&kernels.map(|kernel| bench.run(&format!("{model} {kernel}"))))?;
        same_digest(&all)?;
        let serial: f64 = all[2].number("/wall_seconds");
        table.row([
            format!("`{model}`"),
            all[0].timing(),
            format!("× {:.2}", all[1].seconds() / all[0].seconds()),
            format!("{serial:.3} s"),
            format!("× {:.2}", all[1].number("/serial_seconds") / serial),
        ]);
    }
    Ok(table.to_string())
}
