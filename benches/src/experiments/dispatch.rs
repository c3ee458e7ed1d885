//! A strategy chosen by a flag against the same one compiled in.

use warpline::checkpoint::{Full, Periodic};
use warpline::delivery::BottomHalves;
use warpline::queue::Heap;
use warpline::{Application, Kernel, Run};
use warpline_models::phold::{Options, Phold};

use crate::harness::{Bench, Fallible, median, once};
use crate::table::Table;

const END: f64 = 300.0;

type Compiled = fn(Kernel, Phold) -> Result<Run<Phold>, warpline::Error>;

const CHOICES: [(&str, Compiled); 4] = [
    ("--queue heap", |kernel, model| kernel.queue(Heap).run(model)),
    ("--checkpoint full", |kernel, model| kernel.checkpoint(Full).run(model)),
    ("--checkpoint periodic:8", |kernel, model| kernel.checkpoint(Periodic::every(8)).run(model)),
    ("--delivery spinlock", |kernel, model| kernel.delivery(BottomHalves).run(model)),
];

pub fn run(bench: &Bench) -> Fallible<String> {
    let mut table: Table = Table::new(&["strategy", "compiled in", "by flag"]);
    for (flag, compiled) in CHOICES {
        let mut seconds: [Vec<f64>; 2] = Default::default();
        for _ in 0..bench.rounds {
            let model: Phold = Phold::build(&Options::default(), 0).map_err(|error| error.to_string())?;
            let own: warpline::Summary = compiled(Kernel::new().threads(2).end(END), model)?.summary;
            let other = once(&bench.run(&format!("phold --threads 2 --end {END} {flag}")))?.output;
            if other["digest"] != format!("{:016x}", own.totals.digest) {
                return Err(format!("the digests differ with {flag}").into());
            }
            seconds[0].push(own.wall_seconds);
            seconds[1].push(other["wall_seconds"].as_f64().unwrap_or(f64::NAN));
        }
        let [own, other]: [f64; 2] = seconds.map(median);
        table.row([format!("`{flag}`"), format!("{own:.3} s"), format!("× {:.2}", other / own)]);
    }
    Ok(table.to_string())
}
