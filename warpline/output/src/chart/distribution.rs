//! Histograms.

use super::drawing::{self, Axis, LEFT, RIGHT, Unit};
use crate::histogram::Bins;
use crate::{html, numbers};

/// A card for each layout of bins among `series`, with the outline of each named histogram that has it.
#[inline]
pub fn histograms(title: &str, caption: &str, series: &[(String, &Bins)]) -> String {
    let (mut cards, mut rest) = (String::new(), Vec::from_iter(series));
    while let Some(&&(ref name, first)) = rest.first() {
        let alike: Vec<&(String, &Bins)>;
        (alike, rest) = rest.iter().partition(|(_, bins)| bins.is_like(first));
        let title = if alike.len() == 1 && !name.is_empty() {
            format!("{title} at {name}")
        } else {
            title.to_owned()
        };
        cards += &html::card(&title, caption, &outlines(&title, first, &alike));
    }
    cards
}

/// Draws `series`, which all have the bins of `layout`, from the first bin that is in use to the last.
#[inline]
fn outlines(label: &str, layout: &Bins, series: &[&(String, &Bins)]) -> String {
    let shares = Vec::from_iter(series.iter().map(|(_, bins)| bins.shares()));
    let used = Vec::from_iter((0..shares[0].len()).filter(|&bin| shares.iter().any(|one| one[bin] > 0.0)));
    let axis = Axis::holding(Some(Unit::Share), shares.iter().flatten().copied());
    let (Some(axis), Some(&first), Some(&last)) = (axis, used.first(), used.last()) else {
        return html::absent("No value lies in a bin.");
    };
    let (from, to) = (layout.edge(first), layout.edge(last + 1));
    let place = |value: f64| if layout.is_logarithmic() { value.ln() } else { value };
    let x = |value: f64| LEFT + (RIGHT - LEFT) * (place(value) - place(from)) / (place(to) - place(from));

    let mut svg: String = axis.open(label);
    for value in if layout.is_logarithmic() {
        round_factors(from, to)
    } else {
        drawing::round_values(from, to).collect()
    } {
        svg += &drawing::tick_label(x(value), &numbers::rounded(value, 6));
    }
    for (index, shares) in shares.iter().enumerate() {
        let top = |bin: usize| [bin, bin + 1].map(|edge| (x(layout.edge(edge)), shares[bin]));
        svg += &axis.line(index, &Vec::from_iter((first..=last).flat_map(top)), series.len() == 1);
    }
    svg + &drawing::close(series.iter().map(|(name, _)| name.as_str()))
}

/// A few round values from `from` to `to`, which are positive, for a logarithmic axis.
#[inline]
fn round_factors(from: f64, to: f64) -> Vec<f64> {
    let decades: f64 = (to / from).log10();
    if decades < 1.0 {
        return drawing::round_values(from, to).collect();
    }
    let digits: &[f64] = if decades < 2.5 { &[1.0, 2.0, 5.0] } else { &[1.0] };
    let powers =
        (from.log10().floor() as i32..=to.log10().ceil() as i32).step_by((decades / 6.0).ceil() as usize);
    let values = powers.flat_map(|power| digits.iter().map(move |digit| digit * 10_f64.powi(power)));
    values.filter(|value| (from..=to).contains(value)).collect()
}
