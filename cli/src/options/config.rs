//! The settings in force, under the options' names.

use std::borrow::Cow;
use std::ffi::OsStr;

use clap::{Arg, ArgMatches, Command, ValueHint};
use serde_json::{Map, Value};

/// Values by the long name of their option, without the dashes before it.
pub(crate) type Config = Map<String, Value>;

/// The value of every option of `command`: from the `serialized` options where they have it, and
/// else as it was typed. The second covers what JSON has no value for, such as `inf`.
pub(crate) fn config(command: &Command, matches: &ArgMatches, serialized: &Value) -> Config {
    let entry = |arg: &Arg| -> (String, Value) {
        let id: &str = arg.get_id().as_str();
        let name: &str = arg.get_long().unwrap_or(id);
        let known: Option<&Value> = find(serialized, id).or_else(|| find(serialized, name));
        (name.to_owned(), known.cloned().unwrap_or_else(|| typed(arg, matches)))
    };
    command.get_arguments().map(entry).collect()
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
        text.parse::<f64>().map_or_else(|_| text.as_ref().into(), crate::json::real)
    }
}
