//! Builds the tree of commands for a set of models, and carries out the one that was given.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Arg, ArgMatches, Args, Command};
use clap_complete::Shell;

use crate::check::{self, CheckOptions};
use crate::compare;
use crate::failure::Failure;
use crate::invocation::Arguments;
use crate::model::ModelType;
use crate::options::long_name;
use crate::run::{self, RunOptions};
use crate::{console, launcher, signals, study, usage};

const EXIT_CODES: &str =
    "Exit codes: 0 done, 1 the run or check failed, 2 bad usage or input, 130 interrupted";

/// A command that takes a model.
struct Subcommand {
    name: &'static str,
    about: &'static str,
    /// Options that show the command at work.
    examples: &'static [&'static str],
    options: fn(Command) -> Command,
    action: fn(&Arguments<'_>) -> Result<(), Failure>,
}

const SUBCOMMANDS: &[Subcommand] = &[
    Subcommand {
        name: "run",
        about: "Run the model",
        examples: &["", " --end 100 --threads 2 --output records.csv --report run.html"],
        options: RunOptions::augment_args,
        action: run::run,
    },
    Subcommand {
        name: "check",
        about: "Roll back every event, and confirm that the result is the serial run's",
        examples: &[" --end 100"],
        options: CheckOptions::augment_args,
        action: check::check,
    },
    Subcommand {
        name: "compare",
        about: "Time the kernels that suit the model and name the fastest, or time a sweep of options",
        examples: &[
            " --budget 10",
            " --threads 2 --sweep checkpoint=periodic:1,periodic:16 --report sweep.html",
        ],
        options: compare::add_options,
        action: compare::compare,
    },
    Subcommand {
        name: "study",
        about: "Run replications over a sweep of options, and give means with their 95% intervals",
        examples: &[" --end 100 --replications 20"],
        options: study::add_options,
        action: study::study,
    },
];

/// A program whose types are hidden.
pub(crate) struct Commands {
    pub root: Command,
    /// Each with its line of help.
    pub models: Vec<(ModelType, &'static str)>,
    /// Whether the only model goes without saying.
    pub single: bool,
}

impl Commands {
    /// Carries out the arguments of this process, and returns the code to exit with.
    pub fn main(self) -> ExitCode {
        let words: Vec<OsString> = usage::join_negatives(std::env::args_os());
        let Err(failure) = self.execute(&words) else { return ExitCode::SUCCESS };
        if !matches!(failure, Failure::Interrupted | Failure::Reported(_)) {
            console::log("error", &failure);
        }
        ExitCode::from(failure.exit_code())
    }

    fn execute(&self, words: &[OsString]) -> Result<(), Failure> {
        self.models.iter().try_for_each(|(model, _)| model.strategies.check())?;
        let mut command: Command = self.command();
        let matches: ArgMatches = usage::parse(&mut command, words)?;
        let (name, matches): (&str, &ArgMatches) = matches.subcommand().expect("a command is required");
        let Some(subcommand) = SUBCOMMANDS.iter().find(|subcommand: &&Subcommand| subcommand.name == name)
        else {
            let shell: Shell = *matches.get_one("shell").expect("the shell is required");
            let (name, mut script): (String, Vec<u8>) = (command.get_name().to_owned(), Vec::new());
            clap_complete::generate(shell, &mut command, name, &mut script);
            return console::print(&String::from_utf8_lossy(&script));
        };
        let (name, matches): (&str, &ArgMatches) =
            matches.subcommand().unwrap_or_else(|| (self.models[0].0.name, matches));
        let model: &ModelType = self
            .models
            .iter()
            .map(|(model, _)| model)
            .find(|model: &&ModelType| model.name == name)
            .expect("clap knows only these models");
        model_command(subcommand.name, subcommand, model)?;
        if !matches!(subcommand.name, "run" | "study") {
            let fault: String = format!("`{}` runs in one process; start it without mpirun", subcommand.name);
            launcher::refuse_among_ranks(&Failure::Refused(fault))?;
        }
        signals::catch()?;
        (subcommand.action)(&Arguments { model: *model, matches })
    }

    /// The section of a help that shows `subcommands` on `model`.
    fn examples(&self, subcommands: &[Subcommand], model: Option<&ModelType>) -> String {
        let model: String = model
            .filter(|_| !self.single)
            .map(|one: &ModelType| format!(" {}", one.name))
            .unwrap_or_default();
        let mut text: String = "Examples:\n".to_owned();
        for subcommand in subcommands {
            for options in subcommand.examples {
                text += &format!("  {} {}{model}{options}\n", self.root.get_name(), subcommand.name);
            }
        }
        text
    }

    fn command(&self) -> Command {
        let mut root: Command = self.root.clone().subcommand_required(true).arg_required_else_help(true);
        root = root.after_help(format!(
            "{}\n{EXIT_CODES}",
            self.examples(SUBCOMMANDS, self.models.first().map(|(model, _)| model))
        ));
        for subcommand in SUBCOMMANDS {
            let mut command: Command = Command::new(subcommand.name);
            for (model, about) in &self.models {
                let examples: String = self.examples(std::slice::from_ref(subcommand), Some(model));
                let name: &'static str = if self.single { subcommand.name } else { model.name };
                // A clash of names is reported when this command is used, and leaves the others alone.
                let own: Command = model_command(name, subcommand, model).map_or_else(
                    |clash| {
                        let rest: Arg = Arg::new("options").num_args(0..).allow_hyphen_values(true);
                        Command::new(name).arg(rest).after_help(clash.to_string())
                    },
                    |own| own.after_help(examples),
                );
                command = if self.single { own } else { command.subcommand(own.about(about)) };
            }
            if !self.single {
                command = command
                    .subcommand_required(true)
                    .arg_required_else_help(true)
                    .disable_help_subcommand(true)
                    .subcommand_value_name("MODEL")
                    .subcommand_help_heading("Models")
                    .after_help("Put --help after a model's name to see all options.");
            }
            root = root.subcommand(command.about(subcommand.about));
        }
        let shell: Arg =
            Arg::new("shell").value_name("SHELL").required(true).value_parser(clap::value_parser!(Shell));
        root.subcommand(Command::new("completions").about("Print a completion script for a shell").arg(shell))
    }
}

/// The command that takes the options of both `model` and `subcommand`.
fn model_command(name: &'static str, subcommand: &Subcommand, model: &ModelType) -> Result<Command, Failure> {
    let own: Command = Command::new(name).next_help_heading("Model");
    let mut command: Command = model.with_standard(own, subcommand.options).long_about(None);
    if let Some((name, help)) = model.export.filter(|_| subcommand.name == "run") {
        command = command.arg(RunOptions::export_option(name, help));
    }
    let all: Vec<&Arg> = command.get_arguments().collect();
    for (index, arg) in all.iter().enumerate() {
        let clashes = |other: &&Arg| -> bool {
            other.get_id() == arg.get_id() || (arg.get_long().is_some() && other.get_long() == arg.get_long())
        };
        if all[..index].iter().any(clashes) {
            return Err(Failure::Refused(format!(
                "the model {} has an option --{}, and so has the standard `{}` command; rename the model's",
                model.name,
                long_name(arg),
                subcommand.name
            )));
        }
    }
    Ok(command)
}
