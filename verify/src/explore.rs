//! Runs a check on many inputs, and shrinks one that fails.

use std::cell::RefCell;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};

use crate::setting::setting;
use crate::{Case, Coverage, Failure};

/// Calls `check` on `cases` generated cases, and adds up what they covered.
///
/// The cases are the same in every run. The environment variables `WARPLINE_CASES` and
/// `WARPLINE_SEED` choose another number and another sequence, here and in the suites.
///
/// ```
/// let coverage = warpline_verify::explore(50, |case| case.check())?;
/// assert!(coverage.totals.rollbacks > 0);
/// # Ok::<(), warpline_verify::Failure>(())
/// ```
///
/// # Errors
///
/// The failure of the simplest case that shrinking found.
pub fn explore(cases: u32, check: impl Fn(Case) -> Result<Coverage, Failure>) -> Result<Coverage, Failure> {
    let total: RefCell<Coverage> = RefCell::default();
    search(cases, any::<Case>(), &|case: Case| {
        check(case).map(|coverage: Coverage| total.borrow_mut().add(&coverage))
    })?;
    Ok(total.into_inner())
}

pub(crate) fn search<S: Strategy>(
    cases: u32,
    inputs: S,
    check: &dyn Fn(S::Value) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let config: Config = Config {
        cases: setting("WARPLINE_CASES", cases)?,
        rng_seed: RngSeed::Fixed(setting("WARPLINE_SEED", 0)?),
        failure_persistence: None,
        max_shrink_iters: setting("WARPLINE_SHRINK", 2000)?,
        ..Config::default()
    };
    // Shrinking moves on only from inputs that fail, so the last failure is the simplest.
    let last: RefCell<Option<Failure>> = RefCell::new(None);
    let outcome: Result<(), TestError<S::Value>> = TestRunner::new(config).run(&inputs, |input: S::Value| {
        check(input).map_err(|failure: Failure| {
            TestCaseError::fail(last.borrow_mut().insert(failure).fault().to_owned())
        })
    });
    outcome.map_err(|error: TestError<S::Value>| {
        last.take().unwrap_or_else(|| Failure::new(error.to_string(), String::new()))
    })
}
