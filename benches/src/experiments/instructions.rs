//! Instructions per event, as Valgrind counts them. Nothing here depends on a clock, so a change
//! to the kernel can be judged on a busy machine.

use std::process::{Command, Output};

use warpline::advanced::{Executor, Pace, Progress, Worker};
use warpline::{Application, Error, Kernel, Protocol};
use warpline_models::phold::{Options, Phold};

use super::phold::{SCENARIOS, Scenario};
use crate::harness::{Bench, Fallible};
use crate::table::Table;

pub fn run(_: &Bench) -> Fallible<String> {
    let mut table: Table = Table::new(&["scenario", "serial", "Time Warp, 2 workers"]);
    for (index, scenario) in SCENARIOS.iter().enumerate() {
        let mut cells: Vec<String> = vec![scenario.name.to_owned()];
        for workers in [1, 2] {
            // The difference of two runs leaves out starting and ending.
            let (short, long): ([f64; 2], [f64; 2]) =
                (count([index, workers, 1])?, count([index, workers, 2])?);
            cells.push(format!("{:.0}", (long[0] - short[0]) / (long[1] - short[1])));
        }
        table.row(cells);
    }
    Ok(table.to_string())
}

/// The instructions and the events of [`counted`].
fn count(arguments: [usize; 3]) -> Fallible<[f64; 2]> {
    let output: Output = Command::new("valgrind")
        .args(["--tool=cachegrind", "--cache-sim=no", "--cachegrind-out-file=/dev/null"])
        .arg(std::env::current_exe()?)
        .arg("--counted")
        .args(arguments.map(|number: usize| number.to_string()))
        .output()
        .map_err(|error: std::io::Error| format!("cannot run valgrind: {error}"))?;
    let log: String = String::from_utf8_lossy(&output.stderr).replace(',', "");
    let (_, after): (&str, &str) =
        log.split_once("refs:").ok_or_else(|| format!("valgrind gave no count: {log}"))?;
    let instructions: f64 = after.split_whitespace().next().unwrap_or_default().parse()?;
    Ok([instructions, String::from_utf8_lossy(&output.stdout).trim().parse()?])
}

/// Runs the first `eighths` of a scenario, serially if `workers` is 1, and returns the events.
pub fn counted(scenario: usize, workers: usize, eighths: usize) -> Fallible<u64> {
    let Scenario { lps, population, remote, lookahead, end, .. } =
        *SCENARIOS.get(scenario).ok_or("no such scenario")?;
    let mut options: Options = Options::default();
    (options.lps, options.population, options.remote, options.lookahead) =
        (lps, population, remote, lookahead);
    let kernel: Kernel = Kernel::new()
        .end(end / 8.0 * eighths as f64)
        .protocol(if workers == 1 { Protocol::Serial } else { Protocol::Optimistic })
        .threads(workers)
        .pace(Pace::new(128, 2048, 1 << 16, None))
        .executor(InTurn);
    let model: Phold = Phold::build(&options, 0).map_err(|error| error.to_string())?;
    Ok(kernel.run(model)?.summary.totals.committed_events)
}

/// Steps the workers in turn, on a clock that stands still.
#[derive(Clone)]
struct InTurn;

impl Executor for InTurn {
    fn run(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(f64)) -> Result<(), Error> {
        loop {
            let mut least: Progress = Progress::Cut;
            for worker in &mut *workers {
                let progress: Progress = worker.step();
                worker.charge(progress, std::time::Duration::ZERO);
                least = least.min(progress);
            }
            tend(0.0);
            if least == Progress::Cut {
                return Ok(());
            }
        }
    }

    fn seconds(&self) -> f64 {
        0.0
    }
}
