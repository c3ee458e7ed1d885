//! What tells one run from another.

use std::collections::BTreeMap;
use std::fmt::Display;

use serde::{Deserialize, Serialize};

/// Names a model and all that it was built from, so that a snapshot is not resumed on another.
///
/// The kernel compares the seed and the number of LPs by itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    model: String,
    facts: BTreeMap<String, String>,
}

impl Identity {
    /// The identity of the model with this name.
    pub fn new(model: &str) -> Identity {
        Identity { model: model.to_owned(), facts: BTreeMap::new() }
    }

    /// Adds an option of the model, or a hash of its input.
    #[must_use]
    pub fn with(mut self, name: &str, value: impl Display) -> Identity {
        self.facts.insert(name.to_owned(), value.to_string());
        self
    }

    /// The first fact that differs: its name, its value here and its value in `other`.
    #[doc(hidden)]
    pub fn difference<'a>(&'a self, other: &'a Identity) -> Option<[&'a str; 3]> {
        if self.model != other.model {
            return Some(["the model", &self.model, &other.model]);
        }
        let name: &String = self
            .facts
            .keys()
            .chain(other.facts.keys())
            .find(|&name| self.facts.get(name) != other.facts.get(name))?;
        let value = |of: &'a Identity| -> &'a str { of.facts.get(name).map_or("not set", String::as_str) };
        Some([name, value(self), value(other)])
    }
}
