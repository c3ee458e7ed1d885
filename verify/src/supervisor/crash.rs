//! Prints the report of a check that crashes. The process still dies, as its memory can no longer be trusted.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::marker::PhantomData;
use std::sync::OnceLock;
use std::{mem, ptr};

use libc::{c_int, c_void, siginfo_t};

use super::Supervisor;

/// An allocator that finds its heap damaged aborts, and so does a panic within a panic.
const SIGNALS: [c_int; 4] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGABRT];

/// What handled each of the signals before.
static PREVIOUS: OnceLock<[libc::sigaction; SIGNALS.len()]> = OnceLock::new();

thread_local! {
    /// It has no destructor and a constant start, so a signal handler may read it.
    static SUPERVISOR: Cell<*const Supervisor> = const { Cell::new(ptr::null()) };
}

/// While this lives, a crash of its thread is put down to the supervisor's check. It holds the outer supervisor.
pub(super) struct Reported<'a>(*const Supervisor, PhantomData<&'a Supervisor>);

impl<'a> Reported<'a> {
    pub fn new(supervisor: &'a Supervisor) -> Self {
        PREVIOUS.get_or_init(|| SIGNALS.map(install));
        Reported(SUPERVISOR.replace(supervisor), PhantomData)
    }
}

impl Drop for Reported<'_> {
    fn drop(&mut self) {
        SUPERVISOR.set(self.0);
    }
}

fn install(signal: c_int) -> libc::sigaction {
    // SAFETY: zeros are a valid `sigaction`, and `report` has the signature that `SA_SIGINFO` asks for.
    unsafe {
        let (mut action, mut previous): (libc::sigaction, libc::sigaction) = (mem::zeroed(), mem::zeroed());
        action.sa_sigaction = report as *const () as usize;
        // Rust gives each thread a spare stack, on which this also reports an overflow of the usual one.
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(signal, &action, &mut previous);
        previous
    }
}

/// After it returns, the faulting instruction runs again or `abort` goes on, under the previous handler.
extern "C" fn report(signal: c_int, _: *mut siginfo_t, _: *mut c_void) {
    // SAFETY: the pointer is null, or a live `Reported` of this thread borrows its target.
    if let Some(supervisor) = unsafe { SUPERVISOR.replace(ptr::null()).as_ref() } {
        write(&supervisor.crash_heading);
        match supervisor.notes.try_lock() {
            Ok(notes) => [notes.call, "\n", &notes.replay, "\n"].into_iter().for_each(write),
            Err(_) => write("one of its calls\n"),
        }
    }
    let place = SIGNALS.iter().position(|&known| known == signal);
    // SAFETY: both calls are allowed in a signal handler, and the action is one that the system gave.
    unsafe {
        match PREVIOUS.get().zip(place) {
            Some((previous, place)) => _ = libc::sigaction(signal, &previous[place], ptr::null_mut()),
            None => _ = libc::signal(signal, libc::SIG_DFL),
        }
    }
}

fn write(text: &str) {
    // SAFETY: the pointer and the length are those of `text`.
    unsafe { libc::write(libc::STDERR_FILENO, text.as_ptr().cast(), text.len()) };
}
