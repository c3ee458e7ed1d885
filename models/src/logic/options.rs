//! The options of the logic model.

use std::path::PathBuf;

use serde::Serialize;

use crate::text::Encoding;

pub(super) const DEFAULT_CYCLES: u32 = 1000;
pub(super) const DEFAULT_GATES: u32 = 4096;

/// The options of [`Logic`](super::Logic).
#[derive(Clone, Debug, Default, clap::Args, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Options {
    /// A circuit in the ISCAS .bench format [default: a generated circuit]
    #[arg(long, value_name = "FILE")]
    pub netlist: Option<PathBuf>,
    /// A line of 0 and 1 for each cycle, with a digit for each input [default: drawn from the seed]
    #[arg(long, value_name = "FILE")]
    pub vectors: Option<PathBuf>,
    /// The files' code page, such as windows-1250 [default: detected]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<Encoding>,
    /// Clock cycles [default: one for each vector, or else 1000]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub cycles: Option<u32>,
    /// Ticks from one clock edge to the next [default: 1000, or the multiple of it that covers the longest path]
    #[arg(long, value_name = "TICKS", allow_negative_numbers = true)]
    pub period: Option<u32>,
    /// The gates and flip-flops of the generated circuit [default: 4096]
    #[arg(long, value_name = "N", conflicts_with = "netlist", allow_negative_numbers = true)]
    pub gates: Option<u32>,
}
