//! Values as bytes, in the postcard format.

use postcard::ser_flavors::Flavor;
use serde::Serialize;
use serde::de::DeserializeOwned;
use warpline_core::Error;

/// The end of a buffer.
struct Sink<'a>(&'a mut Vec<u8>);

impl Flavor for Sink<'_> {
    type Output = ();

    #[inline(always)]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.push(byte);
        Ok(())
    }

    /// Most pieces are numbers of a few bytes, for which a call of `memcpy` would be most of the cost.
    #[inline(always)]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        match *bytes {
            [one] => self.0.push(one),
            [one, two] => self.0.extend([one, two]),
            [one, two, three] => self.0.extend([one, two, three]),
            _ => self.0.extend_from_slice(bytes),
        }
        Ok(())
    }

    #[inline]
    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}

/// Appends `value` to `bytes`.
#[inline]
pub(crate) fn put(bytes: &mut Vec<u8>, value: &impl Serialize) -> Result<(), Error> {
    postcard::serialize_with_flavor(value, Sink(bytes)).map_err(refusal)
}

pub(crate) fn encode(value: &impl Serialize) -> Result<Vec<u8>, Error> {
    let mut bytes: Vec<u8> = Vec::new();
    put(&mut bytes, value).map(|()| bytes)
}

/// Takes a value from the front of `bytes`.
#[inline]
pub(crate) fn take<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T, Error> {
    let (value, rest): (T, &[u8]) = postcard::take_from_bytes(bytes).map_err(refusal)?;
    *bytes = rest;
    Ok(value)
}

/// Calls `visit` on each of the values that `bytes` consists of.
#[inline]
pub(crate) fn take_all<T: DeserializeOwned>(mut bytes: &[u8], mut visit: impl FnMut(T)) -> Result<(), Error> {
    while !bytes.is_empty() {
        visit(take(&mut bytes)?);
    }
    Ok(())
}

#[cold]
#[inline]
fn refusal(error: postcard::Error) -> Error {
    Error::Cluster(format!(
        "a state, event or record cannot travel between ranks ({error}); use no serde attribute that skips, \
         flattens or untags, and make the same calls on every rank"
    ))
}
