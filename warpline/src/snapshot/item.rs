//! The encoding of one header, LP or event, and the proof that it can be read back.
//!
//! The encoding has no names or types in it, so some serde attributes write bytes that they cannot
//! read. Nothing shows that but trying.

use std::any::type_name;
use std::fmt::{Debug, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

/// Decodes `what` from the front of `bytes`.
pub(crate) fn take<T: DeserializeOwned>(bytes: &mut &[u8], what: &str) -> Result<T, String> {
    let (value, rest): (T, &[u8]) = postcard::take_from_bytes(bytes).map_err(|error: postcard::Error| {
        format!(
            "{what} in it does not fit the model's type ({error}); use the build that saved it, and no \
             serde attribute that skips, flattens or untags"
        )
    })?;
    *bytes = rest;
    Ok(value)
}

/// What a resumed run would have in place of `value`, or why a save would refuse it.
pub fn round_trip<T: Serialize + DeserializeOwned>(value: &T) -> Result<T, String> {
    Prover::default().read_back(value)
}

/// Keeps its buffers from one item to the next.
#[derive(Default)]
pub(crate) struct Prover {
    written: Vec<u8>,
    rewritten: Vec<u8>,
    texts: [String; 2],
}

impl Prover {
    /// Why a resumed run would not have `value`, if it would not.
    pub fn loss<T: Debug + Serialize + DeserializeOwned>(&mut self, value: &T) -> Option<String> {
        self.read_back(value).map_or_else(Some, |copy| self.contrast([value, &copy]))
    }

    /// Serde shows a skipped field to no one, so only `Debug` can tell that the copy lacks it.
    #[inline]
    fn contrast(&mut self, values: [&dyn Debug; 2]) -> Option<String> {
        for (text, value) in self.texts.iter_mut().zip(values) {
            text.clear();
            let _ = write!(text, "{value:?}");
        }
        let [value, copy] = crate::check::contrast(&self.texts[0], &self.texts[1])?;
        Some(format!(
            "it is `{value}`, but reads back as `{copy}`; remove `#[serde(skip)]` from the field, or leave a mere \
             cache out of `Debug` too"
        ))
    }

    /// Writes `value` and reads it, and fails unless the copy uses all bytes and writes the same ones.
    fn read_back<T: Serialize + DeserializeOwned>(&mut self, value: &T) -> Result<T, String> {
        self.try_read_back(value).map_err(|cause| format!("`{}` {cause}", type_name::<T>()))
    }

    fn try_read_back<T: Serialize + DeserializeOwned>(&mut self, value: &T) -> Result<T, &'static str> {
        encode(value, &mut self.written)?;
        let (copy, rest): (T, &[u8]) = postcard::take_from_bytes(&self.written).map_err(cause)?;
        if !rest.is_empty() {
            return Err(READS_LESS);
        }
        encode(&copy, &mut self.rewritten).map_err(|_| CHANGES)?;
        if self.written != self.rewritten {
            // The copy of a `HashMap` or `HashSet` writes the same entries in another order.
            self.written.sort_unstable();
            self.rewritten.sort_unstable();
            if self.written != self.rewritten {
                return Err(CHANGES);
            }
        }
        Ok(copy)
    }
}

fn encode(value: &impl Serialize, bytes: &mut Vec<u8>) -> Result<(), &'static str> {
    bytes.clear();
    *bytes = postcard::to_extend(value, std::mem::take(bytes)).map_err(cause)?;
    Ok(())
}

const READS_LESS: &str = "reads less than it writes, as with `#[serde(skip_deserializing)]` on a field or \
                          `#[serde(skip)]` on a variant; remove the attribute";
const CHANGES: &str = "is read back as another value; see that `with`, `serialize_with`, `deserialize_with`, \
                       `from` and `into` undo each other, and that no field or variant is skipped";

#[inline]
fn cause(error: postcard::Error) -> &'static str {
    match error {
        postcard::Error::WontImplement => {
            "can only be read from a format that names its types, as with `#[serde(untagged)]`, \
             `#[serde(tag = \"..\")]` or a `serde_json::Value`; use a plain enum"
        }
        postcard::Error::SerializeSeqLengthUnknown => {
            "writes a map or a sequence of unknown length, as `#[serde(flatten)]` does; remove the attribute, \
             or collect the items first"
        }
        postcard::Error::SerdeSerCustom | postcard::Error::CollectStrError => {
            "refuses to be written, as a variant with `#[serde(skip)]` or `#[serde(skip_serializing)]` does; \
             remove the attribute, or mend its `Serialize`"
        }
        postcard::Error::SerdeDeCustom => {
            "refuses what it wrote, as with `#[serde(try_from = \"..\")]`, `#[serde(tag = \"..\")]` or a \
             skipped field or variant; remove the attribute, or mend its `Deserialize`"
        }
        _ => {
            "does not write all that it reads, as with `#[serde(skip_serializing_if = \"..\")]` or \
             `#[serde(skip_serializing)]`; remove the attribute"
        }
    }
}
