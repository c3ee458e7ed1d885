//! Means with their intervals over a sweep of options.

use std::collections::HashMap;

use serde_json::{Map, Value};

use super::drawing::{self, Axis, COLOURS, LEFT, RIGHT, Unit};
use crate::html::{self, Text};
use crate::json;

/// The room between the edges of the plot and the outermost intervals.
const MARGIN: f64 = 16.0;
/// Of a digit in a label.
const CHARACTER_WIDTH: f64 = 6.5;

/// The swept options of a point, and there a mean and the half width of its interval, if there are any.
pub type Swept<'a> = (&'a Map<String, Value>, Option<(f64, f64)>);

/// Names, each numbered when it first comes.
#[derive(Default)]
struct Numbering {
    names: Vec<String>,
    numbers: HashMap<String, usize>,
}

impl Numbering {
    #[inline]
    fn number(&mut self, name: String) -> usize {
        *self.numbers.entry(name).or_insert_with_key(|name| {
            self.names.push(name.clone());
            self.names.len() - 1
        })
    }
}

/// A card that plots `what` at all `points`. The last sweep lies along the axis, and each combination of the
/// others is a line. If all its values are like `periodic:8`, the numbers lie along the axis, and each name
/// before them has its own lines. With a `unit`, the vertical axis starts at 0.
#[inline]
pub fn sweep(title: &str, what: &str, unit: Option<Unit>, points: &[Swept<'_>]) -> String {
    let last =
        |options: &Map<String, Value>| options.values().next_back().map(json::typed).unwrap_or_default();
    let values = Vec::from_iter(points.iter().map(|(options, _)| last(options)));
    let is_numbered =
        values.iter().all(|value| value.rsplit_once(':').is_some_and(|(_, tail)| number(tail).is_some()));
    let has_families = values.iter().any(|value| value.split(':').next() != values[0].split(':').next());
    let (mut families, mut lines, mut ticks) = <(Numbering, Numbering, Numbering)>::default();
    let mut marks: Vec<Vec<Mark>> = Vec::new();
    for (&(options, estimate), value) in points.iter().zip(&values) {
        let (family, tick) = value.rsplit_once(':').filter(|_| is_numbered).unwrap_or(("", value));
        families.number(format!("{family}:N"));
        let outer = json::describe(options.iter().take(options.len().saturating_sub(1)));
        let parts = [outer.as_str(), if has_families { family } else { "" }]
            .into_iter()
            .filter(|part| !part.is_empty());
        let (line, tick) = (lines.number(Vec::from_iter(parts).join(", ")), ticks.number(tick.to_owned()));
        marks.resize_with(lines.names.len(), Vec::new);
        // A single run has no interval to draw.
        let mark =
            |(mean, half): (f64, f64)| Mark { tick, mean, half: if half.is_finite() { half } else { 0.0 } };
        marks[line].extend(estimate.map(mark));
    }
    let axis = match points.first().and_then(|(options, _)| options.keys().next_back()) {
        Some(name) if is_numbered => format!(", by N in {name}={}", families.names.join(",")),
        Some(name) => format!(", by {name}"),
        None => String::new(),
    };
    let plot = intervals(title, unit, &ticks.names, &lines.names, marks);
    html::card(title, &format!("{what} with 95% intervals{}.", axis.replace('`', "'")), &plot)
}

struct Mark {
    tick: usize,
    mean: f64,
    half: f64,
}

#[inline]
fn intervals(
    label: &str,
    unit: Option<Unit>,
    ticks: &[String],
    names: &[String],
    lines: Vec<Vec<Mark>>,
) -> String {
    // No figure with a unit is negative, so its interval is not drawn below 0.
    let lowest: f64 = if unit.is_some() { 0.0 } else { f64::NEG_INFINITY };
    let ends = |mark: &Mark| [(mark.mean - mark.half).max(lowest), mark.mean + mark.half];
    let Some(axis) = Axis::holding(unit, lines.iter().flatten().flat_map(ends)) else {
        return html::absent("There is nothing to plot.");
    };
    let shares: Vec<f64> = tick_shares(ticks);
    let x = |tick: usize| -> f64 { LEFT + MARGIN + (RIGHT - LEFT - 2.0 * MARGIN) * shares[tick] };

    let mut svg: String = axis.open(label);
    let mut order: Vec<usize> = (0..ticks.len()).collect();
    order.sort_by(|&one, &other| shares[one].total_cmp(&shares[other]));
    let mut free_from: f64 = 0.0;
    for tick in order {
        let half: f64 = ticks[tick].chars().count() as f64 * CHARACTER_WIDTH / 2.0;
        if x(tick) - half >= free_from {
            svg += &drawing::tick_label(x(tick), &ticks[tick]);
            free_from = x(tick) + half + CHARACTER_WIDTH;
        }
    }
    for (index, mut marks) in lines.into_iter().enumerate() {
        marks.sort_by(|one, other| shares[one.tick].total_cmp(&shares[other.tick]));
        for mark in &marks {
            let (colour, x, middle, [low, high]) =
                (index % COLOURS, x(mark.tick), axis.y(mark.mean), ends(mark).map(|end| axis.y(end)));
            let tooltip = format!("{} {}: {}", names[index], ticks[mark.tick], axis.label(mark.mean));
            svg += &format!(
                "<path class=\"line c{colour}\" d=\"M{x:.1} {low:.1}h-3h6h-3V{high:.1}h-3h6\"/>\
                 <circle class=\"dot c{colour}\" cx=\"{x:.1}\" cy=\"{middle:.1}\" r=\"2.5\"><title>{}</title></circle>",
                Text(tooltip.trim())
            );
        }
        svg += &axis.line(index, &Vec::from_iter(marks.iter().map(|mark| (x(mark.tick), mark.mean))), false);
    }
    svg + &drawing::close(names.iter().map(String::as_str))
}

#[inline]
fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.abs() < 1e300)
}

/// Where each of `ticks` lies on its axis, from 0 to 1. Numbers are placed to scale, and by their logarithms if
/// that keeps the closest two much further apart.
#[inline]
fn tick_shares(ticks: &[String]) -> Vec<f64> {
    let spread = |places: Vec<f64>| -> Vec<f64> {
        let first: f64 = places.iter().copied().fold(f64::INFINITY, f64::min);
        let span: f64 = places.iter().map(|place| place - first).fold(0.0, f64::max);
        places.iter().map(|place| if span > 0.0 { (place - first) / span } else { 0.5 }).collect()
    };
    let least_gap = |shares: &[f64]| -> f64 {
        let mut sorted: Vec<f64> = shares.to_vec();
        sorted.sort_by(f64::total_cmp);
        sorted.windows(2).map(|pair| pair[1] - pair[0]).fold(1.0, f64::min)
    };
    let Some(numbers) = ticks.iter().map(|tick| number(tick)).collect::<Option<Vec<f64>>>() else {
        return spread((0..ticks.len()).map(|index| index as f64).collect());
    };
    let is_positive: bool = numbers.iter().all(|&number| number > 0.0);
    let logarithmic = is_positive.then(|| spread(numbers.iter().map(|number| number.ln()).collect()));
    let linear: Vec<f64> = spread(numbers);
    logarithmic.filter(|shares| least_gap(shares) > 2.0 * least_gap(&linear)).unwrap_or(linear)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn doublings_are_evenly_spaced_and_other_numbers_are_to_scale() {
        let shares = |ticks: &str| tick_shares(&Vec::from_iter(ticks.split(' ').map(str::to_owned)));
        assert!(
            shares("1 4 16 64 256")
                .iter()
                .zip(0..)
                .all(|(share, place)| (4.0 * share - f64::from(place)).abs() < 1e-9)
        );
        assert_eq!([shares("1 2 5"), shares("a 7 b")], [[0.0, 0.25, 1.0], [0.0, 0.5, 1.0]]);
    }

    #[test]
    fn numbered_strategies_share_an_axis_and_have_a_line_each() {
        let options = ["ours:1", "ours:8", "yours:1", "yours:8"]
            .map(|how| json!({ "queue": "heap", "checkpoint": how }));
        let points =
            options.each_ref().map(|options| (options.as_object().unwrap(), Some((1.0, f64::INFINITY))));
        let card = sweep("time", "Means", Some(Unit::Seconds), &points);
        assert!(
            card.contains("by N in checkpoint=ours:N,yours:N") && card.contains(">queue=heap, yours</li>"),
            "{card}"
        );
        assert_eq!((card.matches(">8</text>").count(), card.matches("<circle").count()), (1, 4));
    }
}
