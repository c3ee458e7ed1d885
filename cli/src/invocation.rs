//! The model that a command was given, with its options.

use std::path::{Path, PathBuf};

use clap::{ArgMatches, Command, ValueHint};
use serde_json::Value;
use warpline_output::json;

use crate::building;
use crate::failure::Failure;
use crate::files::{self, Files};
use crate::inputs::{Copies, Inputs, Need};
use crate::model::{AnyModel, AnyOptions, AnySimulation, ModelInfo, ModelType, Start};
use crate::options::{Config, Flag, Setup, config, flags, words};

/// A command line that names a model.
pub(crate) struct Arguments<'a> {
    pub model: ModelType,
    pub matches: &'a ArgMatches,
}

pub(crate) struct Invocation {
    model: ModelType,
    pub matches: ArgMatches,
    options: Box<dyn AnyOptions>,
    /// The model's own options: as `Serialize` shows them, as the command line has them, and by name.
    pub serialized: Value,
    pub flags: Vec<Flag>,
    pub model_config: Config,
    /// The model's options and the command's.
    pub config: Config,
    /// The standard streams, and the files that the model's options name.
    pub files: Files,
    /// Each value of the model's options that may be the name of an input.
    paths: Vec<PathBuf>,
    pub inputs: Inputs,
}

impl Invocation {
    /// Reads the options of `model`, and those that `standard` adds to a command.
    pub fn new(
        model: ModelType,
        standard: fn(Command) -> Command,
        matches: &ArgMatches,
    ) -> Result<Self, Failure> {
        let options: Box<dyn AnyOptions> = (model.parse)(matches)?;
        let (own, serialized) = (model.command(), options.json());
        let model_config: Config = config(&own, matches, &serialized);
        let mut all: Config = model_config.clone();
        for (name, value) in config(&standard(Command::new(model.name)), matches, &Value::Null) {
            all.insert(if model_config.contains_key(&name) { format!("kernel-{name}") } else { name }, value);
        }
        let (flags, mut files, mut paths) = (flags(&own, matches, &model_config), Files::new(), Vec::new());
        for (arg, flag) in own.get_arguments().zip(&flags).filter(|(_, flag)| !flag.is_choice) {
            let option = format!("--{}", flag.name);
            if !matches!(arg.get_value_hint(), ValueHint::Unknown | ValueHint::Other) {
                for path in matches.get_raw(arg.get_id().as_str()).into_iter().flatten().map(Path::new) {
                    files.add_input(&option, path)?;
                    paths.push(path.to_owned());
                }
            }
            // A model may also take a path as plain text, or in a list.
            for path in json::texts(&flag.value).map(Path::new) {
                path.exists().then(|| files.add(&option, path));
                paths.push(path.to_owned());
            }
        }
        paths.sort_unstable();
        paths.dedup();
        let (matches, inputs) = (matches.clone(), Inputs::new(Need::Bytes, []));
        Ok(Invocation {
            model,
            matches,
            options,
            serialized,
            flags,
            model_config,
            config: all,
            files,
            paths,
            inputs,
        })
    }

    pub fn build(&self, setup: &Setup) -> Result<(ModelInfo, Box<dyn AnyModel>), Failure> {
        self.inputs.read(&self.paths, |copies| {
            let copied = (!copies.is_empty()).then(|| self.options_with(copies)).transpose()?;
            let options: &dyn AnyOptions = copied.as_deref().unwrap_or(&*self.options);
            let built = building::within_limit(setup.kernel.memory_limit, || {
                options.build(setup.experiment.seed, setup.experiment.end)
            });
            let (mut info, model) = built.map_err(|error| Failure::Refused(copies.restore_names(&error)))?;
            info.warnings.iter_mut().for_each(|warning| *warning = copies.restore_names(warning));
            Ok((info, model))
        })
    }

    /// Builds the model and sets up a plain run of it from its start.
    pub fn start(&self, setup: &Setup) -> Result<(ModelInfo, Box<dyn AnySimulation>), Failure> {
        let (info, model) = self.build(setup)?;
        let simulation = model.start(setup.kernel(info.end)?, setup.kernel.composition, Start::default())?;
        Ok((info, simulation))
    }

    /// A `warning` with its inputs named without their folders, as a journal keeps it for later reports.
    pub fn without_folders(&self, warning: &str) -> String {
        files::without_folders(
            warning.to_owned(),
            self.model_config.values().flat_map(json::texts),
            str::to_owned,
        )
    }

    /// The model's options, with the `copies` in place of their originals.
    fn options_with(&self, copies: &Copies) -> Result<Box<dyn AnyOptions>, Failure> {
        let own = self.model.command().no_binary_name(true).args_override_self(true);
        let words = words(&own, &self.matches, &|path| copies.of(path).map(Path::to_owned));
        Ok((self.model.parse)(&own.try_get_matches_from(words)?)?)
    }
}
