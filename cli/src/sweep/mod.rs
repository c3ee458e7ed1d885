//! What `study` and `compare` share: the option `--sweep`, the points that it makes, and the files of their results.

mod points;
mod survey;

use std::ops::ControlFlow;

use clap::builder::Resettable;
use clap::{Arg, Command};
use indicatif::ProgressBar;
pub(crate) use points::{Point, Points};
pub(crate) use survey::{ResultFiles, Survey};
use warpline::study::Progress;
use warpline_output::numbers::{self, counted};

use crate::monitor;

/// The name of an option, and the values that it is to take.
pub(crate) type Values = (String, Vec<String>);

/// Reads the value of `--sweep`.
pub(crate) fn parse(text: &str) -> Result<Values, &'static str> {
    let rule: &str = "it must be an option and its values, with none left empty, such as cells=16,64,256";
    let (name, values): (&str, &str) = text.split_once('=').ok_or(rule)?;
    let values: Vec<String> = values.split(',').map(|value| value.trim().to_owned()).collect();
    let name: &str = name.trim().trim_start_matches('-');
    if name.is_empty() || values.iter().any(String::is_empty) {
        Err(rule)
    } else {
        Ok((name.to_owned(), values))
    }
}

/// Makes each of a model's `own` options optional. A sweep may give one that the model requires, so such rules
/// are left for the command line of each point to enforce.
pub(crate) fn relax(own: Command) -> Command {
    own.mut_args(
        |arg: Arg| if arg.is_positional() { arg } else { arg.required(false).requires(Resettable::Reset) },
    )
}

/// What shows a study's progress on `bar`, and stops the study at a signal.
pub(crate) fn watcher(bar: &ProgressBar) -> impl FnMut(Progress) -> ControlFlow<()> {
    let mut interrupt = monitor::Interrupt::start();
    move |Progress { done, failed, planned, .. }| {
        let failures =
            if failed > 0 { format!(", {} failed", numbers::count(failed)) } else { String::new() };
        let message = format!("{} of {}{failures}", numbers::count(done), counted(planned, "run"));
        monitor::show(bar, numbers::ratio(done as f64, planned as f64), message);
        if interrupt.has_come(bar) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
