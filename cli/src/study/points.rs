//! The points of a study. Each is the command line with one value of every sweep added.

use std::ffi::OsString;

use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use serde_json::Value;
use warpline::study::Replication;
use warpline::{Ended, Identity};
use warpline_output::json;

use super::options::{StudyOptions, WARM_UP};
use crate::failure::Failure;
use crate::identity::Built;
use crate::inputs::{Inputs, Need};
use crate::invocation::{Arguments, Invocation};
use crate::model::{ModelInfo, ModelType};
use crate::options::{Experiment, KernelOptions, Setup, Synchronisation, words};
use crate::{deadline, usage, warnings};

/// One value of a sweep.
#[derive(Clone, serde::Serialize)]
#[serde(transparent)]
pub(super) struct Setting {
    /// As the model has read it.
    value: Value,
    /// Its place in its sweep.
    #[serde(skip)]
    pub place: usize,
}

pub(super) struct Sweep {
    /// The long name of the option.
    pub name: String,
    /// For each value, the word that gives it; a switch that is off has none.
    words: Vec<Option<OsString>>,
}

/// Turns the places of a point's values in their sweeps into a run.
pub(super) struct Points {
    model: ModelType,
    command: Command,
    words: Vec<OsString>,
    pub sweeps: Vec<Sweep>,
    kernel: KernelOptions,
    warm_up: f64,
    inputs: Inputs,
}

impl Points {
    pub fn new(arguments: &Arguments<'_>, options: &StudyOptions) -> Result<Points, Failure> {
        let model: ModelType = arguments.model;
        let mut own: Command = model.command();
        let command = Experiment::augment_args(own.clone()).no_binary_name(true).args_override_self(true);
        // Without the sweeps, so that parsing a point takes no longer when there are many.
        let words = words(&command, arguments.matches, &|_| None);
        own = own.arg(Arg::new("end").long("end")).disable_help_flag(true);
        own.build();
        let sweep = |(name, values): &(String, Vec<String>)| sweep(&own, arguments.matches, name, values);
        let defaults: ArgMatches = KernelOptions::augment_args(Command::new("kernel")).get_matches_from([""]);
        // Whole runs share the cores better than the LPs of one run can.
        let kernel: KernelOptions = KernelOptions {
            sync: Synchronisation::Serial,
            memory_limit: options.memory_limit,
            ..KernelOptions::from_arg_matches(&defaults)?
        };
        let warm_up: f64 = arguments.matches.try_get_one(WARM_UP).ok().flatten().copied().unwrap_or(0.0);
        if warm_up > 0.0 {
            (model.check_warm_up)()?;
        }
        let sweeps: Vec<Sweep> = options.sweep.iter().map(sweep).collect::<Result<_, Failure>>()?;
        let outputs = [&options.output, &options.report, &options.journal].into_iter().flatten();
        let inputs = Inputs::new(Need::Bytes, outputs.map(AsRef::as_ref));
        Ok(Points { model, command, words, sweeps, kernel, warm_up, inputs })
    }

    /// The point with the first value of every sweep.
    pub fn first(&self) -> Vec<usize> {
        vec![0; self.sweeps.len()]
    }

    /// The values of the sweep with this `index`, as the model reads them.
    pub fn settings(&self, index: usize) -> Result<Vec<Setting>, Failure> {
        let setting = |place: usize| {
            let mut point: Vec<usize> = self.first();
            point[index] = place;
            let (invocation, setup): (Invocation, Setup) = self.parse(&point)?;
            let value: Option<&Value> = invocation.model_config.get(&self.sweeps[index].name);
            let end = || setup.experiment.end.map_or(Value::Null, json::real);
            Ok(Setting { value: value.cloned().unwrap_or_else(end), place })
        };
        (0..self.sweeps[index].words.len()).map(setting).collect()
    }

    pub fn parse(&self, point: &[usize]) -> Result<(Invocation, Setup), Failure> {
        let swept = self.sweeps.iter().zip(point).filter_map(|(sweep, &place)| sweep.words[place].as_ref());
        // The last value of an option counts, and no option may follow `--`.
        let (options, rest) = self.words.split_at(self.words.iter().take_while(|word| *word != "--").count());
        let words = options.iter().chain(swept).chain(rest);
        let matches: ArgMatches = self.command.clone().try_get_matches_from(words).map_err(usage::improve)?;
        let setup: Setup =
            Setup { experiment: Experiment::from_arg_matches(&matches)?, kernel: self.kernel.clone() };
        let mut invocation = Invocation::new(self.model, Experiment::augment_args, &matches)?;
        invocation.inputs = self.inputs.clone();
        Ok((invocation, setup))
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

/// The sweep of the option `name`, which must be one of those of `own`.
fn sweep(own: &Command, matches: &ArgMatches, name: &str, values: &[String]) -> Result<Sweep, Failure> {
    let refuse = |fault: String| Failure::Refused(format!("--sweep {name}: {fault}"));
    let is_named = |long: &str| long.replace('_', "-") == name.replace('_', "-");
    let Some((arg, long)) =
        own.get_arguments().find_map(|arg| Some((arg, arg.get_long().filter(|long| is_named(long))?)))
    else {
        let names: String = Vec::from_iter(own.get_arguments().filter_map(Arg::get_long)).join(", ");
        return Err(refuse(match name {
            "seed" => {
                "each replication has a seed of its own; give --replications, and --seed for other ones"
                    .to_owned()
            }
            _ => format!("{} has no such option; sweep one of these: {names}", own.get_name()),
        }));
    };
    let given: bool =
        matches.value_source(arg.get_id().as_str()) == Some(clap::parser::ValueSource::CommandLine);
    let word = |value: &String| match (arg.get_action().takes_values(), value.as_str()) {
        (true, _) => Ok(Some(format!("--{long}={value}").into())),
        (false, _) if given => Err(refuse(format!("the switch --{long} is also given; leave it out"))),
        (false, "true") => Ok(Some(format!("--{long}").into())),
        (false, "false") => Ok(None),
        (false, _) => {
            Err(refuse(format!("--{long} is a switch, so {value} is no value of it; give true or false")))
        }
    };
    Ok(Sweep { name: long.to_owned(), words: values.iter().map(word).collect::<Result<_, Failure>>()? })
}
