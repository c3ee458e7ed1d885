//! The settings in force, under the options' names.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command, ValueHint};
use serde_json::{Map, Value};
use warpline_output::json;

/// Values by the long name of their option, without the dashes before it.
pub(crate) type Config = Map<String, Value>;

/// The value of every option of `command`: from the `serialized` options where they have it, and
/// else as it was typed. The second covers what JSON has no value for, such as `inf`.
pub(crate) fn config(command: &Command, matches: &ArgMatches, serialized: &Value) -> Config {
    let entry = |arg: &Arg| -> (String, Value) {
        let id: &str = arg.get_id().as_str();
        let name: &str = long_name(arg);
        let known: Option<&Value> = find(serialized, id).or_else(|| find(serialized, name));
        (name.to_owned(), known.cloned().unwrap_or_else(|| typed(arg, matches)))
    };
    command.get_arguments().map(entry).collect()
}

/// The name of `arg` on the command line, without the dashes before it.
pub(crate) fn long_name(arg: &Arg) -> &str {
    arg.get_long().unwrap_or(arg.get_id().as_str())
}

/// One of a model's options, as the command line has it.
pub(crate) struct Flag {
    /// Its long name, without the dashes before it.
    pub name: String,
    id: String,
    pub value: Value,
    /// Whether it was left unset, or given the value that it then has.
    pub is_default: bool,
    /// Whether it takes one of a few words, and so names no file.
    pub is_choice: bool,
}

impl Flag {
    /// Whether this is the option for the serialised field at the dotted `path`, or for a struct around it.
    pub fn is_field(&self, path: &str) -> bool {
        // Whichever way serde was told to spell its names.
        let plain = |name: &str| name.replace(['-', '_'], "").to_lowercase();
        path.split('.').map(plain).any(|field| field == plain(&self.id) || field == plain(&self.name))
    }
}

/// The options of `command`, in its order, with their values from `config`.
pub(crate) fn flags(command: &Command, matches: &ArgMatches, config: &Config) -> Vec<Flag> {
    let flag = |arg: &Arg| {
        let (id, name) = (arg.get_id().as_str(), long_name(arg));
        let number = |text: &OsStr| text.to_str()?.parse::<f64>().ok();
        let given = Vec::from_iter(matches.get_raw(id).into_iter().flatten());
        let spells_default = !given.is_empty()
            && given.len() == arg.get_default_values().len()
            && given.iter().zip(arg.get_default_values()).all(|(&given, default)| {
                given == default.as_os_str()
                    || number(given).is_some_and(|given| number(default) == Some(given))
            });
        Flag {
            name: name.to_owned(),
            id: id.to_owned(),
            value: config[name].clone(),
            is_default: spells_default
                || matches.value_source(id).is_none_or(|source| source == ValueSource::DefaultValue),
            is_choice: !arg.get_possible_values().is_empty(),
        }
    };
    command.get_arguments().map(flag).collect()
}

/// The words that give `command` the options that it has in `matches`, with each value that `replace`
/// has another for replaced. Positional values come last, after `--`.
pub(crate) fn words(
    command: &Command,
    matches: &ArgMatches,
    replace: &dyn Fn(&Path) -> Option<PathBuf>,
) -> Vec<OsString> {
    let (mut options, mut positionals) = (Vec::<OsString>::new(), Vec::new());
    for arg in command.get_arguments() {
        let id = arg.get_id().as_str();
        let is_given = matches.value_source(id) == Some(ValueSource::CommandLine);
        let short = || format!("-{}", arg.get_short().unwrap_or_default());
        let flag = OsString::from(arg.get_long().map_or_else(short, |long| format!("--{long}")));
        if !arg.get_action().takes_values() {
            let times = if matches!(arg.get_action(), ArgAction::Count) {
                matches.get_count(id)
            } else {
                is_given.into()
            };
            options.extend(std::iter::repeat_n(flag, times.into()));
            continue;
        }
        let other =
            |value: &OsStr| replace(Path::new(value)).filter(|_| arg.get_possible_values().is_empty());
        if !is_given && !matches.get_raw(id).into_iter().flatten().any(|value| other(value).is_some()) {
            continue;
        }
        for occurrence in matches.get_raw_occurrences(id).into_iter().flatten() {
            let mut values =
                Vec::from_iter(occurrence.map(|value| other(value).map_or(value.into(), OsString::from)));
            if let Some(delimiter) = arg.get_value_delimiter().filter(|_| !values.is_empty()) {
                values = vec![values.join(OsStr::new(&delimiter.to_string()))];
            }
            match &values[..] {
                _ if arg.is_positional() => positionals.extend(values),
                [value] => options.push([&*flag, value].join(OsStr::new("="))),
                _ => options.extend([flag.clone()].into_iter().chain(values)),
            }
        }
    }
    options.into_iter().chain([OsString::from("--")]).chain(positionals).collect()
}

/// The field `name` of `value`, or of a struct that is flattened into it.
fn find<'a>(value: &'a Value, name: &str) -> Option<&'a Value> {
    let fields: &Config = value.as_object()?;
    let own: Option<&Value> = fields.get(name).filter(|field: &&Value| !field.is_null());
    own.or_else(|| fields.values().find_map(|field: &Value| find(field, name)))
}

fn typed(arg: &Arg, matches: &ArgMatches) -> Value {
    let one = |raw: &OsStr| -> Value {
        let text = raw.to_string_lossy();
        if arg.get_value_hint() != ValueHint::Unknown {
            text.into()
        } else if let Ok(flag) = text.parse::<bool>() {
            flag.into()
        } else if let Ok(whole) = text.parse::<u64>() {
            whole.into()
        } else {
            text.parse::<f64>().map_or_else(|_| text.as_ref().into(), json::real)
        }
    };
    let mut values = Vec::from_iter(matches.get_raw(arg.get_id().as_str()).into_iter().flatten().map(one));
    if values.len() > 1 { values.into() } else { values.pop().unwrap_or_default() }
}
