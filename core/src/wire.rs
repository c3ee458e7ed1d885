//! How serde carries the parts that it cannot derive, between the processes of one run.

use serde::{Deserialize, Deserializer};

/// Text that serde must not take for a borrow from its input.
pub(crate) type Text = &'static str;

/// The text lives for ever. That is bounded: it is part of a failure, which ends its run.
pub(crate) fn text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Text, D::Error> {
    String::deserialize(deserializer).map(|text: String| &*text.leak())
}

/// A histogram as pairs of a value and its count.
pub(crate) mod histogram {
    use hdrhistogram::Histogram;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(histogram: &Histogram<u64>, serializer: S) -> Result<S::Ok, S::Error> {
        let pairs = histogram.iter_recorded().map(|bin| (bin.value_iterated_to(), bin.count_at_value()));
        pairs.collect::<Vec<(u64, u64)>>().serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Histogram<u64>, D::Error> {
        let mut histogram: Histogram<u64> = Histogram::new(2).map_err(D::Error::custom)?;
        for (value, count) in Vec::<(u64, u64)>::deserialize(deserializer)? {
            histogram.record_n(value, count).map_err(D::Error::custom)?;
        }
        Ok(histogram)
    }
}
