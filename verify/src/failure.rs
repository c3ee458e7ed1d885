//! What a check reports.

use std::fmt;

use crate::subject::Subject;

/// A broken contract: the strategy, the rule, the first place where it shows, and a line that
/// replays it. `Debug` prints as `Display` does, so that `unwrap` and `?` in a test give a readable
/// report.
#[derive(Clone, PartialEq, Eq)]
pub struct Failure {
    /// The strategy and the rule, in whole lines.
    heading: String,
    fault: String,
    input: String,
}

impl Failure {
    pub(crate) fn new(fault: String, input: String) -> Failure {
        Failure { heading: String::new(), fault, input }
    }

    /// A fault that is put down to `subjects`. Unless it names a rule, it breaks their contracts.
    pub(crate) fn of(subjects: &[Subject], fault: Fault, input: String) -> Failure {
        // A run on several strategies does not tell which of them is wrong.
        let names = Vec::from_iter(subjects.iter().map(Subject::to_string)).join(" or ");
        let mut heading = if names.is_empty() { names } else { format!("{names} does not conform\n") };
        let contracts = subjects.iter().map(|subject| Rule(subject.contract()));
        let rules = fault.rule.map_or_else(|| contracts.collect(), |rule| vec![rule]);
        for (place, Rule(rule)) in rules.into_iter().enumerate() {
            heading += &format!("{}: {rule}\n", if place == 0 { "broken rule" } else { "or" });
        }
        Failure { heading, fault: fault.text, input }
    }

    /// What went wrong, without the input.
    pub fn fault(&self) -> &str {
        &self.fault
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}\n{}", self.heading, self.fault, self.input)
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Failure {}

/// One promise of a strategy.
#[derive(Clone, Copy)]
pub(crate) struct Rule(pub &'static str);

impl Rule {
    pub const NO_PANIC: Rule = Rule("a strategy must not panic, nor make the kernel break an invariant");
    pub const DROP_ONCE: Rule = Rule("each event, message and state must be dropped exactly once");

    pub fn broken(self, text: String) -> Fault {
        Fault { rule: Some(self), text }
    }

    /// Like [`same`], where a difference breaks this rule.
    pub fn same<T: PartialEq + fmt::Debug>(self, what: &str, found: T, expected: T) -> Result<(), Fault> {
        same(what, found, expected).map_err(|fault| self.broken(fault.text))
    }
}

/// What went wrong, and the rule if the check can tell which it was.
pub(crate) struct Fault {
    pub rule: Option<Rule>,
    pub text: String,
}

impl Fault {
    /// Adds a line to the text.
    pub fn and(self, line: impl fmt::Display) -> Fault {
        Fault { text: format!("{}\n{line}", self.text), ..self }
    }
}

impl From<String> for Fault {
    fn from(text: String) -> Fault {
        Fault { rule: None, text }
    }
}

/// Fails unless `found` is what was `expected` of `what`.
pub(crate) fn same<T: PartialEq + fmt::Debug>(what: &str, found: T, expected: T) -> Result<(), Fault> {
    if found == expected {
        Ok(())
    } else {
        Err(format!("{what} is {found:?}, but should be {expected:?}").into())
    }
}
