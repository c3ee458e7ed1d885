use serde::{Deserialize, Serialize};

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
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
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

    /// Adds a value.
    ///
    /// # Panics
    ///
    /// If it is NaN or infinite, which would spoil every figure. In a handler, that fails the event.
    #[inline]
    #[track_caller]
    pub fn record(&mut self, value: f64) {
        assert!(value.is_finite(), "a tally cannot record {value}");
        self.merge(&Tally { count: 1, mean: value, squares: 0.0, min: value, max: value });
    }

    /// Adds all the values of `other`.
    #[inline]
    pub fn merge(&mut self, other: &Tally) {
        if self.count == 0 {
            *self = *other;
        } else if other.count > 0 {
            let count: u64 = self.count + other.count;
            // A signed count converts in one instruction, and no value is NaN.
            let real = |count: u64| -> f64 { count.cast_signed() as f64 };
            let (gap, share): (f64, f64) = (other.mean - self.mean, real(other.count) / real(count));
            *self = Tally {
                count,
                mean: self.mean + gap * share,
                squares: self.squares + other.squares + gap * gap * share * real(self.count),
                min: if other.min < self.min { other.min } else { self.min },
                max: if other.max > self.max { other.max } else { self.max },
            };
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
