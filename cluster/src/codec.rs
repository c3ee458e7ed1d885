//! Values as bytes, in the postcard format.

use serde::Serialize;
use serde::de::DeserializeOwned;
use warpline_core::Error;

/// Appends `value` to `bytes`.
#[inline]
pub(crate) fn put(bytes: &mut Vec<u8>, value: &impl Serialize) -> Result<(), Error> {
    *bytes = postcard::to_extend(value, std::mem::take(bytes)).map_err(refusal)?;
    Ok(())
}

pub(crate) fn encode(value: &impl Serialize) -> Result<Vec<u8>, Error> {
    postcard::to_stdvec(value).map_err(refusal)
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
fn refusal(error: postcard::Error) -> Error {
    Error::Cluster(format!(
        "a state, event or record cannot travel between ranks ({error}); run the same build on all, with no \
         serde attribute that skips, flattens or untags"
    ))
}
