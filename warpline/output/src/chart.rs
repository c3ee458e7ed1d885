//! Charts as inline SVG.

mod distribution;
mod drawing;
mod swept;

pub use distribution::histograms;
use drawing::{Axis, LEFT, RIGHT};
pub use drawing::{COLOURS, Unit};
pub use swept::{Swept, sweep};

use crate::html;

/// A line through pairs of a time and a value.
pub struct Series {
    /// Its name in the legend.
    pub name: String,
    /// The pairs, by rising time.
    pub points: Vec<(f64, f64)>,
}

/// A chart of `series`, whose times have the unit `across` and whose values have `unit`. `label` names it for
/// screen readers.
#[inline]
pub fn lines(label: &str, across: Unit, unit: Unit, series: &[Series]) -> String {
    let points = || series.iter().flat_map(|one| &one.points);
    let end: f64 = points().map(|point| point.0).fold(0.0, f64::max);
    let whole: Option<f64> = (unit == Unit::Share).then_some(1.0);
    let Some(axis) =
        Axis::holding(Some(unit), points().map(|point| point.1).chain(whole)).filter(|_| end > 0.0)
    else {
        return html::absent("The run was too short to sample.");
    };
    let x = |time: f64| -> f64 { LEFT + (RIGHT - LEFT) * (time / end) };
    let mut svg: String = axis.open(label);
    for time in drawing::round_values(0.0, end) {
        svg += &drawing::tick_label(x(time), &across.show(time));
    }
    for (index, Series { points, .. }) in series.iter().enumerate() {
        let places = Vec::from_iter(points.iter().map(|&(time, value)| (x(time), value)));
        svg += &axis.line(index, &places, series.len() == 1);
    }
    svg + &drawing::close(series.iter().map(|one| one.name.as_str()))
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
        let options = serde_json::Map::from_iter([("<".to_owned(), "<".into())]);
        for value in [0.0, 1e-320, 1e300, -1e-320, -1e300] {
            let flat = [Series { name: String::new(), points: vec![(0.0, value), (1.0, value)] }];
            let svg = lines("", Unit::Seconds, Unit::Number, &flat);
            assert!(svg.contains("line") && !svg.contains("NaN") && !svg.contains("inf"), "{svg}");
            let svg = sweep("", "", None, &[(&options, Some((value, 0.0)))]);
            assert!(svg.contains("circle") && !svg.contains("NaN") && !svg.contains("inf"), "{svg}");
        }
    }
}
