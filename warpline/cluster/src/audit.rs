//! Refuses a value that would lose a part of itself between ranks, as with `#[serde(skip)]` on a field.

use std::fmt::Debug;
use std::mem::{Discriminant, discriminant};

use serde::Serialize;
use serde::de::DeserializeOwned;
use warpline_core::{Error, Portable};
use warpline_engine::{Item, Output, Packet};

use crate::codec;

/// Of each variant of an event or a record, so many are checked first, and then one in so many. A check takes
/// several times as long as the journey.
const PERIOD: u64 = 256;
/// The most characters of a value that an error shows.
const SHOWN: usize = 200;

/// Fails if `Debug` shows `value` differently once it has been written and read.
pub(crate) fn check_whole<T: Debug + Serialize + DeserializeOwned>(value: &T) -> Result<(), Error> {
    let copy: T = codec::take(&mut &codec::encode(value)?[..])?;
    compare(std::any::type_name::<T>(), [format!("{value:?}"), format!("{copy:?}")])
}

#[inline]
fn compare(name: &str, texts: [String; 2]) -> Result<(), Error> {
    // The copy of a `HashMap` shows the same entries in another order.
    let letters = |text: &String| {
        text.bytes().fold([0usize; 256], |mut counts, byte| {
            counts[usize::from(byte)] += 1;
            counts
        })
    };
    if texts[0] == texts[1] || letters(&texts[0]) == letters(&texts[1]) {
        return Ok(());
    }
    let same = texts[0].chars().zip(texts[1].chars()).take_while(|(one, other)| one == other).count();
    let [sent, received] =
        texts.map(|text| String::from_iter(text.chars().skip(same.saturating_sub(SHOWN / 2)).take(SHOWN)));
    Err(Error::Cluster(format!(
        "a `{name}` cannot travel between ranks: it is `{sent}`, but arrives as `{received}`; remove \
         `#[serde(skip)]` from the field, or leave a mere cache out of `Debug` too"
    )))
}

/// How many values of each variant have been seen.
struct Sample<T>(Vec<(Discriminant<T>, u64)>);

impl<T: Debug + Serialize + DeserializeOwned> Sample<T> {
    #[inline]
    fn check(&mut self, value: &T) -> Result<(), Error> {
        let variant = discriminant(value);
        let place = self.0.iter().position(|known| known.0 == variant).unwrap_or_else(|| {
            self.0.push((variant, 0));
            self.0.len() - 1
        });
        let count = &mut self.0[place].1;
        *count += 1;
        if *count < PERIOD || count.is_multiple_of(PERIOD) { check_whole(value) } else { Ok(()) }
    }
}

/// Checks a sample of the events and the records that leave this rank.
pub(crate) struct Audit<M: Portable> {
    events: Sample<M::Event>,
    records: Sample<M::Record>,
}

impl<M: Portable> Audit<M> {
    pub fn new() -> Self {
        Audit { events: Sample(Vec::new()), records: Sample(Vec::new()) }
    }

    #[inline]
    pub fn packet(&mut self, packet: &Packet<M>) -> Result<(), Error> {
        packet.event().map_or(Ok(()), |event| self.events.check(event))
    }

    #[inline]
    pub fn output(&mut self, output: &Output<M>) -> Result<(), Error> {
        if let Item::Record(record) = &output.item { self.records.check(record) } else { Ok(()) }
    }
}
