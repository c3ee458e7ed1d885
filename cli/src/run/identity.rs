//! What a snapshot, or another rank, must match.

use std::path::Path;

use serde_json::Value;
use warpline::{Error, Identity, Snapshot};

use crate::invocation::Invocation;
use crate::model::ModelInfo;

/// The identity that the library gives the model, so that either opens the other's snapshots. An
/// option that the library cannot see is added once it has left its default.
pub(super) fn of(invocation: &Invocation, info: &ModelInfo) -> Identity {
    match info.identity.clone() {
        Some(identity) => {
            with_options(identity, invocation.unserialized.iter().filter(|(_, value)| !is_input(info, value)))
        }
        None => by_flags(invocation, info),
    }
}

/// That, and the standard options.
pub(super) fn among_ranks(invocation: &Invocation, info: &ModelInfo) -> Identity {
    let standard = invocation.config.iter().filter(|(name, _)| !invocation.model_config.contains_key(*name));
    with_options(of(invocation, info), standard)
}

pub(super) fn open_snapshot(
    path: &Path,
    invocation: &Invocation,
    info: &ModelInfo,
) -> Result<Snapshot, Error> {
    Snapshot::open(path, &of(invocation, info)).or_else(|error| {
        // A pipe cannot be read twice.
        path.is_file().then(|| Snapshot::open(path, &by_flags(invocation, info)).ok()).flatten().ok_or(error)
    })
}

/// The identity under the flags' names, which is how version 0.1.0 saves a run. It is the library's
/// too, unless a flag is not named after its field.
fn by_flags(invocation: &Invocation, info: &ModelInfo) -> Identity {
    let identity: Identity =
        Identity::new(info.name).with("the hash of the input", format!("{:016x}", info.fingerprint));
    with_options(identity, invocation.model_config.iter().filter(|(_, value)| !is_input(info, value)))
}

/// An input file counts by the model's fingerprint of it, if there is one, so that it may move.
fn is_input(info: &ModelInfo, value: &Value) -> bool {
    info.fingerprint != 0 && value.as_str().is_some_and(|path| Path::new(path).is_file())
}

fn with_options<'a>(identity: Identity, options: impl Iterator<Item = (&'a String, &'a Value)>) -> Identity {
    let given = options.filter(|(_, value)| !value.is_null());
    given.fold(identity, |identity, (option, value)| identity.with(&format!("--{option}"), value))
}
