//! Turns a panic during a check into a fault, and prints nothing. Shrinking would repeat it
//! thousands of times.

use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use crate::failure::{Fault, Rule};

thread_local! {
    static CHECKING: Cell<bool> = const { Cell::new(false) };
    /// Where the last panic of a check began.
    static PLACE: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Runs `check`, and takes a panic for a fault like any other, so that its input shrinks too.
pub(crate) fn contain<T>(check: impl FnOnce() -> Result<T, Fault>) -> Result<T, Fault> {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(install_hook);
    let outer: bool = CHECKING.replace(true);
    let outcome: std::thread::Result<Result<T, Fault>> = panic::catch_unwind(AssertUnwindSafe(check));
    CHECKING.set(outer);
    let place: String = PLACE.take().unwrap_or_default();
    outcome.unwrap_or_else(|payload| {
        let owned: Option<&str> = payload.downcast_ref::<String>().map(String::as_str);
        let message: &str = owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Rule::NO_PANIC.broken(format!("a panic: {message}{place}")))
    })
}

/// The first run of a process installs a hook that reports the panics of workers. Called after a
/// run, this gets ahead of that one too.
pub(crate) fn precede_the_kernels_hook() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(install_hook);
}

/// Whether this thread is inside [`contain`].
pub(crate) fn is_checking() -> bool {
    CHECKING.get()
}

/// Panics past every hook, so that it is silent and reads the same on any thread.
pub(crate) fn unwind(message: String) -> ! {
    panic::resume_unwind(Box::new(message))
}

fn install_hook() {
    let previous = panic::take_hook();
    panic::set_hook(Box::new(move |info| match is_checking() {
        true => PLACE.set(info.location().map(|place| format!(" (at {place})"))),
        false => previous(info),
    }));
}
