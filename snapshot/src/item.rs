//! The encoding of one header, LP or event.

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
