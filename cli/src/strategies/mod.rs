//! A program's own strategies, which the options of the kernel take beside the shipped ones.
//!
//! Their names are kept in a [`Registry`]. The type of each own queue, checkpointing, scheduler and delivery is
//! also a part of the [`Program`](crate::Program)'s type, as one more [`Either`]. One compiled worker then serves
//! them and the shipped ones alike, so that they can be compared fairly.

mod choice;
mod either;

use std::any::Any;
use std::ffi::OsStr;
use std::sync::Arc;

use choice::Entry;
pub(crate) use choice::{Choice, Parser, Part, Tuning};
use clap::Command;
use clap::builder::TypedValueParser;
pub use either::Either;
pub(crate) use either::Extends;

use crate::failure::Failure;

/// The names of a program's own strategies.
#[derive(Default)]
pub(crate) struct Registry {
    entries: Vec<Arc<Entry>>,
    /// What is wrong with the first name that cannot be used.
    fault: Option<String>,
}

impl Registry {
    /// Lets the option of part `P` take `name`, and after a colon a value if it `has_value`. `make` gets that.
    pub fn add<P: Part, T: Any + Send + Sync>(
        &mut self,
        name: &'static str,
        has_value: bool,
        make: impl Fn(&str) -> Result<T, String> + Send + Sync + 'static,
    ) {
        let is_shipped =
            |text: &str| P::parser().parse_ref(&Command::new(""), None, OsStr::new(text)).is_ok();
        let is_taken = self.of::<P>().any(|entry| (entry.name, entry.has_value) == (name, has_value))
            || is_shipped(&if has_value { format!("{name}:1") } else { name.to_owned() });
        let is_plain = |character: char| character.is_alphanumeric() || "-_.".contains(character);
        let rule = match name.starts_with(char::is_alphabetic) && name.chars().all(is_plain) {
            true => is_taken.then_some("another strategy has that name; choose a new one"),
            false => Some("a name must start with a letter, and hold only letters, digits, `-`, `_` and `.`"),
        };
        let fault = rule.map(|rule| format!("this program registers {name:?} for --{}, but {rule}", P::FLAG));
        self.fault = self.fault.take().or(fault);
        let make = Box::new(move |value: &str| Ok(Arc::new(make(value)?) as Arc<dyn Any + Send + Sync>));
        self.entries.push(Arc::new(Entry { flag: P::FLAG, name, has_value, make }));
    }

    /// Refuses a program that has registered a name which cannot be used.
    pub fn check(&self) -> Result<(), Failure> {
        self.fault.clone().map_or(Ok(()), |fault| Err(Failure::Refused(fault)))
    }

    fn of<P: Part>(&self) -> impl Iterator<Item = &Arc<Entry>> {
        self.entries.iter().filter(|entry| entry.flag == P::FLAG)
    }

    fn parser<P: Part>(&self) -> Parser<P> {
        Parser::with(self.of::<P>().cloned().collect())
    }

    /// The names that the option `flag` takes with no value after them.
    pub fn plain_names(&self, flag: &str) -> impl Iterator<Item = String> {
        let plain = self.entries.iter().filter(move |entry| entry.flag == flag && !entry.has_value);
        plain.map(|entry| entry.name.to_owned())
    }

    /// The strategy of this `name`, which must be known.
    pub fn choose<P: Part>(&self, name: &str) -> Choice<P> {
        self.parser().parse_ref(&Command::new(""), None, OsStr::new(name)).expect("the name is known")
    }

    /// Lets the option of part `P` take the registered names, if `command` has that option.
    pub fn offer<P: Part>(&self, command: Command) -> Command {
        let parser: Parser<P> = self.parser();
        if parser.own_names().is_empty() || command.get_arguments().all(|arg| arg.get_id() != P::ID) {
            return command;
        }
        command.mut_arg(P::ID, |arg| {
            let help = arg.get_help().map(ToString::to_string).unwrap_or_default();
            arg.help(format!("{help}; this program adds {}", parser.own_names())).value_parser(parser)
        })
    }
}
