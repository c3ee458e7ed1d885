//! What a process can keep while it waits.

use std::fmt::Debug;

use serde::Serialize;
use serde::de::DeserializeOwned;

/// A value that a process can keep while it waits, because it can be copied for a checkpoint, shown in a trace
/// and saved. It needs no `impl`, only `#[derive(Clone, Debug, Serialize, Deserialize)]`.
#[diagnostic::on_unimplemented(
    message = "a process cannot keep a `{Self}` while it waits",
    label = "this is an argument, or is used after a wait",
    note = "for a type of your own, add `#[derive(Clone, Debug, Serialize, Deserialize)]`",
    note = "in place of a reference, a closure or an iterator, keep owned data and make it again after the wait"
)]
pub trait Keep: Clone + Debug + Send + Sync + Serialize + DeserializeOwned + 'static {}

#[diagnostic::do_not_recommend]
impl<T: Clone + Debug + Send + Sync + Serialize + DeserializeOwned + 'static> Keep for T {}

/// All that a process keeps at any of its waits. It fails only if one of them is not [`Keep`].
#[diagnostic::on_unimplemented(
    message = "this process keeps something that it cannot",
    label = "another error names the variable"
)]
pub trait Locals: Clone + Debug + Send + Sync + 'static {
    /// Adds the number of the wait to `bytes`, and then each local. Serde's derive would do that too, but it takes
    /// far longer to compile.
    fn encode(&self, bytes: &mut Vec<u8>) -> Result<(), String>;

    /// Takes from the front of `bytes` what `encode` has added.
    fn decode(bytes: &mut &[u8]) -> Result<Self, String>;
}

/// Adds the saved form of `value` to `bytes`.
pub fn put<T: Keep>(value: &T, bytes: &mut Vec<u8>) -> Result<(), String> {
    bytes.extend(postcard::to_stdvec(value).map_err(|error| error.to_string())?);
    Ok(())
}

/// Takes a value from the front of `bytes`.
pub fn take<T: Keep>(bytes: &mut &[u8]) -> Result<T, String> {
    let (value, rest) = postcard::take_from_bytes(bytes).map_err(|error| error.to_string())?;
    *bytes = rest;
    Ok(value)
}

/// Makes rustc check a local at the place of this call.
#[inline(always)]
pub fn keep<T: Keep>(local: T) -> T {
    local
}

/// Has `read` take a value from `bytes`. Any that were left over would mean that its type has changed.
pub(crate) fn read_all<T>(mut bytes: &[u8], read: fn(&mut &[u8]) -> Result<T, String>) -> Result<T, String> {
    let value = read(&mut bytes)?;
    if bytes.is_empty() { Ok(value) } else { Err("more was saved than its type now holds".into()) }
}
