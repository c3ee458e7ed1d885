//! The value of an option that names a strategy, and its parser.

use std::any::Any;
use std::ffi::OsStr;
use std::fmt::{self, Debug, Display};
use std::marker::PhantomData;
use std::sync::Arc;

use clap::builder::{PossibleValue, TypedValueParser};
use clap::error::{ContextKind, ContextValue};
use clap::{Arg, Command};
use warpline::Kernel;

/// A part of the kernel, as the type that names its shipped strategies.
pub(crate) trait Part: Copy + Display + PartialEq + Send + Sync + 'static {
    /// The name of its option, and the id.
    const FLAG: &'static str;
    const ID: &'static str = Self::FLAG;

    /// The parser of the shipped names.
    fn parser() -> impl TypedValueParser<Value = Self>;
}

/// Gives a kernel a throttle or a policy. The kernel's type does not name those.
pub(crate) type Tuning = Box<dyn Fn(Kernel) -> Kernel + Send + Sync>;

/// Makes a strategy from the value after its name.
type Make = Box<dyn Fn(&str) -> Result<Arc<dyn Any + Send + Sync>, String> + Send + Sync>;

/// A strategy that the program has registered.
pub(super) struct Entry {
    pub flag: &'static str,
    pub name: &'static str,
    pub has_value: bool,
    pub make: Make,
}

/// The strategy that an option has named.
#[derive(Clone)]
pub(crate) enum Choice<P> {
    Shipped(P),
    /// The text that named it, and the strategy or its [`Tuning`].
    Own(String, Arc<dyn Any + Send + Sync>),
}

impl<P: Copy> Choice<P> {
    pub fn shipped(&self) -> Option<P> {
        if let Choice::Shipped(shipped) = self { Some(*shipped) } else { None }
    }

    /// The program's own strategy, if it is one of type `T`.
    pub fn own<T: Any>(&self) -> Option<&T> {
        if let Choice::Own(_, strategy) = self { strategy.downcast_ref() } else { None }
    }

    /// Gives `kernel` this throttle or policy, which `give` does for a shipped one.
    pub fn tune(&self, kernel: Kernel, give: impl FnOnce(Kernel, P) -> Kernel) -> Kernel {
        match self.shipped() {
            Some(shipped) => give(kernel, shipped),
            None => self.own::<Tuning>().expect("a throttle or a policy is registered as a tuning")(kernel),
        }
    }
}

impl<P: Default> Default for Choice<P> {
    fn default() -> Self {
        Choice::Shipped(P::default())
    }
}

impl<P: Part> PartialEq<P> for Choice<P> {
    fn eq(&self, other: &P) -> bool {
        self.shipped() == Some(*other)
    }
}

impl<P: Display> Display for Choice<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Choice::Shipped(shipped) => shipped.fmt(f),
            Choice::Own(text, _) => f.pad(text),
        }
    }
}

impl<P: Display> Debug for Choice<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

/// Reads the shipped strategies of part `P`, and some of the program's own.
#[derive(Clone)]
pub(crate) struct Parser<P> {
    own: Vec<Arc<Entry>>,
    part: PhantomData<P>,
}

impl<P: Part> Parser<P> {
    /// A parser of the shipped strategies alone.
    pub fn shipped() -> Parser<P> {
        Parser::with(Vec::new())
    }

    pub(super) fn with(own: Vec<Arc<Entry>>) -> Parser<P> {
        Parser { own, part: PhantomData }
    }

    /// The program's own names, as a list for people.
    pub(super) fn own_names(&self) -> String {
        let spell =
            |entry: &Arc<Entry>| format!("{}{}", entry.name, if entry.has_value { ":VALUE" } else { "" });
        Vec::from_iter(self.own.iter().map(spell)).join(", ")
    }
}

impl<P: Part> TypedValueParser for Parser<P> {
    type Value = Choice<P>;

    fn parse_ref(
        &self,
        command: &Command,
        arg: Option<&Arg>,
        text: &OsStr,
    ) -> Result<Choice<P>, clap::Error> {
        let whole: &str = text.to_str().unwrap_or_default();
        let (name, value) = whole.split_once(':').map_or((whole, None), |(name, value)| (name, Some(value)));
        if let Some(entry) =
            self.own.iter().find(|entry| (entry.name, entry.has_value) == (name, value.is_some()))
        {
            let made = (entry.make)(value.unwrap_or_default());
            // As a parser of its own, the outcome gets clap's usual words around an error.
            let outcome =
                move |text: &str| made.clone().map(|strategy| Choice::Own(text.to_owned(), strategy));
            return outcome.parse_ref(command, arg, text);
        }
        P::parser().parse_ref(command, arg, text).map(Choice::Shipped).map_err(|mut error| {
            if !self.own.is_empty() {
                let tip: String = format!("this program adds {}", self.own_names());
                error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
            }
            error
        })
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        let shipped = Vec::from_iter(P::parser().possible_values()?);
        let own =
            self.own.iter().filter(|entry| !entry.has_value).map(|entry| PossibleValue::new(entry.name));
        Some(Box::new(shipped.into_iter().chain(own)))
    }
}
