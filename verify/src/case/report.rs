//! Words the failure of a case, so that it shows and replays the strategies that really ran.

use std::fmt;

use super::Case;
use crate::failure::{Failure, Fault};
use crate::subject::{Role, Subject};

/// What took the place of the strategies that the bytes of a case chose.
pub(super) enum Replaced {
    Nothing,
    /// These, by [`Case::check_with`]. Its closure may have changed more, which no type shows.
    ByClosure(Vec<Subject>),
    /// This one, by the method of the case for its role.
    ByMethod(Subject),
}

impl Case {
    pub(super) fn failure(&self, replaced: &Replaced, fault: Fault) -> Failure {
        let subjects: &[Subject] = match replaced {
            Replaced::Nothing => &[],
            Replaced::ByMethod(subject) => std::slice::from_ref(subject),
            Replaced::ByClosure(subjects) => subjects,
        };
        let setup: String = subjects.iter().fold(format!("{:?}", self.setup), |setup, subject| {
            let field: &str = if subject.role == Role::Allocation { "policy" } else { subject.method() };
            with_field(&setup, field, subject.name)
        });
        Failure::of(subjects, fault, format!("{}\n{:?}\n{setup}", self.replay(replaced), self.problem))
    }

    /// The line that tells how to check this case again.
    pub(super) fn replay(&self, replaced: &Replaced) -> String {
        let case: &str = &self.calls;
        match replaced {
            Replaced::Nothing => format!("replay it with `{case}.check()`"),
            Replaced::ByMethod(subject) => {
                subject.replay(|value| format!("{case}.check_{}({value})", subject.method()))
            }
            Replaced::ByClosure(subjects) => match subjects[..] {
                [only] => only
                    .replay(|value| format!("{case}.check_with(|kernel| kernel.{}({value}))", only.method())),
                _ => format!("replay it with `{case}.check_with(compose)`, and the same `compose`"),
            },
        }
    }
}

/// The call that builds the case, and what it consists of.
impl fmt::Debug for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "replay it with `{}`\n{:?}\n{:?}", self.calls, self.problem, self.setup)
    }
}

/// The `Debug` text of a struct, with another `value` for one `field`.
fn with_field(text: &str, field: &str, value: &str) -> String {
    let Some((before, rest)) = text.split_once(&format!(" {field}: ")) else { return text.to_owned() };
    let mut depth: i32 = 0;
    let ends = |character: char| -> bool {
        depth += i32::from("([{".contains(character)) - i32::from(")]}".contains(character));
        depth <= 0 && ", ".contains(character)
    };
    format!("{before} {field}: {value}{}", &rest[rest.find(ends).unwrap_or(rest.len())..])
}
