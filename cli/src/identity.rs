//! The identity of a run on the command line, which a snapshot, a journal or another rank must match.

use std::path::Path;

use serde_json::Value;
use warpline::{Error, Identity, Snapshot};
use warpline_output::json;

use crate::invocation::Invocation;
use crate::model::{AnyModel, ModelInfo};
use crate::options::Flag;

/// A model that has been built, with the command line that it was built from.
#[derive(Clone, Copy)]
pub(crate) struct Built<'a> {
    pub invocation: &'a Invocation,
    pub info: &'a ModelInfo,
    pub model: &'a dyn AnyModel,
}

impl Built<'_> {
    /// The identity that the library gives the model, so that either opens the other's snapshots. It names
    /// options after their fields. An option that `Serialize` does not show is added once it has left its default.
    pub fn by_fields(self) -> Identity {
        let Invocation { flags, serialized, .. } = self.invocation;
        let shown = json::options(serialized).map(|(name, value)| {
            let flag = flags.iter().find(|flag| flag.is_field(&name));
            (name, value, flag)
        });
        let fields = json::fields(serialized);
        let hidden = flags
            .iter()
            .filter(|flag| !flag.is_default && !fields.iter().any(|(name, _)| flag.is_field(name)));
        self.of(shown.chain(hidden.map(entry)))
    }

    /// The same with every option under its flag's name, as journals and the earliest snapshots have it.
    pub fn by_flags(self) -> Identity {
        self.of(self.invocation.flags.iter().map(entry))
    }

    /// [`by_fields`](Self::by_fields), and the standard options.
    pub fn among_ranks(self) -> Identity {
        // The kernel compares the end time in force.
        let is_standard = |name: &str| name != "end" && !self.invocation.model_config.contains_key(name);
        let standard =
            self.invocation.config.iter().filter(|(name, value)| is_standard(name) && !value.is_null());
        standard.fold(self.by_fields(), |identity, (name, value)| identity.with(&format!("--{name}"), value))
    }

    pub fn open_snapshot(self, path: &Path) -> Result<Snapshot, Error> {
        Snapshot::open(path, &self.by_fields()).or_else(|error| {
            // A pipe cannot be read twice.
            path.is_file().then(|| Snapshot::open(path, &self.by_flags()).ok()).flatten().ok_or(error)
        })
    }

    fn of<'a>(self, options: impl Iterator<Item = (String, &'a Value, Option<&'a Flag>)>) -> Identity {
        let mut identity = Identity::new(self.info.name).with_fingerprint(self.info.fingerprint);
        let (inputs, mut named) = (&self.invocation.inputs, Vec::new());
        for (name, value, flag) in options.filter(|(_, value, _)| !value.is_null()) {
            identity = identity.with(&name, value);
            if flag.is_some_and(|flag| flag.is_default) {
                identity = identity.with_default(&name, value);
            }
            if flag.is_some_and(|flag| flag.is_choice) {
                continue;
            }
            if let Some(hash) = json::hash_of_files(value, |path| inputs.hash(path)) {
                identity = identity.with_file(&name, hash);
                named.push((name, value));
            }
        }
        let identity = self.model.identify(identity);
        let counted = named.into_iter().filter(|(name, _)| identity.has_file(name));
        counted.flat_map(|(_, value)| json::texts(value)).for_each(|path| inputs.watch(Path::new(path)));
        identity
    }
}

fn entry(flag: &Flag) -> (String, &Value, Option<&Flag>) {
    (format!("--{}", flag.name), &flag.value, Some(flag))
}
