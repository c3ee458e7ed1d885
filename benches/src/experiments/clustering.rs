//! `wireless` with and without adaptive clustering: locality, and speed beside a busy loop.

use std::fmt::Write;

use warpline::allocation::Gaia;
use warpline::{Application, Kernel, Protocol, Sample, Summary};
use warpline_models::wireless::{Options, Placement, Wireless};

use crate::harness::{Bench, CommandLine, Fallible, Trials, beside_a_busy_loop_on, root, same_digest};
use crate::table::Table;

const STEPS: f64 = 1000.0;
/// The plot has a point for about every so many steps.
const STEPS_PER_POINT: f64 = 5.0;

pub fn run(bench: &Bench) -> Fallible<String> {
    // A loop that is free to move slows all workers alike, and leaves nothing to shift.
    let core = core_affinity::get_core_ids().and_then(|cores| cores.get(1).copied());
    let crowded: Table = beside_a_busy_loop_on(core, || {
        race(
            &bench.at_most(3),
            "beside a busy loop on the second core",
            &[
                "--hosts 2000 --side 4472 --end 200 --work-ns 2000 --threads 2 --pin",
                "--hosts 2000 --side 4472 --end 200 --work-ns 2000 --threads 2 --pin --allocation gaia",
            ],
        )
    })?;
    Ok(format!("{}{crowded}", locality(bench)?))
}

fn race(bench: &Bench, heading: &str, options: &[&str]) -> Fallible<Table> {
    let commands: Vec<CommandLine> =
        options.iter().map(|options: &&str| bench.run(&format!("wireless {options}"))).collect();
    let all: Vec<Trials> = bench.interleave(&commands)?;
    same_digest(&all)?;
    let mut table: Table =
        Table::new(&[heading, "time", "times the first row", "local ratio", "slowest worker's speed"]);
    for (options, trials) in options.iter().zip(&all) {
        table.row([
            format!("`{options}`"),
            trials.timing(),
            format!("{:.2}", all[0].seconds() / trials.seconds()),
            format!("{:.2}", trials.number("/local_ratio")),
            format!("{:.2}", trials.number("/allocation/slowest_speed")).replace("NaN", ""),
        ]);
    }
    Ok(table)
}

/// Runs in this process, because the command line gives a timeline only with a profile.
fn locality(bench: &Bench) -> Fallible<Table> {
    let mut table: Table =
        Table::new(&["3 workers, from", "policy", "local ratio", "furthest from an equal load", "LPs moved"]);
    let mut svg: String = String::from(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 800 290\" font-family=\"sans-serif\" \
         font-size=\"13\">\n<title>The local ratio of wireless over time</title>\n\
         <rect width=\"800\" height=\"290\" fill=\"white\"/>\n",
    );
    for (left, name, placement) in [(50, "random", Placement::Random), (440, "stripes", Placement::Stripes)] {
        writeln!(svg, "<g transform=\"translate({left} 40)\">\n{}", axes(name)?)?;
        let fixed: Kernel = Kernel::new().end(STEPS).threads(3).protocol(Protocol::Stepped);
        let adaptive: Kernel = fixed.clone().allocation(Gaia::default());
        for (policy, colour, kernel) in [("static", "#b35900", fixed), ("gaia", "#0b62a4", adaptive)] {
            let mut options: Options = Options::default();
            options.placement = placement;
            let model: Wireless = Wireless::build(&options, 0).map_err(|error| error.to_string())?;
            let summary: Summary = kernel.run(model)?.summary;
            let imbalance = summary.allocation.iter().find(|figure| figure.0 == "load_imbalance");
            table.row([
                name.to_owned(),
                format!("`{policy}`"),
                format!("{:.3}", summary.local_ratio()),
                imbalance.map_or(String::new(), |figure| format!("{:.1}%", 100.0 * figure.1)),
                summary.moved_lps.to_string(),
            ]);
            svg += &curve(&summary, policy, colour)?;
        }
        svg += "</g>\n";
    }
    if bench.write_docs {
        std::fs::write(root().join("docs/local-ratio.svg"), svg + "</svg>\n")?;
    }
    Ok(table)
}

/// A panel is 330 by 200.
fn point(step: f64, ratio: f64) -> (f64, f64) {
    (330.0 * step / STEPS, 200.0 * (1.0 - ratio))
}

fn axes(placement: &str) -> Fallible<String> {
    let mut svg: String =
        format!("<text y=\"-16\" font-weight=\"bold\">Local ratio, from {placement}</text>\n");
    for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
        let (x, y): (f64, f64) = point(share * STEPS, share);
        writeln!(svg, "<path d=\"M0 {y}h330\" stroke=\"#ddd\"/>")?;
        writeln!(svg, "<text x=\"-6\" y=\"{y}\" dy=\"4\" text-anchor=\"end\">{share:.2}</text>")?;
        writeln!(svg, "<text x=\"{x}\" y=\"218\" text-anchor=\"middle\">{}</text>", share * STEPS)?;
    }
    Ok(svg + "<text x=\"165\" y=\"238\" text-anchor=\"middle\">step</text>")
}

fn curve(summary: &Summary, policy: &str, colour: &str) -> Fallible<String> {
    let (mut points, mut from): (String, &Sample) = (String::new(), &Sample::default());
    for to in &summary.timeline {
        if to.gvt >= from.gvt + STEPS_PER_POINT {
            let local: f64 = (to.local_messages - from.local_messages) as f64;
            let remote: f64 = (to.remote_messages - from.remote_messages) as f64;
            let (x, y): (f64, f64) = point((from.gvt + to.gvt) / 2.0, local / (local + remote));
            write!(points, "{x:.1},{y:.1} ")?;
            from = to;
        }
    }
    let (x, y): (f64, f64) = point(STEPS, summary.local_ratio());
    Ok(format!(
        "<polyline points=\"{points}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"2\"/>\n\
         <text x=\"{x}\" y=\"{y:.0}\" dy=\"20\" text-anchor=\"end\" fill=\"{colour}\">{policy}</text>\n"
    ))
}
