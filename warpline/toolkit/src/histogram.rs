use std::ops::Range;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use warpline_core::Journal;

use crate::missing::is_missing;

/// Counts of values in `BINS` bins, and of those below and above them.
///
/// The counts are inline, so saving a state that holds a histogram copies `8 * BINS` bytes and
/// allocates nothing. Its [`Journal`] saves only the bins that have changed. Each bin includes its lower edge, as [`bins`](Self::bins) reports it.
///
/// ```
/// use warpline::toolkit::Histogram;
///
/// let mut waits: Histogram<4> = Histogram::linear(0.0..8.0);
/// [1.0, 2.0, 3.0, 7.5, 8.0].into_iter().for_each(|wait| waits.record(wait));
/// assert_eq!(waits.bins().nth(1), Some((2.0..4.0, 2)));
/// assert_eq!((waits.count(), waits.above()), (5, 1));
/// assert_eq!(waits.quantile(0.5), Some(3.5));
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Histogram<const BINS: usize> {
    scale: Scale,
    below: u64,
    above: u64,
    #[serde(serialize_with = "as_sequence", deserialize_with = "from_sequence")]
    counts: [u64; BINS],
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Scale {
    low: f64,
    high: f64,
    logarithmic: bool,
}

impl<const BINS: usize> Histogram<BINS> {
    /// Bins of equal width.
    ///
    /// # Panics
    ///
    /// If `range` is empty or not finite.
    #[track_caller]
    pub fn linear(range: Range<f64>) -> Self {
        Self::new(range, false)
    }

    /// Bins whose edges grow by an equal factor, for values that span orders of magnitude.
    ///
    /// # Panics
    ///
    /// If `range` is empty, not finite or not positive.
    #[track_caller]
    pub fn logarithmic(range: Range<f64>) -> Self {
        assert!(
            range.start > 0.0 && (range.end / range.start).is_finite(),
            "{range:?} has no logarithmic scale"
        );
        Self::new(range, true)
    }

    #[track_caller]
    fn new(Range { start: low, end: high }: Range<f64>, logarithmic: bool) -> Self {
        const { assert!(BINS > 0, "a histogram needs a bin") };
        assert!(
            low < high && ((high - low) * BINS as f64).is_finite(),
            "a histogram cannot span {low}..{high}"
        );
        Histogram { scale: Scale { low, high, logarithmic }, below: 0, above: 0, counts: [0; BINS] }
    }

    /// Counts a value, unless it is [`MISSING`](crate::MISSING).
    ///
    /// # Panics
    ///
    /// If it is any other NaN. In a handler, that fails the event.
    #[inline]
    #[track_caller]
    pub fn record(&mut self, value: f64) {
        if value.is_nan() {
            return assert!(is_missing(value), "a histogram cannot record NaN");
        }
        let Scale { low, high, logarithmic } = self.scale;
        if value < low {
            self.below += 1;
        } else if value >= high {
            self.above += 1;
        } else {
            let share: f64 =
                if logarithmic { (value / low).log(high / low) } else { (value - low) / (high - low) };
            let mut bin: usize = ((share * BINS as f64) as usize).min(BINS - 1);
            // Rounding can put a value at an edge in the bin beside its own.
            bin += usize::from(value >= self.edge(bin + 1));
            bin -= usize::from(value < self.edge(bin));
            self.counts[bin] += 1;
        }
    }

    /// Adds the counts of `other`.
    ///
    /// # Panics
    ///
    /// If its bins differ.
    #[track_caller]
    pub fn merge(&mut self, other: &Self) {
        assert_eq!(self.scale, other.scale, "histograms with different bins cannot be merged");
        self.below += other.below;
        self.above += other.above;
        self.counts.iter_mut().zip(&other.counts).for_each(|(sum, count): (&mut u64, &u64)| *sum += count);
    }

    /// The number of values, inside the bins or not.
    pub fn count(&self) -> u64 {
        self.below + self.counts.iter().sum::<u64>() + self.above
    }

    /// The number of values below the first bin.
    pub fn below(&self) -> u64 {
        self.below
    }

    /// The number of values at or above the end of the last bin.
    pub fn above(&self) -> u64 {
        self.above
    }

    /// The edges and the count of each bin, in ascending order.
    pub fn bins(&self) -> impl Iterator<Item = (Range<f64>, u64)> {
        (0..BINS).map(|bin: usize| (self.edge(bin)..self.edge(bin + 1), self.counts[bin]))
    }

    /// The value below which a `share` of all values lie, if those in a bin are spread evenly. It
    /// is `None` if there are no values, or if it falls outside the bins.
    ///
    /// # Panics
    ///
    /// If `share` is not from 0 to 1.
    #[track_caller]
    pub fn quantile(&self, share: f64) -> Option<f64> {
        assert!((0.0..=1.0).contains(&share), "a quantile is from 0 to 1, not {share}");
        let mut rank: f64 = share * self.count() as f64 - self.below as f64;
        for (edges, count) in self.bins().filter(|(_, count): &(_, u64)| *count > 0) {
            if (0.0..=count as f64).contains(&rank) {
                return Some(edges.start + (edges.end - edges.start) * rank / count as f64);
            }
            rank -= count as f64;
        }
        None
    }

    #[inline]
    fn edge(&self, bin: usize) -> f64 {
        let Scale { low, high, logarithmic } = self.scale;
        match bin {
            _ if bin == BINS => high,
            _ if logarithmic => low * (high / low).powf(bin as f64 / BINS as f64),
            _ => low + (high - low) * bin as f64 / BINS as f64,
        }
    }
}

/// What a save of a [`Histogram`] displaced in its shadow.
pub struct Displaced {
    scale: Scale,
    below: u64,
    above: u64,
    /// Each bin that differed, with its count.
    counts: Vec<(usize, u64)>,
}

/// The changed bins are found by a comparison with the shadow. Marks would slow every model down, whether it
/// journals or not.
impl<const BINS: usize> Journal for Histogram<BINS> {
    type Undo = Displaced;

    fn save(&mut self, shadow: &mut Self) -> Displaced {
        const CHUNK: usize = 64;
        let mut counts: Vec<(usize, u64)> = Vec::new();
        let chunks = self.counts.chunks(CHUNK).zip(shadow.counts.chunks_mut(CHUNK));
        for (start, (new, old)) in (0..).step_by(CHUNK).zip(chunks).filter(|(_, (new, old))| new != old) {
            counts.extend(
                (0..new.len()).filter(|&bin| new[bin] != old[bin]).map(|bin| (start + bin, old[bin])),
            );
            old.copy_from_slice(new);
        }
        let Histogram { scale, below, above, .. } = *shadow;
        (shadow.scale, shadow.below, shadow.above) = (self.scale, self.below, self.above);
        Displaced { scale, below, above, counts }
    }

    fn undo(&mut self, shadow: &mut Self, Displaced { scale, below, above, counts }: Displaced) {
        self.clone_from(shadow);
        (shadow.scale, shadow.below, shadow.above) = (scale, below, above);
        counts.into_iter().for_each(|(bin, count)| shadow.counts[bin] = count);
    }

    fn is_bulky(undo: &Displaced) -> bool {
        undo.counts.len() > 1 + BINS / 128
    }
}

/// Serde itself knows arrays of up to 32 items only.
fn as_sequence<S: Serializer>(counts: &[u64], serializer: S) -> Result<S::Ok, S::Error> {
    counts.serialize(serializer)
}

fn from_sequence<'de, D: Deserializer<'de>, const BINS: usize>(
    deserializer: D,
) -> Result<[u64; BINS], D::Error> {
    let counts: Vec<u64> = Vec::deserialize(deserializer)?;
    counts
        .try_into()
        .map_err(|counts: Vec<u64>| D::Error::invalid_length(counts.len(), &"a count for each bin"))
}
