//! What a second core gives to models that run with no options, beside the most that it can give on this machine.

use super::data_file;
use crate::harness::{Bench, CommandLine, Fallible, median, once, same_digest};
use crate::table::Table;

/// The nodes of the gossip model, and the cores, in the prediction.
const PREDICTED: (&str, &str) = ("100000", "8");
/// Its runs are long, but single ones differ by a factor of two.
const PREDICTED_ROUNDS: usize = 5;

/// A name, the serial run and the parallel one.
type Workload = (String, [CommandLine; 2]);

pub fn run(bench: &Bench) -> Fallible<String> {
    let (fat_tree, gossip) = (bench.workload("fat_tree")?, bench.workload("gossip")?);
    let plain = |name: &str, path: &str| -> Workload {
        (name.to_owned(), ["serial", "auto"].map(|kernel| vec![path.to_owned(), kernel.to_owned()]))
    };
    let bundled = |name: &str, model: &str, kernel: &str| -> Workload {
        (name.to_owned(), ["--sync serial", kernel].map(|kernel| bench.run(&format!("{model} {kernel}"))))
    };
    let (links, trips) =
        (data_file("tntp/ChicagoSketch_net.tntp")?, data_file("tntp/ChicagoSketch_trips.tntp")?);
    let workloads = [
        plain("a fat tree, packet by packet", &fat_tree),
        plain("gossip among 20,000 nodes, with a monitor", &gossip),
        bundled(
            "the Italian highways",
            &format!("traffic --end 400000 --network {}", data_file("italy-highways.txt")?),
            "",
        ),
        bundled(
            "Chicago, a million vehicles",
            &format!("city --vehicles 1000000 --network {links} --trips {trips}"),
            "",
        ),
        bundled(
            "the circuit b22, 400 cycles",
            &format!("logic --cycles 400 --netlist {}", data_file("circuits/b22.bench")?),
            "",
        ),
        bundled("PHOLD standard", "phold --end 1000", ""),
        bundled("PHOLD large, `--threads 2`", "phold --lps 1048576 --lookahead 0.1 --end 8", "--threads 2"),
        bundled(
            "PHOLD with 4 KiB states, `--threads 2`",
            "phold --lookahead 0.1 --state-bytes 4096 --end 300",
            "--threads 2",
        ),
        bundled("`pcs --end 300 --threads 2`", "pcs --end 300", "--threads 2"),
    ];
    let mut table = Table::new(&[
        "workload",
        "serial",
        "times serial",
        "the limit",
        "share of the limit",
        "memory, times serial",
    ]);
    for (name, contenders) in workloads {
        let mut pairs = Vec::new();
        let all = bench.interleave_with(&contenders, || {
            twice_at_once(&contenders[0]).map(|seconds| pairs.push(seconds))
        })?;
        same_digest(&all)?;
        let (gain, limit) = (all[0].seconds() / all[1].seconds(), 2.0 * all[0].seconds() / median(pairs));
        let figures = [gain, limit, gain / limit, all[1].peak_megabytes() / all[0].peak_megabytes()];
        table.row([name, all[0].timing()].into_iter().chain(figures.map(|figure| format!("{figure:.2}"))));
    }
    Ok(format!("{table}\n{}", predict(bench, &gossip)?))
}

/// The seconds that two copies of `command` take side by side.
fn twice_at_once(command: &CommandLine) -> Fallible<f64> {
    let seconds = || once(command).map(|trial| trial.seconds).map_err(|error| error.to_string());
    std::thread::scope(|scope| {
        let other = scope.spawn(seconds);
        Ok(seconds()?.max(other.join().map_err(|_| "a measurement has panicked")??))
    })
}

fn predict(bench: &Bench, gossip: &str) -> Fallible<String> {
    let (nodes, cores) = PREDICTED;
    let command = |kernel: &str| [gossip, kernel, "30", nodes].map(str::to_owned).to_vec();
    let all = bench
        .interleave_at_most(PREDICTED_ROUNDS, &[command("serial"), command(&format!("simulate:{cores}"))])?;
    same_digest(&all)?;
    let gain = all[0].number("/seconds") / all[1].number("/seconds");
    Ok(format!(
        "With {nodes} nodes, gossip is predicted at {gain:.1} times serial on {cores} simulated cores.\n"
    ))
}
