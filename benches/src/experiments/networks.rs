//! The two road models, on real networks.

use super::data_file;
use crate::harness::{Bench, Fallible, Trials, same_digest};
use crate::table::Table;

pub fn run(bench: &Bench) -> Fallible<String> {
    let italy: String = format!("traffic --end 400000 --network {}", data_file("italy-highways.txt")?);
    let (links, trips): (String, String) =
        (data_file("tntp/ChicagoSketch_net.tntp")?, data_file("tntp/ChicagoSketch_trips.tntp")?);
    let chicago: String = format!("city --vehicles 1000000 --network {links} --trips {trips}");
    let mut table: Table =
        Table::new(&["run", "events", "serial", "2 threads", "times serial", "efficiency", "peak memory"]);
    for (name, model) in
        [("400,000 s on the Italian highways", italy), ("a million vehicles in Chicago", chicago)]
    {
        let kernels =
            ["--sync serial", "--threads 2"].map(|kernel: &str| bench.run(&format!("{model} {kernel}")));
        let all: Vec<Trials> = bench.interleave(&kernels)?;
        same_digest(&all)?;
        table.row([
            name.to_owned(),
            format!("{:.1} M", all[0].number("/committed_events") / 1e6),
            all[0].timing(),
            all[1].timing(),
            format!("{:.2}", all[0].seconds() / all[1].seconds()),
            format!("{:.3}", all[1].number("/efficiency")),
            format!("{:.0} MB", all[1].peak_megabytes()),
        ]);
    }
    Ok(table.to_string())
}
