//! Parses the arguments, with better messages than clap's own for numbers.

use std::error::Error as _;
use std::ffi::OsString;
use std::num::{IntErrorKind, ParseFloatError, ParseIntError};

use clap::error::{ContextKind, ErrorKind};
use clap::{ArgMatches, Command};

use crate::failure::Failure;

/// Parses `arguments`, or prints the help or the error and exits.
pub(crate) fn parse(command: &mut Command, arguments: Vec<OsString>) -> ArgMatches {
    command.try_get_matches_from_mut(join_negatives(arguments)).unwrap_or_else(|error: clap::Error| {
        reword(&error)
            .map_or(error, |message: String| clap::Error::raw(ErrorKind::ValueValidation, message))
            .exit()
    })
}

/// Turns `--end -1` into `--end=-1`. Clap would take the value for an unknown short option, and it
/// can be told otherwise only for plain numbers, not for `-inf` or `-1MiB`.
fn join_negatives(arguments: Vec<OsString>) -> Vec<OsString> {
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

impl From<clap::Error> for Failure {
    fn from(error: clap::Error) -> Failure {
        Failure::Refused(error.to_string().trim_start_matches("error: ").trim_end().to_owned())
    }
}
