//! The frame, the axes and the labels that all charts share.

use crate::html::{self, Text};
use crate::numbers;

const WIDTH: f64 = 380.0;
const HEIGHT: f64 = 190.0;
/// The edges of the plot within the picture.
pub(super) const LEFT: f64 = 58.0;
pub(super) const RIGHT: f64 = WIDTH - 18.0;
const TOP: f64 = 10.0;
pub(super) const BOTTOM: f64 = HEIGHT - 24.0;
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
    /// A duration.
    Seconds,
}

impl Unit {
    /// `value` as people read it.
    #[inline]
    pub fn show(self, value: f64) -> String {
        match self {
            Unit::Number | Unit::Count if value.abs() >= 1e12 => format!("{value:.1e}"),
            Unit::Number | Unit::Count => numbers::metric(value),
            Unit::Share => format!("{}%", numbers::rounded(value * 100.0, 3)),
            Unit::Bytes => numbers::bytes(value),
            Unit::Seconds if value == 0.0 => "0".to_owned(),
            Unit::Seconds => numbers::seconds(value),
        }
    }

    /// A round distance between grid lines, of which about four reach `most`.
    #[inline]
    pub(super) fn step(self, most: f64) -> f64 {
        let rough: f64 = if most > 1e-300 { most / 4.0 } else { 0.25 };
        let power: f64 = 10_f64.powf(rough.log10().floor());
        let round: f64 =
            power * [1.0, 2.0, 5.0].into_iter().find(|&times: &f64| times * power >= rough).unwrap_or(10.0);
        match self {
            Unit::Number | Unit::Seconds | Unit::Share => round,
            Unit::Count => round.max(1.0),
            Unit::Bytes => rough.log2().ceil().exp2().max(1.0),
        }
    }
}

/// The vertical axis: so many `rows` of one `step`, of which the lowest starts `floor` steps above 0.
pub(super) struct Axis {
    /// With no unit, it need not hold 0, and its labels have many digits.
    unit: Option<Unit>,
    step: f64,
    floor: f64,
    rows: f64,
}

impl Axis {
    /// The axis that holds all `values`, unless there is none or they are too far apart.
    pub fn holding(unit: Option<Unit>, values: impl Iterator<Item = f64>) -> Option<Axis> {
        let (least, most) =
            values.map(|value| (value, value)).reduce(|all, one| (all.0.min(one.0), all.1.max(one.1)))?;
        let (least, most) = if unit.is_some() { (least.min(0.0), most.max(0.0)) } else { (least, most) };
        // A spread that the labels could not show is drawn as a flat line.
        let step: f64 = unit.unwrap_or(Unit::Number).step((most - least).max(most.abs() * 1e-4));
        let floor: f64 = (least / step).floor();
        let rows: f64 = ((most / step).ceil() - floor).max(1.0);
        (most - least).is_finite().then_some(Axis { unit, step, floor, rows })
    }

    #[inline]
    pub fn y(&self, value: f64) -> f64 {
        BOTTOM - (BOTTOM - TOP) * (value / self.step - self.floor) / self.rows
    }

    #[inline]
    pub fn label(&self, value: f64) -> String {
        match self.unit {
            Some(unit) => unit.show(value),
            None if value.abs() < 1e7 => numbers::rounded(value, 6),
            None => format!("{value:.2e}"),
        }
    }

    /// The start of a picture with this axis and its grid. `label` names it for screen readers.
    #[inline]
    pub fn open(&self, label: &str) -> String {
        let mut svg =
            format!("<svg viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"img\" aria-label=\"{}\">", Text(label));
        // Adding 0 turns -0 into 0.
        for value in (0..=self.rows as u32).map(|row| (self.floor + f64::from(row)) * self.step + 0.0) {
            let (y, text) = (self.y(value), self.label(value));
            svg += &format!("<path class=\"grid\" d=\"M{LEFT} {y:.1}H{RIGHT}\"/>");
            svg +=
                &format!("<text x=\"{}\" y=\"{:.1}\" text-anchor=\"end\">{text}</text>", LEFT - 8.0, y + 4.0);
        }
        svg
    }

    /// A line in the colour of series `index` through `points`, each a place across and a value. If it is the
    /// `only` series, the area between it and 0 is shaded.
    #[inline]
    pub fn line(&self, index: usize, points: &[(f64, f64)], only: bool) -> String {
        let (Some((from, _)), Some((to, _))) = (points.first(), points.last()) else { return String::new() };
        let path: String = points.iter().map(|&(x, value)| format!(" {x:.1} {:.1}", self.y(value))).collect();
        let (colour, zero) = (index % COLOURS, self.y(0.0));
        let area = only.then(|| {
            format!("<path class=\"area c{colour}\" d=\"M{from:.1} {zero:.1}{path} {to:.1} {zero:.1}\"/>")
        });
        area.unwrap_or_default() + &format!("<path class=\"line c{colour}\" d=\"M{path}\"/>")
    }
}

/// Round values from `from` to `to`, for the labels of the horizontal axis.
#[inline]
pub(super) fn round_values(from: f64, to: f64) -> impl Iterator<Item = f64> {
    let step: f64 = Unit::Number.step((to - from) * 0.8);
    (0..8)
        .map(move |index| ((from / step).ceil() + f64::from(index)) * step + 0.0)
        .take_while(move |&value| value <= to)
}

#[inline]
pub(super) fn tick_label(x: f64, text: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{}\" text-anchor=\"middle\">{}</text>", HEIGHT - 6.0, Text(text))
}

/// The end of a picture, with the `names` of its series. One needs no legend, and more than there are colours
/// can have none.
pub(super) fn close<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    let legend = (2..=COLOURS).contains(&names.len()).then(|| html::legend(names.enumerate()));
    "</svg>".to_owned() + &legend.unwrap_or_default()
}
