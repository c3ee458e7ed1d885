//! The model that a command was given, with its options.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use clap::{Arg, ArgMatches, Command, ValueHint};
use serde_json::Value;

use crate::failure::Failure;
use crate::files::Files;
use crate::model::{AnyModel, AnyOptions, AnySimulation, ModelInfo, ModelType, Start};
use crate::options::{Config, Setup, config, long_name, unserialized};

/// A command line that names a model.
pub(crate) struct Arguments<'a> {
    pub model: ModelType,
    /// All after the names of the command and the model.
    pub words: &'a [OsString],
    pub matches: &'a ArgMatches,
}

pub(crate) struct Invocation {
    options: Box<dyn AnyOptions>,
    /// The model's own options.
    pub model_config: Config,
    /// Those of them that `Serialize` leaves out, and that are not at their defaults.
    pub unserialized: Config,
    /// The model's options and the command's.
    pub config: Config,
    /// The standard streams, and the files that the model's options name.
    pub files: Files,
}

impl Invocation {
    /// Reads the options of `model`, and those that `standard` adds to a command.
    pub fn new(
        model: ModelType,
        standard: fn(Command) -> Command,
        matches: &ArgMatches,
    ) -> Result<Self, Failure> {
        let options: Box<dyn AnyOptions> = (model.parse)(matches)?;
        let (own, serialized): (Command, Value) = ((model.options)(Command::new(model.name)), options.json());
        let model_config: Config = config(&own, matches, &serialized);
        let mut all: Config = model_config.clone();
        for (name, value) in config(&standard(Command::new(model.name)), matches, &Value::Null) {
            all.insert(if model_config.contains_key(&name) { format!("kernel-{name}") } else { name }, value);
        }
        let mut files: Files = Files::new();
        for arg in own.get_arguments() {
            add_inputs(&mut files, arg, matches, &model_config[long_name(arg)])?;
        }
        let unserialized: Config = unserialized(&own, matches, &serialized);
        Ok(Invocation { options, model_config, unserialized, config: all, files })
    }

    pub fn build(&self, setup: &Setup) -> Result<(ModelInfo, Box<dyn AnyModel>), Failure> {
        Ok(self.options.build(setup.experiment.seed, setup.experiment.end)?)
    }

    /// Builds the model and sets up a plain run of it from its start.
    pub fn start(&self, setup: &Setup) -> Result<(ModelInfo, Box<dyn AnySimulation>), Failure> {
        let (info, model) = self.build(setup)?;
        let simulation = model.start(setup.kernel(info.end)?, setup.kernel.composition, Start::default())?;
        Ok((info, simulation))
    }
}

/// Adds the files that `arg` names. A model may also take a path as plain text, or in a list.
fn add_inputs(files: &mut Files, arg: &Arg, matches: &ArgMatches, value: &Value) -> Result<(), Failure> {
    let option: String = format!("--{}", long_name(arg));
    if !matches!(arg.get_value_hint(), ValueHint::Unknown | ValueHint::Other) {
        let mut paths = matches.get_raw(arg.get_id().as_str()).into_iter().flatten();
        paths.try_for_each(|path: &OsStr| files.add_input(&option, Path::new(path)))?;
    }
    if arg.get_possible_values().is_empty() {
        let values: &[Value] = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        values.iter().filter_map(Value::as_str).for_each(|path| files.add(&option, Path::new(path)));
    }
    Ok(())
}
