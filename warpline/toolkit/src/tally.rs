use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::missing::is_missing;

/// The count, mean, spread and extremes of a series of values, such as waiting times.
///
/// It keeps deviations from the running mean (Welford's method), so values that are large and close
/// together lose no precision. A figure that the values do not define is `None`.
///
/// ```
/// use warpline::toolkit::Tally;
///
/// let mut waits: Tally = [2.0, 4.0].into_iter().collect();
/// waits.record(9.0);
/// assert_eq!((waits.count(), waits.mean(), waits.variance()), (3, Some(5.0), Some(13.0)));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    count: u64,
    mean: f64,
    /// The sum of squared deviations from the mean.
    squares: f64,
    min: f64,
    max: f64,
}

impl Tally {
    /// A tally of nothing.
    pub fn new() -> Tally {
        Tally::default()
    }

    /// Adds a value, unless it is [`MISSING`](crate::MISSING).
    ///
    /// # Panics
    ///
    /// If it is any other NaN or infinite, which would spoil every figure. In a handler, that fails the event.
    #[inline]
    #[track_caller]
    pub fn record(&mut self, value: f64) {
        if !value.is_finite() {
            return assert!(is_missing(value), "a tally cannot record {value}");
        }
        self.record_finite(value);
    }

    #[inline(always)]
    pub(crate) fn record_finite(&mut self, value: f64) {
        self.merge(&Tally { count: 1, mean: value, squares: 0.0, min: value, max: value });
    }

    /// Adds all the values of `other`.
    #[inline]
    pub fn merge(&mut self, other: &Tally) {
        if self.count == 0 {
            std::hint::cold_path();
            *self = *other;
        } else if other.count > 0 {
            let count: u64 = self.count + other.count;
            // A signed count converts in one instruction, and no value is NaN.
            let real = |count: u64| -> f64 { count.cast_signed() as f64 };
            let (gap, share): (f64, f64) = (other.mean - self.mean, real(other.count) / real(count));
            self.mean += gap * share;
            self.squares = self.squares + other.squares + gap * gap * share * real(self.count);
            self.count = count;
            if other.min < self.min || other.max > self.max {
                std::hint::cold_path();
                (self.min, self.max) = (self.min.min(other.min), self.max.max(other.max));
            }
        }
    }

    /// The number of values.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Their sum, to within rounding.
    pub fn sum(&self) -> f64 {
        self.mean * self.count as f64
    }

    /// Their mean.
    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then_some(self.mean)
    }

    /// Their sample variance, which divides by one less than the count.
    pub fn variance(&self) -> Option<f64> {
        (self.count > 1).then(|| self.squares / (self.count - 1) as f64)
    }

    /// The square root of the [`variance`](Self::variance).
    pub fn standard_deviation(&self) -> Option<f64> {
        self.variance().map(f64::sqrt)
    }

    /// The least value.
    pub fn min(&self) -> Option<f64> {
        (self.count > 0).then_some(self.min)
    }

    /// The greatest value.
    pub fn max(&self) -> Option<f64> {
        (self.count > 0).then_some(self.max)
    }
}

/// The saved form. In text, such as a run's results, a `Figure` that does not exist is null rather than 0.
#[derive(Serialize, Deserialize)]
#[serde(rename = "Tally")]
struct Saved<Figure> {
    count: u64,
    mean: Figure,
    squares: f64,
    min: Figure,
    max: Figure,
}

impl Serialize for Tally {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Tally { count, mean, squares, min, max } = *self;
        if serializer.is_human_readable() {
            Saved { count, mean: self.mean(), squares, min: self.min(), max: self.max() }
                .serialize(serializer)
        } else {
            Saved { count, mean, squares, min, max }.serialize(serializer)
        }
    }
}

impl<'de> Deserialize<'de> for Tally {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Tally, D::Error> {
        if deserializer.is_human_readable() {
            let Saved::<Option<f64>> { count, mean, squares, min, max } = Saved::deserialize(deserializer)?;
            match (mean, min, max) {
                (Some(mean), Some(min), Some(max)) => Ok(Tally { count, mean, squares, min, max }),
                _ if count == 0 => Ok(Tally::new()),
                _ => Err(serde::de::Error::custom("a tally of some values lacks its mean, min or max")),
            }
        } else {
            let Saved { count, mean, squares, min, max } = Saved::deserialize(deserializer)?;
            Ok(Tally { count, mean, squares, min, max })
        }
    }
}

impl FromIterator<f64> for Tally {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Tally {
        let mut tally: Tally = Tally::new();
        values.into_iter().for_each(|value: f64| tally.record(value));
        tally
    }
}

/// Merges tallies.
impl<'a> std::iter::Sum<&'a Tally> for Tally {
    fn sum<I: Iterator<Item = &'a Tally>>(tallies: I) -> Tally {
        let mut all: Tally = Tally::new();
        tallies.for_each(|tally: &Tally| all.merge(tally));
        all
    }
}
