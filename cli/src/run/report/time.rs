//! The parts of a report that tell where the time went, and what to do about it.

use warpline_output::html::{self, Segment, Text};
use warpline_output::numbers::{self, percent, ratio};

use crate::run::advice::Advice;
use crate::run::finished::FinishedRun;
use crate::run::spending::{self, Spending, Use, Uses};

/// The verdict, and a list of the advice.
pub(super) fn advice(run: &FinishedRun<'_>) -> String {
    let item = |advice: &Advice| {
        format!("<li><strong>{}</strong> {}</li>", Text(&advice.finding), html::prose(&advice.action()))
    };
    let items: String = run.advice.iter().map(item).collect();
    let otherwise: &str = match (items.is_empty(), run.spending.serial_seconds) {
        (false, _) => "",
        (true, Some(_)) => " No change of the kernel's options is sure to help.",
        (true, None) => " `compare` times this run against other kernels.",
    };
    format!("<p>{}{}</p><ul>{items}</ul>", Text(&run.spending.verdict()), html::prose(otherwise))
}

/// A bar for all cores, one for a serial run on the same scale, and one for each worker.
pub(super) fn card(run: &FinishedRun<'_>) -> String {
    let Spending { whole, workers, serial_seconds, .. } = &run.spending;
    let width: f64 = spending::total(whole).max(serial_seconds.unwrap_or(0.0));
    let serial = serial_seconds.map(|seconds| {
        bar(
            "serial run",
            &vec![(Use::SerialWork, seconds)],
            width,
            &format!("≈ {}", numbers::seconds(seconds)),
        )
    });
    let all: String = bar("all cores", whole, width, &numbers::seconds(spending::total(whole)));
    let longest: f64 = workers.iter().map(spending::total).fold(0.0, f64::max);
    let worker = |(index, uses): (usize, &Uses)| {
        let idle: f64 = spending::share(uses, Use::Waiting) + spending::share(uses, Use::NoCore);
        bar(&format!("worker {index}"), uses, longest, &format!("{} busy", percent(1.0 - idle)))
    };
    let rows: String = workers.iter().enumerate().map(worker).collect();
    let is_used = |what: Use| workers.iter().chain([whole]).any(|uses| spending::share(uses, what) > 0.0);
    let legend =
        whole.iter().filter(|part| is_used(part.0)).map(|part| (part.0.describe().2, part.0.describe().1));
    html::card(
        "Where the time went",
        "Estimated from a sample. A worker's first part is all of its events, queues and GVT.",
        &format!(
            "<div class=\"workers\">{}{all}{rows}</div>{}",
            serial.unwrap_or_default(),
            html::legend(legend)
        ),
    )
}

/// A bar of `uses`, in which the full width stands for `width` seconds.
fn bar(label: &str, uses: &Uses, width: f64, value: &str) -> String {
    let segment = |&(what, seconds): &(Use, f64)| {
        let (_, name, colour) = what.describe();
        let tooltip =
            format!("{name}: {}, {}", numbers::seconds(seconds), percent(spending::share(uses, what)));
        Segment { colour, share: ratio(seconds, width), tooltip }
    };
    html::bar(label, &Vec::from_iter(uses.iter().map(segment)), value)
}
