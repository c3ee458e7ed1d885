//! The plots of the model's own results: its histograms, and its samples over simulated time.

use warpline_output::chart::{self, COLOURS, Series, Unit};
use warpline_output::{histogram, html, json};

use crate::run::finished::FinishedRun;
use crate::run::samples::Samples;

/// A page has room for this many plots of samples, each with so many lines of so many points.
const MOST_PLOTS: usize = 24;
const MOST_LINES: usize = 8 * COLOURS;
const MOST_POINTS: usize = 1000;

/// A grid of cards, or nothing if there is nothing to plot.
pub(super) fn figures(run: &FinishedRun<'_>) -> String {
    let (_, histograms) = histogram::extract(&json::numbers(&run.results));
    let distribution = |(name, bins): &(String, histogram::Bins)| {
        chart::histograms(name, "The share of its values in each bin.", &[(String::new(), bins)])
    };
    let cards: String =
        histograms.iter().take(MOST_PLOTS).map(distribution).chain(over_time(&run.samples)).collect();
    if cards.is_empty() { cards } else { format!("<div class=\"cards thirds\">\n{cards}</div>\n") }
}

/// The plot and the line of the result `name`. The items of a list share a plot, as do a histogram's quantiles.
fn place(name: &str) -> (&str, &str) {
    let shares_a_plot =
        |(_, last): &(&str, &str)| last.parse::<i64>().is_ok() || histogram::is_quantile(last);
    name.rsplit_once('.').filter(shares_a_plot).unwrap_or((name, ""))
}

fn over_time(samples: &Samples) -> Vec<String> {
    let mut plots: Vec<(&str, Vec<Series>)> = Vec::new();
    for (column, name) in samples.columns() {
        let known = samples
            .values(column)
            .filter_map(|(time, value)| Some((time, value.filter(|value| value.is_finite())?)));
        let all = Vec::from_iter(known);
        // The values outside a histogram's bins deserve a plot only if there are any.
        if [".below", ".above"].iter().any(|end| name.ends_with(end))
            && all.iter().all(|point| point.1 == 0.0)
        {
            continue;
        }
        let stride: usize = all.len().div_ceil(MOST_POINTS).max(1);
        let (title, line) = place(name);
        let series = Series {
            name: line.to_owned(),
            points: all.iter().rev().step_by(stride).rev().copied().collect(),
        };
        match plots.iter_mut().find(|plot| plot.0 == title) {
            Some((_, lines)) => lines.push(series),
            None => plots.push((title, vec![series])),
        }
    }
    let card = |(title, lines): &(&str, Vec<Series>)| {
        let shown: &[Series] = &lines[..lines.len().min(MOST_LINES)];
        let caption = match (shown, lines.len()) {
            ([only], _) if !only.name.is_empty() => format!("Its part {} over simulated time.", only.name),
            (_, all) if all > shown.len() => {
                format!("The first {} of {all} parts over simulated time.", shown.len())
            }
            _ => "Over simulated time.".to_owned(),
        };
        html::card(title, &caption, &chart::lines(title, Unit::Number, Unit::Number, shown))
    };
    let rest = (plots.len() > MOST_PLOTS).then(|| {
        let why = format!("{} more results are only in the file of `--samples`.", plots.len() - MOST_PLOTS);
        html::card("More samples", "", &html::absent(&why))
    });
    plots.iter().take(MOST_PLOTS).map(card).chain(rest).collect()
}
