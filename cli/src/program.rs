//! Builds the tree of commands for a set of models, and carries out the one that was given.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use clap_complete::Shell;
use serde_json::Value;

use crate::check::{self, CheckOptions};
use crate::compare::{self, CompareOptions};
use crate::failure::Failure;
use crate::options::{Config, Setup, config};
use crate::run::{self, RunOptions};
use crate::session::{self, Facts, Runnable, Scenario, Session};
use crate::snapshots::Origin;
use crate::{console, usage, watcher};

const EXIT_CODES: &str =
    "Exit codes: 0 done, 1 the run or check failed, 2 bad usage or input, 130 interrupted";

/// A command that takes a model.
struct Verb {
    name: &'static str,
    about: &'static str,
    /// Options that show the command at work.
    examples: &'static [&'static str],
    options: fn(Command) -> Command,
    action: fn(&Request, &ArgMatches) -> Result<(), Failure>,
}

const VERBS: &[Verb] = &[
    Verb {
        name: "run",
        about: "Run the model",
        examples: &["", " --end 100 --threads 2 --output records.csv --report run.html"],
        options: RunOptions::augment_args,
        action: |request: &Request, matches: &ArgMatches| {
            run::run(request, &RunOptions::from_arg_matches(matches)?)
        },
    },
    Verb {
        name: "check",
        about: "Roll back every event, and confirm that the result is the serial run's",
        examples: &[" --end 100"],
        options: CheckOptions::augment_args,
        action: |request: &Request, matches: &ArgMatches| {
            check::check(request, &CheckOptions::from_arg_matches(matches)?)
        },
    },
    Verb {
        name: "compare",
        about: "Time the kernels that suit the model, and name the fastest",
        examples: &[" --budget 10"],
        options: CompareOptions::augment_args,
        action: |request: &Request, matches: &ArgMatches| {
            compare::compare(request, &CompareOptions::from_arg_matches(matches)?, matches)
        },
    },
];

/// A model, with its type erased.
struct Entry {
    name: &'static str,
    about: &'static str,
    options: fn(Command) -> Command,
    scenario: fn(&ArgMatches) -> Result<Box<dyn Scenario>, clap::Error>,
}

/// The model that a command was given.
pub(crate) struct Request {
    pub scenario: Box<dyn Scenario>,
    /// The model's own options.
    pub model_config: Config,
    /// Those, and the command's.
    pub config: Config,
}

impl Request {
    /// Builds the model and sets up a plain run of it from its start.
    pub fn start(&self, setup: &Setup) -> Result<(Facts, Box<dyn Session>), Failure> {
        self.scenario.start(setup, false, &Origin { options: &self.model_config, resume: None, ranks: None })
    }
}

/// The standard command line for several models, as in `NAME run MODEL [options]`.
///
/// For one model, [`main`](crate::main) is shorter.
#[must_use]
pub struct Program {
    root: Command,
    models: Vec<Entry>,
    /// Whether the only model goes without saying.
    single: bool,
}

impl Program {
    /// A program with no models yet. `about` is the first line of its help.
    pub fn new(name: &'static str, about: &'static str) -> Program {
        Program { root: Command::new(name).about(about), models: Vec::new(), single: false }
    }

    pub(crate) fn single<A: Runnable>() -> Program {
        Program { single: true, ..Program::new(A::NAME, "A Warpline simulation").model::<A>("") }
    }

    /// Makes `--version` print this.
    pub fn version(mut self, version: &'static str) -> Program {
        self.root = self.root.version(version);
        self
    }

    /// Adds the model `A` under its [name](warpline::Application::NAME), with a line of help.
    pub fn model<A: Runnable>(mut self, about: &'static str) -> Program {
        let options: fn(Command) -> Command = A::Options::augment_args;
        self.models.push(Entry { name: A::NAME, about, options, scenario: session::scenario::<A> });
        self
    }

    /// Carries out the arguments of this process, and returns the code to exit with: 0 when done,
    /// 1 if the run or check failed, 2 for bad usage or input, and 130 after SIGINT or SIGTERM.
    pub fn main(self) -> ExitCode {
        let Err(failure) = self.carry_out(std::env::args_os().collect()) else { return ExitCode::SUCCESS };
        if !matches!(failure, Failure::Interrupted | Failure::Told(_)) {
            console::tell("error", &failure);
        }
        ExitCode::from(failure.exit_code())
    }

    fn carry_out(&self, arguments: Vec<OsString>) -> Result<(), Failure> {
        let mut command: Command = self.command()?;
        let matches: ArgMatches = usage::parse(&mut command, arguments);
        let (name, matches): (&str, &ArgMatches) = matches.subcommand().expect("a command is required");
        let Some(verb) = VERBS.iter().find(|verb: &&Verb| verb.name == name) else {
            let shell: Shell = *matches.get_one("shell").expect("the shell is required");
            let (name, mut script): (String, Vec<u8>) = (command.get_name().to_owned(), Vec::new());
            clap_complete::generate(shell, &mut command, name, &mut script);
            return console::print(&String::from_utf8_lossy(&script));
        };
        let (name, matches): (&str, &ArgMatches) =
            matches.subcommand().unwrap_or_else(|| (self.models[0].name, matches));
        let model: &Entry = self
            .models
            .iter()
            .find(|model: &&Entry| model.name == name)
            .expect("clap knows only these models");
        let scenario: Box<dyn Scenario> = (model.scenario)(matches)?;
        let model_config: Config =
            config(&(model.options)(Command::new(model.name)), matches, &scenario.options());
        let mut all: Config = model_config.clone();
        all.extend(config(&(verb.options)(Command::new(verb.name)), matches, &Value::Null));
        watcher::catch_signals()?;
        (verb.action)(&Request { scenario, model_config, config: all }, matches)
    }

    /// The section of a help that shows `verbs` on `model`.
    fn examples(&self, verbs: &[Verb], model: Option<&Entry>) -> String {
        let model: String =
            model.filter(|_| !self.single).map(|one: &Entry| format!(" {}", one.name)).unwrap_or_default();
        let mut text: String = "Examples:\n".to_owned();
        for verb in verbs {
            for options in verb.examples {
                text += &format!("  {} {}{model}{options}\n", self.root.get_name(), verb.name);
            }
        }
        text
    }

    fn command(&self) -> Result<Command, Failure> {
        let mut root: Command = self.root.clone().subcommand_required(true).arg_required_else_help(true);
        root = root.after_help(format!("{}\n{EXIT_CODES}", self.examples(VERBS, self.models.first())));
        for verb in VERBS {
            let mut command: Command = Command::new(verb.name);
            for model in &self.models {
                let examples: String = self.examples(std::slice::from_ref(verb), Some(model));
                command = match self.single {
                    true => leaf(verb.name, verb, model)?.after_help(examples),
                    false => command
                        .subcommand(leaf(model.name, verb, model)?.about(model.about).after_help(examples)),
                };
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
            root = root.subcommand(command.about(verb.about));
        }
        let shell: Arg =
            Arg::new("shell").value_name("SHELL").required(true).value_parser(clap::value_parser!(Shell));
        Ok(root.subcommand(
            Command::new("completions").about("Print a completion script for a shell").arg(shell),
        ))
    }
}

/// The command that takes the options of both `model` and `verb`.
fn leaf(name: &'static str, verb: &Verb, model: &Entry) -> Result<Command, Failure> {
    let own: Command = (model.options)(Command::new(name).next_help_heading("Model"));
    let command: Command = (verb.options)(own).long_about(None).args_override_self(true);
    let all: Vec<&Arg> = command.get_arguments().collect();
    for (index, arg) in all.iter().enumerate() {
        let clashes = |other: &&Arg| -> bool {
            other.get_id() == arg.get_id() || (arg.get_long().is_some() && other.get_long() == arg.get_long())
        };
        if all[..index].iter().any(clashes) {
            return Err(Failure::Refused(format!(
                "the model {} has an option --{}, and so has the standard `{}` command; rename the model's",
                model.name,
                arg.get_long().unwrap_or(arg.get_id().as_str()),
                verb.name
            )));
        }
    }
    Ok(command)
}
