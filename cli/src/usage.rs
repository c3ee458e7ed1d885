//! Parses the arguments, with better messages than clap's own for numbers and mistyped commands.

use std::error::Error as _;
use std::ffi::OsString;
use std::num::{IntErrorKind, ParseFloatError, ParseIntError};

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{ArgMatches, Command};

use crate::failure::Failure;
use crate::launcher;

/// Parses `arguments`, or prints the help or the error and exits. Among ranks, an error is returned instead.
pub(crate) fn parse(command: &mut Command, arguments: &[OsString]) -> Result<ArgMatches, Failure> {
    command.try_get_matches_from_mut(arguments).or_else(|error| {
        let error: clap::Error = improve(suggest(error, command, arguments));
        if let Some(text) = error.to_string().strip_prefix("error: ") {
            launcher::refuse_among_ranks(&Failure::Refused(text.trim_end().to_owned()))?;
        }
        error.exit()
    })
}

/// `error`, in better words if it is about a number.
pub(crate) fn improve(error: clap::Error) -> clap::Error {
    reword(&error).map_or(error, |message| clap::Error::raw(ErrorKind::ValueValidation, message))
}

/// Turns `--end -1` into `--end=-1`. Clap would take the value for an unknown short option, and it
/// can be told otherwise only for plain numbers, not for `-inf` or `-1MiB`.
pub(crate) fn join_negatives(arguments: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let mut joined: Vec<OsString> = Vec::new();
    for argument in arguments {
        let negative: bool =
            argument.to_str().and_then(|text: &str| text.strip_prefix('-')).is_some_and(|rest: &str| {
                rest.starts_with(|first: char| first.is_ascii_digit()) || rest.parse::<f64>().is_ok()
            });
        let awaits_value = |last: &&mut OsString| -> bool {
            last.to_str()
                .is_some_and(|last: &str| last.len() > 2 && last.starts_with("--") && !last.contains('='))
        };
        match joined.last_mut().filter(awaits_value) {
            Some(option) if negative => option.extend(["=".into(), argument]),
            _ => joined.push(argument),
        }
    }
    joined
}

/// Says what a number must be, where the standard library says only "invalid digit".
fn reword(error: &clap::Error) -> Option<String> {
    let source: &(dyn std::error::Error + 'static) = error.source()?;
    let value: String = error.get(ContextKind::InvalidValue)?.to_string();
    let rule: &str = match source.downcast_ref::<ParseIntError>().map(ParseIntError::kind) {
        Some(IntErrorKind::PosOverflow) => "it is too large",
        Some(_) if value.starts_with('-') => "it must be a whole number that is not negative",
        Some(_) => "it must be a whole number, in digits alone",
        None if source.is::<ParseFloatError>() => "it must be a number, such as 0.5 or 1e3",
        None => return None,
    };
    let option: String = error.get(ContextKind::InvalidArg)?.to_string();
    Some(format!("invalid value '{value}' for '{option}': {rule}\n\nFor more information, try '--help'.\n"))
}

/// Adds a suggestion where clap has none. Its measure of likeness misses two swapped letters in a
/// short word, and it does not look for a model's name in the place of a command's.
fn suggest(mut error: clap::Error, root: &Command, arguments: &[OsString]) -> clap::Error {
    let Some(word) = error.get(ContextKind::InvalidSubcommand).map(ToString::to_string) else { return error };
    let parent: &Command = arguments.get(1).and_then(|name| root.find_subcommand(name)).unwrap_or(root);
    let distance = |name: &&str| strsim::osa_distance(&word.to_lowercase(), name);
    let nearest: Option<&str> = parent.get_subcommands().map(Command::get_name).min_by_key(distance);
    let run: Option<&Command> =
        parent.find_subcommand("run").filter(|run| run.find_subcommand(&word).is_some());
    let suggestion: Option<String> = match run {
        Some(_) => Some(format!("run {word}")),
        None => nearest.filter(|name| distance(name) <= name.len().div_ceil(3)).map(str::to_owned),
    };
    if let Some(suggestion) = suggestion {
        error.insert(ContextKind::SuggestedSubcommand, ContextValue::Strings(vec![suggestion]));
    }
    error
}
