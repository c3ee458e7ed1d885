//! The points of a sweep. Each is the command line with one value of every swept option added.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Arg, ArgMatches, Command};
use serde_json::Value;
use warpline::study::Study;
use warpline_output::json;

use super::Values;
use crate::failure::Failure;
use crate::inputs::{Inputs, Need};
use crate::invocation::{Arguments, Invocation};
use crate::model::ModelType;
use crate::options::{long_name, words};
use crate::usage;

/// The place of a point's value in each sweep.
pub(crate) type Point = Vec<usize>;

/// One value of a sweep.
#[derive(Clone, serde::Serialize)]
#[serde(transparent)]
struct Setting {
    /// As its option has read it.
    value: Value,
    /// Its place in its sweep.
    #[serde(skip)]
    place: usize,
}

pub(crate) struct Sweep {
    /// The long name of the option, and its id.
    pub name: String,
    pub id: String,
    /// For each value, the word that gives it; a switch that is off has none.
    words: Vec<Option<OsString>>,
}

/// Turns a [`Point`] into a command line.
pub(crate) struct Points {
    model: ModelType,
    standard: fn(Command) -> Command,
    command: Command,
    words: Vec<OsString>,
    pub sweeps: Vec<Sweep>,
    inputs: Inputs,
}

impl Points {
    /// A point has the model's options and those that `standard` adds. Any can be swept but those named in `fixed`.
    /// `outputs` are the files that the command writes.
    pub fn new(
        arguments: &Arguments<'_>,
        standard: fn(Command) -> Command,
        fixed: &[&str],
        sweeps: &[Values],
        outputs: &[&Option<PathBuf>],
    ) -> Result<Points, Failure> {
        let model: ModelType = arguments.model;
        let command = model.with_standard(Command::new(model.name), standard).no_binary_name(true);
        // Without the sweeps, so that parsing a point takes no longer when there are many.
        let words = words(&command, arguments.matches, &|_| None);
        let mut built: Command = command.clone().disable_help_flag(true);
        built.build();
        let free = Vec::from_iter(built.get_arguments().filter(|arg| !fixed.contains(&long_name(arg))));
        let sweep = |(name, values): &Values| sweep(model.name, &free, arguments.matches, name, values);
        let sweeps: Vec<Sweep> = sweeps.iter().map(sweep).collect::<Result<_, Failure>>()?;
        Ok(Points {
            model,
            standard,
            command,
            words,
            sweeps,
            inputs: Inputs::new(Need::Bytes, outputs.iter().filter_map(|path| path.as_deref())),
        })
    }

    /// A study of all points.
    pub fn study<'a>(&self) -> Result<Study<'a, Point>, Failure> {
        let mut study = Study::new(vec![0; self.sweeps.len()]);
        for (index, sweep) in self.sweeps.iter().enumerate() {
            let set = move |point: &mut Point, setting: Setting| point[index] = setting.place;
            study = study.sweep(&sweep.name, self.settings(index)?, set);
        }
        Ok(study)
    }

    /// The values of the sweep with this `index`.
    fn settings(&self, index: usize) -> Result<Vec<Setting>, Failure> {
        let Sweep { name, words, .. } = &self.sweeps[index];
        let setting = |place: usize| {
            let mut point: Point = vec![0; self.sweeps.len()];
            point[index] = place;
            let value: Value = self.parse(&point)?.config[name].take();
            // A time is a real number, however it was typed.
            let end: Option<f64> = value.as_f64().filter(|_| name == "end");
            Ok(Setting { value: end.map_or(value, json::real), place })
        };
        (0..words.len()).map(setting).collect()
    }

    pub fn parse(&self, point: &[usize]) -> Result<Invocation, Failure> {
        let swept = self.sweeps.iter().zip(point).filter_map(|(sweep, &place)| sweep.words[place].as_ref());
        // The last value of an option counts, and no option may follow `--`.
        let (options, rest) = self.words.split_at(self.words.iter().take_while(|word| *word != "--").count());
        let words = options.iter().chain(swept).chain(rest);
        let matches: ArgMatches = self.command.clone().try_get_matches_from(words).map_err(usage::improve)?;
        let mut invocation = Invocation::new(self.model, self.standard, &matches)?;
        invocation.inputs = self.inputs.clone();
        Ok(invocation)
    }
}

/// The sweep of the option `name`, which must be one of the `free` ones of the command for `model`.
fn sweep(
    model: &str,
    free: &[&Arg],
    matches: &ArgMatches,
    name: &str,
    values: &[String],
) -> Result<Sweep, Failure> {
    let refuse = |fault: String| Failure::Refused(format!("--sweep {name}: {fault}"));
    let is_named = |long: &str| long.replace('_', "-") == name.replace('_', "-");
    let Some((arg, long)) =
        free.iter().find_map(|arg| Some((arg, arg.get_long().filter(|long| is_named(long))?)))
    else {
        let names: String = Vec::from_iter(free.iter().filter_map(|arg| arg.get_long())).join(", ");
        return Err(refuse(match name {
            "seed" => {
                "each replication has a seed of its own; give --replications, and --seed for other ones"
                    .to_owned()
            }
            _ => format!("{model} has no such option; sweep one of these: {names}"),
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
    Ok(Sweep {
        name: long.to_owned(),
        id: arg.get_id().to_string(),
        words: values.iter().map(word).collect::<Result<_, Failure>>()?,
    })
}
