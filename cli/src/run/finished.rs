//! What the summaries and the report are made from.

use std::sync::Arc;

use serde_json::Value;
use warpline::Summary;
use warpline::cluster::Fault;

use super::options::RunOptions;
use crate::model::{AnyModel, ModelInfo};
use crate::options::Config;

/// All that is known about a run that has ended.
pub(crate) struct FinishedRun<'a> {
    pub options: &'a RunOptions,
    pub info: ModelInfo,
    pub model: Arc<dyn AnyModel>,
    pub config: Config,
    pub summary: Summary,
    pub results: Value,
    /// The number of processes, and those that the run went on without.
    pub ranks: usize,
    pub faults: Vec<Fault>,
    /// The warnings that the run itself gave rise to.
    pub doubts: Vec<String>,
}

impl FinishedRun<'_> {
    /// Those about the input, and then those about the run.
    pub fn warnings(&self) -> Vec<String> {
        [&self.info.warnings[..], &self.doubts].concat()
    }
}
