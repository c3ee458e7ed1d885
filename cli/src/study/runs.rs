//! The runs of a study, each on the serial kernel.

use clap::{Args, FromArgMatches};
use serde_json::Value;
use warpline::study::Replication;
use warpline::{Ended, Identity};
use warpline_output::json;

use super::options::{StudyOptions, WARM_UP};
use crate::failure::Failure;
use crate::identity::Built;
use crate::invocation::{Arguments, Invocation};
use crate::model::ModelInfo;
use crate::options::{Experiment, KernelOptions, Setup};
use crate::sweep::Points;
use crate::{deadline, warnings};

/// Turns the places of a point's values in their sweeps into a run.
pub(super) struct Runs {
    pub points: Points,
    kernel: KernelOptions,
    warm_up: f64,
}

impl Runs {
    pub fn new(arguments: &Arguments<'_>, options: &StudyOptions) -> Result<Runs, Failure> {
        // Whole runs share the cores better than the LPs of one run can.
        let kernel = KernelOptions { memory_limit: options.memory_limit, ..KernelOptions::serial() };
        let warm_up: f64 = arguments.matches.try_get_one(WARM_UP).ok().flatten().copied().unwrap_or(0.0);
        if warm_up > 0.0 {
            (arguments.model.check_warm_up)()?;
        }
        let points = Points::new(
            arguments,
            Experiment::augment_args,
            &["seed", "max-depth"],
            &options.sweep,
            &[&options.output, &options.report, &options.journal],
        )?;
        Ok(Runs { points, kernel, warm_up })
    }

    fn parse(&self, point: &[usize]) -> Result<(Invocation, Setup), Failure> {
        let invocation: Invocation = self.points.parse(point)?;
        let experiment = Experiment::from_arg_matches(&invocation.matches)?;
        Ok((invocation, Setup { experiment, kernel: self.kernel.clone() }))
    }

    /// Sets up a run of `point`, and drops it.
    pub fn check(&self, point: &[usize]) -> Result<(Invocation, ModelInfo, Identity), Failure> {
        let (invocation, setup): (Invocation, Setup) = self.parse(point)?;
        let (info, simulation) = invocation.start(&setup)?;
        if self.warm_up > 0.0 && self.warm_up >= info.end {
            return Err(Failure::Refused(format!(
                "--warm-up {} leaves nothing of a run that ends at time {}; shorten it, or raise --end",
                self.warm_up, info.end
            )));
        }
        let mut identity = Built { invocation: &invocation, info: &info, model: &*simulation.model() }
            .by_flags()
            .with("--end", json::real(info.end))
            .with_default("--end", json::real(info.default_end))
            .with("--max-depth", setup.experiment.max_depth);
        if !invocation.model_config.contains_key("warm-up") {
            identity = identity.with("--warm-up", self.warm_up);
        }
        Ok((invocation, info, identity))
    }

    pub fn run(&self, point: &[usize], replication: &Replication<'_>) -> Result<Value, Failure> {
        let (invocation, mut setup): (Invocation, Setup) = self.parse(point)?;
        setup.experiment.seed = replication.seed();
        let (info, simulation) = invocation.start(&setup)?;
        let (summary, results) = deadline::stop_when(
            &simulation.handle(),
            || replication.is_stopped(),
            || simulation.finish(self.warm_up),
        )?;
        info.warnings
            .into_iter()
            .chain(warnings::about(&summary))
            .for_each(|warning| replication.warn(invocation.without_folders(&warning)));
        if summary.ended == Ended::Interrupted { Err(Failure::Interrupted) } else { Ok(results) }
    }
}
