//! A mean with its 95% Student's t interval.

use std::f64::consts::FRAC_PI_2;
use std::fmt;

use warpline_output::numbers;

const CONFIDENCE: f64 = 0.95;
/// The normal distribution has that much of its weight within this many standard deviations.
const NORMAL_QUANTILE: f64 = 1.959_963_984_540_054;
/// Beyond so many degrees of freedom, the expansion around the normal quantile is right to ten digits.
const MOST_EXACT_DEGREES: u64 = 400;

/// What stands in a table for the half width of values that are all equal.
const NO_SPREAD: &str = "?";

/// The mean of independent values, and how far from it the true mean may be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    mean: f64,
    half_width: f64,
    count: u64,
}

impl Estimate {
    /// The estimate from `values`, if there are any.
    #[inline]
    pub fn of(values: &[f64]) -> Option<Estimate> {
        let (first, count): (f64, f64) = (*values.first()?, values.len() as f64);
        // Equal values must give exactly that value, and no spread.
        let equal: bool = values.iter().all(|&value| value == first);
        let mean: f64 = if equal { first } else { values.iter().sum::<f64>() / count };
        let squares: f64 = values.iter().map(|value| (value - mean) * (value - mean)).sum();
        let half_width: f64 = match values.len() as u64 - 1 {
            0 => f64::INFINITY,
            degrees => t_quantile(degrees) * (squares / (count - 1.0) / count).sqrt(),
        };
        Some(Estimate { mean, half_width, count: values.len() as u64 })
    }

    /// The mean of the values.
    #[inline]
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// Half the width of the 95% interval around the mean. It is infinite for a single value. For
    /// equal values it is 0, which is no interval: they may only have missed a rare event.
    #[inline]
    pub fn half_width(&self) -> f64 {
        self.half_width
    }

    /// The number of values.
    #[inline]
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Whether `value` lies in the interval.
    #[inline]
    pub fn contains(&self, value: f64) -> bool {
        (value - self.mean).abs() <= self.half_width
    }

    /// The greatest chance of an event that can, with our confidence, be missing from all of the values.
    #[inline]
    pub(crate) fn unseen_chance(&self) -> f64 {
        1.0 - (1.0 - CONFIDENCE).powf(1.0 / self.count as f64)
    }

    /// The mean and the half width as text, with as many digits as the half width leaves meaning to.
    #[inline]
    pub(crate) fn rounded(&self) -> [String; 2] {
        if self.half_width == 0.0 {
            return [numbers::rounded(self.mean, 6), NO_SPREAD.to_owned()];
        }
        let spare: f64 = self.mean.abs().log10().floor() - self.half_width.log10().floor();
        let digits: i32 = if spare.is_finite() { (spare as i32 + 2).clamp(2, 15) } else { 6 };
        [numbers::rounded(self.mean, digits), numbers::rounded(self.half_width, 2)]
    }
}

impl fmt::Display for Estimate {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.rounded().join(" ± "))
    }
}

/// The value that Student's t with so many `degrees` of freedom stays within, with our confidence.
#[inline]
fn t_quantile(degrees: u64) -> f64 {
    let n: f64 = degrees as f64;
    if degrees > MOST_EXACT_DEGREES {
        // Fisher's expansion in powers of 1 / n.
        let (z, square): (f64, f64) = (NORMAL_QUANTILE, NORMAL_QUANTILE * NORMAL_QUANTILE);
        let first: f64 = (square + 1.0) / 4.0;
        let second: f64 = ((5.0 * square + 16.0) * square + 3.0) / 96.0;
        let third: f64 = (((3.0 * square + 19.0) * square + 17.0) * square - 15.0) / 384.0;
        return z * (1.0 + (first + (second + third / n) / n) / n);
    }
    let (mut low, mut high): (f64, f64) = (0.0, FRAC_PI_2);
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle: f64 = low.midpoint(high);
        *(if weight_within(middle, degrees) < CONFIDENCE { &mut low } else { &mut high }) = middle;
    }
    n.sqrt() * low.tan()
}

/// The probability that |t| is below √`degrees` · tan `angle`, which is a finite series in the cosine.
#[inline]
fn weight_within(angle: f64, degrees: u64) -> f64 {
    let ((sine, cosine), odd): ((f64, f64), u64) = (angle.sin_cos(), degrees % 2);
    let (mut sum, mut term): (f64, f64) = (0.0, if odd == 1 { cosine } else { 1.0 });
    for power in (odd..degrees - 1).step_by(2) {
        sum += term;
        term *= cosine * cosine * (power + 1) as f64 / (power + 2) as f64;
    }
    if odd == 1 { (angle + sine * sum) / FRAC_PI_2 } else { sine * sum }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_those_of_the_tables() {
        let table = [
            (1, 12.706_205),
            (2, 4.302_653),
            (3, 3.182_446),
            (7, 2.364_624),
            (30, 2.042_272),
            (1000, 1.962_339),
        ];
        for (degrees, quantile) in table {
            assert!((t_quantile(degrees) - quantile).abs() < 1e-6, "{degrees}: {}", t_quantile(degrees));
        }
    }

    #[test]
    fn the_expansion_agrees_with_the_series_where_it_takes_over() {
        let degrees = MOST_EXACT_DEGREES + 1;
        let angle = (t_quantile(degrees) / (degrees as f64).sqrt()).atan();
        assert!((weight_within(angle, degrees) - CONFIDENCE).abs() < 1e-10);
    }

    #[test]
    fn few_equal_and_large_values_have_the_right_intervals() {
        let of = |values: &[f64]| Estimate::of(values).map(|estimate| estimate.to_string());
        assert_eq!(of(&[]), None);
        assert_eq!(of(&[3.0]).unwrap(), "3 ± inf");
        assert_eq!(of(&[0.0; 10]).unwrap(), "0 ± ?");
        assert!((Estimate::of(&[0.0; 10]).unwrap().unseen_chance() - 0.2589).abs() < 1e-4);
        assert_eq!(Estimate::of(&[0.1; 3]), Some(Estimate { mean: 0.1, half_width: 0.0, count: 3 }));
        assert_eq!(of(&[1e9 + 1.0, 1e9 + 2.5, 1e9 + 4.0]).unwrap(), "1000000002.5 ± 3.7");
    }
}
