//! What a check reports.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// A broken contract, with the input that shows it. `Debug` prints as `Display` does, so that
/// `unwrap` and `?` in a test give a readable report.
#[derive(Clone, PartialEq, Eq)]
pub struct Failure {
    fault: String,
    input: String,
}

impl Failure {
    pub(crate) fn new(fault: String, input: String) -> Failure {
        Failure { fault, input }
    }

    /// What went wrong, without the input.
    pub fn fault(&self) -> &str {
        &self.fault
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n{}", self.fault, self.input)
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Failure {}

/// Runs `check`, and takes a panic for a fault like any other, so that its input shrinks too.
pub(crate) fn contain<T>(check: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(check)).unwrap_or_else(|payload| {
        let owned: Option<&str> = payload.downcast_ref::<String>().map(String::as_str);
        Err(format!("a panic: {}", owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message")))
    })
}

/// Fails unless `found` is what was `expected` of `what`.
pub(crate) fn same<T: PartialEq + fmt::Debug>(what: &str, found: T, expected: T) -> Result<(), String> {
    if found == expected { Ok(()) } else { Err(format!("{what} is {found:?}, but should be {expected:?}")) }
}
