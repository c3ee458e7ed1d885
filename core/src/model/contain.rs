//! Keeps a handler's panic quiet until it is known whether its event commits.
//!
//! Rust prints a panic before it unwinds, from one hook per process. The hook installed here
//! holds no state of any run: it passes each panic on to the hook before it, unless the panicking
//! thread is inside a worker's step.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic;
use std::sync::Once;

thread_local! {
    /// The number of [`Quiet`] guards that are alive on this thread.
    static QUIET: Cell<u32> = const { Cell::new(0) };
    /// The message and place of the last panic that was not printed.
    static LAST_PANIC: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Installs the hook, once per process.
pub fn install_hook() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if QUIET.get() == 0 || cfg!(panic = "abort") {
                return previous(info);
            }
            let text = text_of(info.payload());
            LAST_PANIC.set(Some(match info.location() {
                Some(place) => format!("{text} (at {place})"),
                None => text.to_owned(),
            }));
        }));
    });
}

/// While it lives, this thread's panics are recorded and not printed.
pub struct Quiet(());

impl Quiet {
    /// Starts to record. Guards may nest.
    #[inline]
    pub fn new() -> Quiet {
        QUIET.set(QUIET.get() + 1);
        Quiet(())
    }
}

impl Default for Quiet {
    fn default() -> Quiet {
        Quiet::new()
    }
}

impl Drop for Quiet {
    #[inline]
    fn drop(&mut self) {
        QUIET.set(QUIET.get() - 1);
        // A panic that gets this far came from the kernel or a strategy, not from a handler.
        if std::thread::panicking()
            && let Some(message) = LAST_PANIC.take()
        {
            eprintln!("a Warpline worker panicked: {message}");
        }
    }
}

/// The message of the panic that was just caught, with its place.
#[cold]
pub(crate) fn describe(payload: Box<dyn Any + Send>) -> String {
    LAST_PANIC.take().unwrap_or_else(|| text_of(&*payload).to_owned())
}

fn text_of(payload: &(dyn Any + Send)) -> &str {
    let owned = || payload.downcast_ref::<String>().map(String::as_str);
    payload.downcast_ref::<&str>().copied().or_else(owned).unwrap_or("no message")
}
