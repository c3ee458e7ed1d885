//! What tells one run from another. Snapshots, journals and ranks all compare by this.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

/// The fingerprint of a model that has none.
const NO_FINGERPRINT: &str = "0000000000000000";
/// This and the name of an option is the fact that holds the hash of the option's file.
const CONTENTS: &str = "the hash of the file of ";
/// A fact whose name starts with this is stored, but never makes two runs differ.
const NOTE: &str = "note: ";
/// Every identity with a fingerprint has this note, except one that release 0.1.0 stored. That
/// release left out the options that name files.
const LISTS_FILES: &str = "note: files are listed";
const UNSET: &str = "not set";

/// Names a model and all that it was built from: the values in force, and the contents of its inputs.
///
/// The kernel compares the seed and the number of LPs by itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    model: String,
    facts: BTreeMap<String, String>,
    /// The value that a fact has in an identity that does not list it.
    #[serde(skip)]
    defaults: BTreeMap<String, String>,
    #[serde(skip)]
    ignored: BTreeSet<String>,
    #[serde(skip)]
    extents: BTreeSet<String>,
}

impl Identity {
    /// The name of the fact that [`with_fingerprint`](Self::with_fingerprint) adds.
    pub const FINGERPRINT: &str = "the hash of the input";

    /// The identity of the model with this name.
    #[inline]
    pub fn new(model: &str) -> Identity {
        Identity {
            model: model.to_owned(),
            facts: BTreeMap::new(),
            defaults: BTreeMap::new(),
            ignored: BTreeSet::new(),
            extents: BTreeSet::new(),
        }
    }

    /// Adds an option of the model, or a hash of its input.
    #[must_use]
    pub fn with(mut self, name: &str, value: impl Display) -> Identity {
        self.facts.insert(name.to_owned(), value.to_string());
        self
    }

    /// Gives the value that the option `name` has when it is left unset. A run that spells this value
    /// out is then the same as one that does not, and as one from before the option existed.
    #[must_use]
    pub fn with_default(mut self, name: &str, value: impl Display) -> Identity {
        self.facts.entry(name.to_owned()).or_insert_with(|| value.to_string());
        self.defaults.insert(name.to_owned(), value.to_string());
        self
    }

    /// Says that the option `name` names a file or a folder whose contents have this `hash`. It may then move,
    /// but not change.
    #[must_use]
    #[inline]
    pub fn with_file(self, name: &str, hash: u64) -> Identity {
        self.with(&format!("{CONTENTS}{name}"), format_args!("{hash:016x}"))
    }

    /// Adds the model's own hash of what it has read, or 0 if it has none.
    #[must_use]
    #[inline]
    pub fn with_fingerprint(self, hash: u64) -> Identity {
        self.with(Identity::FINGERPRINT, format_args!("{hash:016x}")).with(LISTS_FILES, true)
    }

    /// Adds something that may have changed the results, but is no reason to refuse a run. A study
    /// repeats a run of its journal when a note differs.
    #[must_use]
    pub fn with_note(self, name: &str, value: impl Display) -> Identity {
        self.with(&format!("{NOTE}{name}"), value)
    }

    /// Says that the option `name` only tells how far the run goes, as the end time does. A snapshot
    /// resumes with another value of it.
    #[must_use]
    #[inline]
    pub fn with_extent(mut self, name: &str) -> Identity {
        self.extents.insert(name.to_owned());
        self
    }

    /// Leaves out the option `name`, which cannot change the result, or whose whole effect the
    /// fingerprint covers.
    #[must_use]
    #[inline]
    pub fn without(mut self, name: &str) -> Identity {
        self.facts.remove(name);
        self.ignored.insert(name.to_owned());
        // The file's hash tells which input has changed if the fingerprint has.
        let contents = format!("{CONTENTS}{name}");
        match self.facts.remove(&contents) {
            Some(hash) => self.with_note(&contents, hash),
            None => self,
        }
    }

    /// The value of the fact `name`.
    #[inline]
    pub fn fact(&self, name: &str) -> Option<&str> {
        self.facts.get(name).map(String::as_str)
    }

    /// Whether the option `name` has its [default](Self::with_default).
    #[inline]
    pub fn is_default(&self, name: &str) -> bool {
        self.defaults.get(name).is_some_and(|default| self.fact(name).map(plain) == Some(plain(default)))
    }

    /// Whether the [contents](Self::with_file) of what the option `name` names are a part of it.
    #[inline]
    pub fn has_file(&self, name: &str) -> bool {
        self.facts.contains_key(&format!("{CONTENTS}{name}"))
    }

    /// The name of the model.
    #[inline]
    pub fn model(&self) -> &str {
        &self.model
    }

    /// The first fact in which this stored identity differs from that of the `present` run: its name,
    /// its value here and its value there.
    #[inline]
    pub fn difference<'a>(&'a self, present: &'a Identity) -> Option<[&'a str; 3]> {
        self.first_difference(present, &BTreeSet::new())
    }

    /// Like [`difference`](Self::difference), for a `present` run that goes on from this one and so
    /// may have other [extents](Self::with_extent).
    #[inline]
    pub fn difference_on_resuming<'a>(&'a self, present: &'a Identity) -> Option<[&'a str; 3]> {
        self.first_difference(present, &present.extents)
    }

    #[inline]
    fn first_difference<'a>(
        &'a self,
        present: &'a Identity,
        free: &BTreeSet<String>,
    ) -> Option<[&'a str; 3]> {
        if self.model != present.model {
            return Some(["the model", &self.model, &present.model]);
        }
        let value = |of: &'a Identity, name: &str| {
            of.facts.get(name).or(present.defaults.get(name)).map_or(UNSET, String::as_str)
        };
        let differs = |name: &&str| plain(value(self, name)) != plain(value(present, name));
        let both_have = |name: &str| self.facts.contains_key(name) && present.facts.contains_key(name);
        let counts = |name: &&str| {
            let contents = format!("{CONTENTS}{name}");
            let omitted_file = self.fact(LISTS_FILES).is_none()
                && self.fact(Identity::FINGERPRINT).is_some_and(|hash| hash != NO_FINGERPRINT)
                && value(self, name) == UNSET
                && present.facts.contains_key(&contents);
            match name.starts_with(CONTENTS) {
                true => both_have(name),
                false => !(name.starts_with(NOTE) || both_have(&contents) || omitted_file),
            }
        };
        let names = || self.facts.keys().chain(present.facts.keys()).map(String::as_str).filter(differs);
        let is_free = |name: &str| free.contains(name) || present.ignored.contains(name);
        // An option or a file says more to the user than the fingerprint that follows from it.
        let changed_file = || {
            let is_file =
                |name: &&str| name.strip_prefix(NOTE).is_some_and(|rest| rest.starts_with(CONTENTS));
            names().filter(is_file).find(|name| both_have(name)).unwrap_or(Identity::FINGERPRINT)
        };
        let name: &str = names()
            .filter(counts)
            .find(|&name| name != Identity::FINGERPRINT && !is_free(name))
            .or_else(|| differs(&Identity::FINGERPRINT).then(changed_file))?;
        Some([name.trim_start_matches(NOTE), value(self, name), value(present, name)])
    }
}

/// `value` without what JSON adds to the way that `Display` writes it, and without the sign of a zero.
#[inline]
fn plain(value: &str) -> &str {
    if matches!(value, "-0" | "-0.0") {
        return "0";
    }
    let quoted = value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.or(value.strip_suffix(".0").filter(|whole| whole.parse::<i128>().is_ok())).unwrap_or(value)
}

/// A line for the model, and one for each fact but the notes.
impl Display for Identity {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the model {}", self.model)?;
        self.facts
            .iter()
            .filter(|(name, _)| !name.starts_with(NOTE))
            .try_for_each(|(name, value)| write!(f, "\n{name} {value}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn model() -> Identity {
        Identity::new("model").with_fingerprint(0)
    }

    fn changed(then: &Identity, now: &Identity) -> Option<String> {
        then.difference(now).map(|[name, ..]| name.to_owned())
    }

    #[test]
    fn a_default_is_the_same_whether_spelt_out_unset_or_not_yet_invented() {
        let unset = model().with_default("--rate", 3.0);
        for then in [model(), model().with("--rate", "3.0"), unset.clone()] {
            assert_eq!(changed(&then, &unset), None);
            let other = model().with("--rate", 4).with_default("--rate", 3.0);
            assert_eq!(changed(&then, &other).unwrap(), "--rate");
        }
        assert!(changed(&unset, &model().with_default("--rate", 4)).is_some());
        assert_eq!(changed(&model().with("--rate", "-0.0"), &model().with("--rate", 0)), None);
        assert!(changed(&model().with("--tag", "\"1.0\""), &model().with("--tag", "\"1\"")).is_some());
    }

    #[test]
    fn a_file_may_move_but_not_change() {
        let reads = |path: &str, hash| model().with("--map", path).with_file("--map", hash);
        assert_eq!(changed(&reads("a", 1), &reads("b", 1)), None);
        assert_eq!(changed(&reads("a", 1), &reads("a", 2)).unwrap(), "the hash of the file of --map");
        // A word is the same word whether or not a file has that name.
        assert_eq!(changed(&reads("a", 1), &model().with("--map", "a")), None);
        let [unset, given] = [model(), reads("a", 1)].map(|identity| identity.with_fingerprint(7));
        assert_eq!(
            [changed(&unset, &given), changed(&given, &unset)],
            [(); 2].map(|()| Some("--map".into()))
        );
        assert_eq!(
            changed(&Identity::new("model").with(Identity::FINGERPRINT, "0000000000000007"), &given),
            None
        );
    }

    #[test]
    fn a_changed_fingerprint_is_blamed_on_its_option_or_its_file() {
        let reads = |scale: u8, bytes, parsed| {
            model().with("--scale", scale).with_file("--map", bytes).with_fingerprint(parsed).without("--map")
        };
        assert_eq!(changed(&reads(1, 1, 1), &reads(1, 2, 1)), None);
        assert_eq!(changed(&reads(1, 1, 1), &reads(2, 1, 2)).unwrap(), "--scale");
        assert_eq!(changed(&reads(1, 1, 1), &reads(1, 2, 2)).unwrap(), "the hash of the file of --map");
        assert_eq!(changed(&reads(1, 1, 1), &reads(1, 1, 2)).unwrap(), Identity::FINGERPRINT);
    }

    #[test]
    fn an_extent_may_change_only_on_resuming() {
        let [then, now] = [5, 10].map(|cycles| model().with("--cycles", cycles).with_extent("--cycles"));
        assert!(then.difference(&now).is_some() && then.difference_on_resuming(&now).is_none());
    }
}
