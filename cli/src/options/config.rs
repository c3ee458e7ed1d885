//! The settings in force, under the options' names.

use std::borrow::Cow;
use std::ffi::OsStr;

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command, ValueHint};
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

/// The options of `command` that have left their defaults, and that `serialized` has no field for.
pub(crate) fn unserialized(command: &Command, matches: &ArgMatches, serialized: &Value) -> Config {
    // Whichever way serde was told to spell its names.
    let plain = |name: &str| name.replace(['-', '_'], "").to_lowercase();
    let paths: Vec<(String, &Value)> = json::fields(serialized);
    let fields: Vec<String> = paths.iter().flat_map(|(path, _)| path.split('.')).map(plain).collect();
    let is_default = |arg: &Arg| {
        let number = |text: &OsStr| text.to_str()?.parse::<f64>().ok();
        let given: Option<&OsStr> = matches.get_raw(arg.get_id().as_str()).and_then(Iterator::last);
        matches.value_source(arg.get_id().as_str()).is_none_or(|source| source == ValueSource::DefaultValue)
            || given.zip(arg.get_default_values().last()).is_some_and(|(given, default)| {
                given == default.as_os_str()
                    || number(given).is_some_and(|given| number(default) == Some(given))
            })
    };
    let is_serialized =
        |arg: &Arg| [arg.get_id().as_str(), long_name(arg)].iter().any(|name| fields.contains(&plain(name)));
    let hidden = command.get_arguments().filter(|arg| !is_serialized(arg) && !is_default(arg));
    hidden.map(|arg| (long_name(arg).to_owned(), typed(arg, matches))).collect()
}

/// The field `name` of `value`, or of a struct that is flattened into it.
fn find<'a>(value: &'a Value, name: &str) -> Option<&'a Value> {
    let fields: &Config = value.as_object()?;
    let own: Option<&Value> = fields.get(name).filter(|field: &&Value| !field.is_null());
    own.or_else(|| fields.values().find_map(|field: &Value| find(field, name)))
}

fn typed(arg: &Arg, matches: &ArgMatches) -> Value {
    let raw: Option<&OsStr> = matches.get_raw(arg.get_id().as_str()).and_then(Iterator::last);
    let Some(text): Option<Cow<'_, str>> = raw.map(OsStr::to_string_lossy) else { return Value::Null };
    if arg.get_value_hint() != ValueHint::Unknown {
        text.into()
    } else if let Ok(flag) = text.parse::<bool>() {
        flag.into()
    } else if let Ok(whole) = text.parse::<u64>() {
        whole.into()
    } else {
        text.parse::<f64>().map_or_else(|_| text.as_ref().into(), json::real)
    }
}
