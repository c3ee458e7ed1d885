//! One saved form for the states of both variants of a model.
//!
//! Snapshots hold the default variant's state with no tag before it. The paper's variant is therefore
//! saved as a marker, which is a default state that cannot occur, and then its own state.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The state of a default variant.
pub(crate) trait Marker: PartialEq + Serialize {
    /// A value that no run comes to.
    fn marker() -> Self;
}

pub(crate) enum Saved<D, P> {
    Default(D),
    Paper(P),
}

impl<D: Marker, P: Serialize> Serialize for Saved<&D, &P> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            // The unit takes no byte.
            Saved::Default(state) => (state, ()).serialize(serializer),
            Saved::Paper(state) => (D::marker(), state).serialize(serializer),
        }
    }
}

impl<'de, D: Marker + Deserialize<'de>, P: Deserialize<'de>> Deserialize<'de> for Saved<D, P> {
    fn deserialize<S: Deserializer<'de>>(deserializer: S) -> Result<Self, S::Error> {
        deserializer.deserialize_tuple(2, Pair(PhantomData))
    }
}

struct Pair<D, P>(PhantomData<(D, P)>);

impl<'de, D: Marker + Deserialize<'de>, P: Deserialize<'de>> Visitor<'de> for Pair<D, P> {
    type Value = Saved<D, P>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a state and a unit, or a marker and a state")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut pair: A) -> Result<Saved<D, P>, A::Error> {
        let first: D = pair.next_element()?.ok_or_else(|| A::Error::invalid_length(0, &self))?;
        let saved: Option<Saved<D, P>> = if first == D::marker() {
            pair.next_element()?.map(Saved::Paper)
        } else {
            pair.next_element()?.map(|()| Saved::Default(first))
        };
        saved.ok_or_else(|| A::Error::invalid_length(1, &self))
    }
}
