//! What a snapshot says about the run that it came from.

use std::fmt::Display;

use serde::{Deserialize, Serialize};
use warpline_core::{Key, Model};
use warpline_engine::{Image, Totals};
use warpline_output::Identity;

use crate::runtime::maths;

fn mismatch(name: &str, then: impl Display, now: impl Display) -> String {
    format!("{name} was {then} when it was saved, but is {now} now; give the same model, input and options")
}

/// The order of these fields is that of the format.
#[derive(Serialize, Deserialize)]
pub(crate) struct Header {
    pub identity: Identity,
    pub seed: u64,
    pub lps: u32,
    pub events: u64,
    pub cut: Key,
    pub time: f64,
    pub stopped: bool,
    pub counts: Vec<u64>,
    pub note: Vec<u8>,
    /// The value of the model's fold. Only a run that has one writes this field.
    #[serde(skip_deserializing, skip_serializing_if = "Vec::is_empty")]
    pub folded: Vec<u8>,
}

const COUNTS: usize = 13;

/// The counts of `totals`, the upper and lower half of the bits of the last live time, and the [`maths_marks`].
#[inline]
pub(crate) fn numbers(mut totals: Totals, last_live_time: f64) -> Vec<u64> {
    let bits = last_live_time.to_bits();
    let counts = counts(&mut totals).map(|count| *count);
    counts.into_iter().chain([bits >> 32, bits & u64::from(u32::MAX)]).chain(maths_marks()).collect()
}

/// For each function of the maths library, 32 bits that tell which digits it gives here.
#[inline]
fn maths_marks() -> Vec<u64> {
    maths::fingerprint().into_iter().map(|hash| hash >> 32).collect()
}

/// The counts in the order of the format.
#[inline]
fn counts(totals: &mut Totals) -> [&mut u64; COUNTS] {
    [
        &mut totals.digest,
        &mut totals.committed_events,
        &mut totals.absorbed_delays,
        &mut totals.rolled_back_events,
        &mut totals.rollbacks,
        &mut totals.anti_messages,
        &mut totals.null_messages,
        &mut totals.gvt_rounds,
        &mut totals.local_messages,
        &mut totals.remote_messages,
        &mut totals.rendezvous,
        &mut totals.direct_accesses,
        &mut totals.rounded_delays,
    ]
}

impl Header {
    #[inline]
    pub fn decode(mut bytes: &[u8]) -> Result<Header, String> {
        let plausible = |header: &Header| -> bool {
            // No run counts so far, and one that did could not go on counting.
            let counted: bool = header.counts.iter().skip(1).all(|&count: &u64| count < 1 << 62);
            counted && header.time >= 0.0
        };
        crate::snapshot::item::take::<Header>(&mut bytes, "")
            .ok()
            .filter(plausible)
            .map(|header| Header { folded: postcard::from_bytes(bytes).unwrap_or_default(), ..header })
            .ok_or_else(|| "its header is corrupt; use another snapshot".to_owned())
    }

    /// Checks that the run was saved with this `identity`.
    #[inline]
    pub fn check_identity(&self, identity: &Identity) -> Result<(), String> {
        let difference: Option<[&str; 3]> = self.identity.difference_on_resuming(identity);
        difference.map_or(Ok(()), |[name, then, now]| Err(mismatch(name, then, now)))
    }

    /// Checks that a run of `lps` LPs can go on from here to `end`.
    #[inline]
    pub fn check(&self, lps: u32, seed: u64, end: f64) -> Result<(), String> {
        if self.seed != seed {
            Err(mismatch("the seed", self.seed, seed))
        } else if self.lps != lps {
            Err(mismatch("the number of LPs", self.lps, lps))
        } else if end < self.time || (end == self.time && self.cut > Key::at(end)) {
            Err(format!("its run is past the end time {end}; give an end after {}", self.time))
        } else {
            Ok(())
        }
    }

    /// Checks that this process computes as the one that saved the run did, if the snapshot tells that.
    #[inline]
    pub fn check_maths(&self) -> Result<(), String> {
        let saved = self.counts.get(COUNTS + 2..).filter(|marks| !marks.is_empty());
        saved.and_then(|saved| maths::difference(saved, &maths_marks())).map_or(Ok(()), |function| {
            Err(format!(
                "`{function}` gave other last digits where it was saved, so the result could differ from that of an \
                 uninterrupted run; resume with the same maths library and kind of processor, or accept that with \
                 --allow-other-maths or `Kernel::allow_other_maths`"
            ))
        })
    }

    pub fn outline<M: Model>(&self) -> Image<M> {
        let mut image: Image<M> = Image::new(self.cut);
        (image.time, image.stopped) = (self.time, self.stopped);
        counts(&mut image.totals).into_iter().zip(&self.counts).for_each(|(count, &saved)| *count = saved);
        if let Some(&[upper, lower, ..]) = self.counts.get(COUNTS..) {
            image.last_live_time =
                Some(f64::from_bits(upper << 32 | lower)).filter(|time| (0.0..=self.time).contains(time));
        }
        image
    }
}
