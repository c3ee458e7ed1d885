//! Charts as inline SVG.

use crate::html::{self, Text};
use crate::numbers;

const WIDTH: f64 = 380.0;
const HEIGHT: f64 = 190.0;
/// The edges of the plot within the picture.
const LEFT: f64 = 58.0;
const RIGHT: f64 = WIDTH - 18.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = HEIGHT - 24.0;
/// The room between the edges of the plot and the outermost intervals.
const MARGIN: f64 = 16.0;
/// Of a digit in a label.
const CHARACTER_WIDTH: f64 = 6.5;
/// The style sheet has this many colours.
pub const COLOURS: usize = 8;

/// What a chart's values are, which decides how its axis is divided and labelled.
#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    /// Any real number.
    Number,
    /// A whole number.
    Count,
    /// A share from 0 to 1, shown in per cent.
    Share,
    /// A size, shown in binary units.
    Bytes,
}

impl Unit {
    #[inline]
    fn show(self, value: f64) -> String {
        match self {
            Unit::Number | Unit::Count if value >= 1e12 => format!("{value:.1e}"),
            Unit::Number | Unit::Count => numbers::metric(value),
            Unit::Share => format!("{}%", numbers::rounded(value * 100.0, 3)),
            Unit::Bytes => numbers::bytes(value),
        }
    }

    /// A round distance between grid lines, of which about four reach `most`.
    #[inline]
    fn step(self, most: f64) -> f64 {
        let rough: f64 = if most > 1e-300 { most / 4.0 } else { 0.25 };
        let power: f64 = 10_f64.powf(rough.log10().floor());
        let round: f64 =
            power * [1.0, 2.0, 5.0].into_iter().find(|&times: &f64| times * power >= rough).unwrap_or(10.0);
        match self {
            Unit::Number => round,
            Unit::Count => round.max(1.0),
            Unit::Share => 0.25,
            Unit::Bytes => rough.log2().ceil().exp2().max(1.0),
        }
    }
}

/// A line through pairs of seconds and a value.
pub struct Series {
    /// Its name in the legend.
    pub name: String,
    /// The pairs, by rising time.
    pub points: Vec<(f64, f64)>,
}

/// A chart of `series` over time, as SVG. `label` names it for screen readers.
#[inline]
pub fn lines(label: &str, unit: Unit, series: &[Series]) -> String {
    let points = || series.iter().flat_map(|one: &Series| &one.points);
    let seconds: f64 = points().map(|point: &(f64, f64)| point.0).fold(0.0, f64::max);
    if seconds == 0.0 {
        return html::absent("The run was too short to sample.");
    }
    let most: f64 = if unit == Unit::Share {
        1.0
    } else {
        points().map(|point: &(f64, f64)| point.1).fold(0.0, f64::max)
    };
    let step: f64 = unit.step(most);
    let rows: f64 = (most / step).ceil().max(1.0);
    let x = |time: f64| -> f64 { LEFT + (RIGHT - LEFT) * time / seconds };
    let y = |value: f64| -> f64 { BOTTOM - (BOTTOM - TOP) * (value / step / rows) };

    let mut svg: String = open_svg(label);
    for value in (0..=rows as u32).map(|row: u32| f64::from(row) * step) {
        svg += &grid_line(y(value), &unit.show(value));
    }
    let tick: f64 = Unit::Number.step(seconds * 0.8);
    for time in (0..).map(|index: u32| f64::from(index) * tick).take_while(|&time: &f64| time <= seconds) {
        let text: String = if time == 0.0 { "0".to_owned() } else { numbers::seconds(time) };
        svg += &tick_label(x(time), &text);
    }
    for (index, Series { points, .. }) in series.iter().enumerate() {
        let (Some(first), Some(last)) = (points.first(), points.last()) else { continue };
        let path: String =
            points.iter().map(|&(time, value)| format!(" {:.1} {:.1}", x(time), y(value))).collect();
        let colour: usize = index % COLOURS;
        if series.len() == 1 {
            let (from, to): (f64, f64) = (x(first.0), x(last.0));
            svg +=
                &format!("<path class=\"area c{colour}\" d=\"M{from:.1} {BOTTOM}{path} {to:.1} {BOTTOM}\"/>");
        }
        svg += &format!("<path class=\"line c{colour}\" d=\"M{path}\"/>");
    }
    svg + "</svg>" + &legend(series.iter().map(|one| one.name.as_str()))
}

/// A name and, at each tick, a mean and the half width of its interval if there are any.
pub type Means = (String, Vec<Option<(f64, f64)>>);

/// One line with error bars for each of `series`. If all `ticks` are numbers, they are placed to scale.
#[inline]
pub fn intervals(label: &str, ticks: &[String], series: &[Means]) -> String {
    let ends = || {
        series.iter().flat_map(|(_, line)| line).flatten().flat_map(|(mean, half)| [mean - half, mean + half])
    };
    let (least, most): (f64, f64) =
        (ends().fold(f64::INFINITY, f64::min), ends().fold(f64::NEG_INFINITY, f64::max));
    if !(most - least).is_finite() {
        return html::absent("There is nothing to plot.");
    }
    // A spread that the labels could not show is drawn as a flat line.
    let step: f64 = Unit::Number.step((most - least).max(most.abs() * 1e-4));
    let floor: f64 = (least / step).floor();
    let rows: f64 = ((most / step).ceil() - floor).max(1.0);
    let y = |value: f64| -> f64 { BOTTOM - (BOTTOM - TOP) * (value / step - floor) / rows };
    let shares: Vec<f64> = tick_shares(ticks);
    let x = |index: usize| -> f64 { LEFT + MARGIN + (RIGHT - LEFT - 2.0 * MARGIN) * shares[index] };

    let mut svg: String = open_svg(label);
    for value in (0..=rows as u32).map(|row| (floor + f64::from(row)) * step) {
        let text: String =
            if value.abs() < 1e7 { numbers::rounded(value, 6) } else { format!("{value:.2e}") };
        svg += &grid_line(y(value), &text);
    }
    let mut order: Vec<usize> = (0..ticks.len()).collect();
    order.sort_by(|&one, &other| shares[one].total_cmp(&shares[other]));
    let mut free_from: f64 = 0.0;
    for &index in &order {
        let half: f64 = ticks[index].chars().count() as f64 * CHARACTER_WIDTH / 2.0;
        if x(index) - half >= free_from {
            svg += &tick_label(x(index), &ticks[index]);
            free_from = x(index) + half + CHARACTER_WIDTH;
        }
    }
    for (index, (_, line)) in series.iter().enumerate() {
        let (colour, mut path): (usize, String) = (index % COLOURS, String::new());
        for (x, (mean, half)) in order.iter().filter_map(|&index| Some((x(index), line[index]?))) {
            let (middle, low, high): (f64, f64, f64) = (y(mean), y(mean - half), y(mean + half));
            path += &format!(" {x:.1} {middle:.1}");
            svg += &format!(
                "<path class=\"line c{colour}\" d=\"M{x:.1} {low:.1}h-3h6h-3V{high:.1}h-3h6\"/>\
                 <circle class=\"dot c{colour}\" cx=\"{x:.1}\" cy=\"{middle:.1}\" r=\"2.5\"/>"
            );
        }
        if !path.is_empty() {
            svg += &format!("<path class=\"line c{colour}\" d=\"M{path}\"/>");
        }
    }
    svg + "</svg>" + &legend(series.iter().map(|(name, _)| name.as_str()))
}

/// Where each of `ticks` lies on its axis, from 0 to 1.
#[inline]
fn tick_shares(ticks: &[String]) -> Vec<f64> {
    let numbers: Option<Vec<f64>> =
        ticks.iter().map(|tick| tick.parse().ok().filter(|number: &f64| number.abs() < 1e300)).collect();
    let places: Vec<f64> = numbers.unwrap_or_else(|| (0..ticks.len()).map(|index| index as f64).collect());
    let first: f64 = places.iter().copied().fold(f64::INFINITY, f64::min);
    let span: f64 = places.iter().map(|place| place - first).fold(0.0, f64::max);
    places.iter().map(|place| if span > 0.0 { (place - first) / span } else { 0.5 }).collect()
}

#[inline]
fn open_svg(label: &str) -> String {
    format!("<svg viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"img\" aria-label=\"{}\">", Text(label))
}

#[inline]
fn grid_line(y: f64, text: &str) -> String {
    format!(
        "<path class=\"grid\" d=\"M{LEFT} {y:.1}H{RIGHT}\"/><text x=\"{}\" y=\"{:.1}\" text-anchor=\"end\">{text}</text>",
        LEFT - 8.0,
        y + 4.0
    )
}

#[inline]
fn tick_label(x: f64, text: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{}\" text-anchor=\"middle\">{}</text>", HEIGHT - 6.0, Text(text))
}

/// One line needs no legend, and more lines than colours can have none.
fn legend<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    if (2..=COLOURS).contains(&names.len()) { html::legend(names.enumerate()) } else { String::new() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn axes_are_divided_at_round_values() {
        let steps = [Unit::Number.step(86_400.0), Unit::Count.step(2.0), Unit::Bytes.step(3_000_000.0)];
        assert_eq!(steps, [50_000.0, 1.0, 1_048_576.0]);
    }

    #[test]
    fn flat_and_extreme_lines_have_finite_coordinates() {
        for value in [0.0, 1e-320, 1e300] {
            let svg = lines(
                "",
                Unit::Number,
                &[Series { name: String::new(), points: vec![(0.0, value), (1.0, value)] }],
            );
            assert!(svg.contains("line") && !svg.contains("NaN") && !svg.contains("inf"), "{svg}");
            for mean in [value, -value] {
                let svg = intervals("", &["<".to_owned()], &[(String::new(), vec![Some((mean, 0.0))])]);
                assert!(svg.contains("circle") && !svg.contains("NaN") && !svg.contains("inf"), "{svg}");
            }
        }
    }
}
