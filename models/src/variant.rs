//! The choice between two forms of a model that comes from a paper.

use serde::Serialize;

/// Which form of a model runs. The two give different results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Variant {
    /// Small states and cheap events
    Default,
    /// The structure and the parameters of the paper
    Paper,
}

impl Variant {
    /// Options that serde shows are part of a snapshot's identity, and the default's must stay as it is.
    pub(crate) fn is_default(option: &Option<Variant>) -> bool {
        matches!(option, None | Some(Variant::Default))
    }
}
