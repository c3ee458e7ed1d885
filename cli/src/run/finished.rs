//! What the summaries and the report are made from.

use std::sync::Arc;

use serde_json::Value;
use warpline::Summary;
use warpline::cluster::Fault;
use warpline_output::histogram;

use super::advice::Advice;
use super::options::RunOptions;
use super::samples::Samples;
use super::spending::Spending;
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
    pub samples: Samples,
    pub peak_resident_bytes: Option<u64>,
    /// Both tell little unless the run had a profile.
    pub spending: Spending,
    pub advice: Vec<Advice>,
    /// The number of processes, and those that the run went on without.
    pub ranks: usize,
    pub faults: Vec<Fault>,
    /// The warnings that the run itself gave rise to.
    pub doubts: Vec<String>,
}

impl FinishedRun<'_> {
    /// The results with the quantiles of each histogram, and with its bins if it `keeps_bins`.
    pub fn shown_results(&self, keeps_bins: bool) -> Value {
        let mut results: Value = self.results.clone();
        histogram::add_figures(&mut results, keeps_bins);
        results
    }

    /// Each LP's worker, kernel instance and group at the end, as CSV.
    pub fn placement(&self) -> String {
        let Summary { plan, groups, .. } = &self.summary;
        let mut group_of: Vec<String> = vec![String::new(); plan.lps() as usize];
        for (group, members) in groups.iter().enumerate() {
            members
                .iter()
                .filter(|&&lp| lp < plan.lps())
                .for_each(|&lp| group_of[lp as usize] = group.to_string());
        }
        let row = |(lp, group)| {
            format!("{lp},{},{},{group}\n", plan.worker_of(lp), plan.instance_of(plan.worker_of(lp)))
        };
        ["lp,worker,instance,group\n".to_owned()].into_iter().chain((0..).zip(group_of).map(row)).collect()
    }

    /// Those about the input, and then those about the run.
    pub fn warnings(&self) -> Vec<String> {
        [&self.info.warnings[..], &self.doubts].concat()
    }
}
