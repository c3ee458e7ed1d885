//! Line charts over the time of a run, as inline SVG.

use super::html::{self, Text};
use crate::numbers;

const WIDTH: f64 = 380.0;
const HEIGHT: f64 = 190.0;
/// The edges of the plot within the picture.
const LEFT: f64 = 58.0;
const RIGHT: f64 = WIDTH - 18.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = HEIGHT - 24.0;
/// The style sheet has this many colours.
pub(super) const COLOURS: usize = 8;

/// What a chart's values are, which decides how its axis is divided and labelled.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unit {
    Number,
    Count,
    Share,
    Bytes,
}

impl Unit {
    fn show(self, value: f64) -> String {
        match self {
            Unit::Number | Unit::Count if value >= 1e12 => format!("{value:.1e}"),
            Unit::Number | Unit::Count => numbers::metric(value),
            Unit::Share => format!("{}%", numbers::rounded(value * 100.0, 3)),
            Unit::Bytes => numbers::bytes(value),
        }
    }

    /// A round distance between grid lines, of which about four reach `most`.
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
pub(super) struct Series {
    pub name: String,
    pub points: Vec<(f64, f64)>,
}

pub(super) fn lines(label: &str, unit: Unit, series: &[Series]) -> String {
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

    let mut svg: String =
        format!("<svg viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"img\" aria-label=\"{}\">", Text(label));
    for value in (0..=rows as u32).map(|row: u32| f64::from(row) * step) {
        let (y, text): (f64, String) = (y(value), unit.show(value));
        svg += &format!("<path class=\"grid\" d=\"M{LEFT} {y:.1}H{RIGHT}\"/>");
        svg += &format!("<text x=\"{}\" y=\"{:.1}\" text-anchor=\"end\">{text}</text>", LEFT - 8.0, y + 4.0);
    }
    let tick: f64 = Unit::Number.step(seconds * 0.8);
    for time in (0..).map(|index: u32| f64::from(index) * tick).take_while(|&time: &f64| time <= seconds) {
        let text: String = if time == 0.0 { "0".to_owned() } else { numbers::seconds(time) };
        svg += &format!(
            "<text x=\"{:.1}\" y=\"{}\" text-anchor=\"middle\">{text}</text>",
            x(time),
            HEIGHT - 6.0
        );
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
    svg += "</svg>";
    if (2..=COLOURS).contains(&series.len()) {
        svg += &html::legend(series.iter().map(|one: &Series| one.name.as_str()).enumerate());
    }
    svg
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
        }
    }
}
