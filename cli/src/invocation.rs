//! The model that a command was given, with its options.

use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command, ValueHint};
use serde_json::Value;
use warpline_output::json;

use crate::building;
use crate::failure::Failure;
use crate::files::{self, Files};
use crate::inputs::{Copies, Inputs, Need};
use crate::model::{AnyModel, AnyOptions, AnySimulation, ModelInfo, ModelType, Start};
use crate::options::{Config, Flag, Setup, config, flags, long_name, words};

/// A command line that names a model.
pub(crate) struct Arguments<'a> {
    pub model: ModelType,
    pub matches: &'a ArgMatches,
}

/// An option on the command line.
#[derive(Clone, Debug)]
pub(crate) struct Given {
    pub id: String,
    /// Its long name, and the words that gave it.
    pub name: String,
    pub typed: String,
    /// Whether it only spells out the default.
    pub is_default: bool,
}

pub(crate) struct Invocation {
    pub model: ModelType,
    standard: fn(Command) -> Command,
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
            standard,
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
        self.start_measured(setup, false)
    }

    /// Like [`start`](Self::start), and the run gathers a `profile` if that is true.
    pub fn start_measured(
        &self,
        setup: &Setup,
        profile: bool,
    ) -> Result<(ModelInfo, Box<dyn AnySimulation>), Failure> {
        let (info, model) = self.build(setup)?;
        let kernel = setup.kernel(info.end).profile(profile);
        let simulation = (self.model.start)(model, kernel, &setup.kernel.composition, Start::default())?;
        Ok((info, simulation))
    }

    /// The options that the user gave.
    pub fn given(&self) -> Vec<Given> {
        let given = |arg: &Arg| {
            let id: &str = arg.get_id().as_str();
            self.matches.value_source(id).filter(|&source| source == ValueSource::CommandLine)?;
            let values = Vec::from_iter(
                self.matches.get_raw(id).into_iter().flatten().filter(|_| arg.get_action().takes_values()),
            );
            let flag: Option<String> = arg.get_long().map(|long| format!("--{long}"));
            let words = flag.into_iter().chain(values.iter().map(|value| value.display().to_string()));
            Some(Given {
                id: id.to_owned(),
                name: long_name(arg).to_owned(),
                typed: Vec::from_iter(words).join(" "),
                is_default: !values.is_empty()
                    && values
                        .iter()
                        .copied()
                        .eq(arg.get_default_values().iter().map(|value| value.as_os_str())),
            })
        };
        let command: Command = self.model.with_standard(Command::new(self.model.name), self.standard);
        command.get_arguments().filter_map(given).collect()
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
