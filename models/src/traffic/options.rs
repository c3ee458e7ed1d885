//! The options of the traffic model.

use std::path::PathBuf;

use serde::Serialize;

use crate::text::Encoding;
use crate::variant::Variant;

pub(super) const DEFAULT_ACCIDENT_RISK: f64 = 0.002;

/// The options of [`Traffic`](super::Traffic).
#[derive(Clone, Debug, clap::Args, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Options {
    /// A file of junctions and segments [default: a generated network]
    #[arg(long, value_name = "FILE")]
    pub network: Option<PathBuf>,
    /// The file's code page, such as windows-1250 [default: UTF-8]
    #[arg(long, value_name = "NAME", requires = "network")]
    pub encoding: Option<Encoding>,
    /// The probability that a car causes an accident on a full road; it falls with the load
    #[arg(long, value_name = "P", default_value_t = DEFAULT_ACCIDENT_RISK, allow_negative_numbers = true)]
    pub accident_risk: f64,
    /// How the LPs are first split among the workers
    #[arg(long, value_name = "HOW", value_enum, default_value_t = Split::Balanced)]
    pub placement: Split,
    /// With paper, a car is sent on as it enters a road, which keeps a list of its cars [default: default]
    #[arg(long, value_enum)]
    #[serde(skip_serializing_if = "Variant::is_default")]
    pub variant: Option<Variant>,
    /// Computation added to each event, in nanoseconds [default: 0]
    #[arg(long, value_name = "NS")]
    #[serde(skip_serializing_if = "crate::work::is_none")]
    pub work_ns: Option<u64>,
}

/// How the LPs of [`Traffic`](super::Traffic) are first split among the workers. It does not change the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Split {
    /// Regions of equal expected load
    Balanced,
    /// Equal numbers of consecutive LPs, as in the papers on load sharing
    Blocks,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            network: None,
            encoding: None,
            accident_risk: DEFAULT_ACCIDENT_RISK,
            placement: Split::Balanced,
            variant: None,
            work_ns: None,
        }
    }
}
