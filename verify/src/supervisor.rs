//! Names the strategy and the rule when a check hangs or crashes.
//!
//! The thread of a check notes each call that it is about to make, and another thread watches those notes.

#[cfg(unix)]
mod crash;

use std::cell::RefCell;
use std::io::Write;
use std::panic::resume_unwind;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use crate::Failure;
use crate::failure::Rule;
use crate::setting::setting;
use crate::subject::Subject;

/// The seconds that one call may take, unless `WARPLINE_PATIENCE` is set.
const PATIENCE_SECONDS: u32 = 10;
/// The supervisor counts its looks and reads no clock, so a process that was suspended has not hung.
const LOOKS_PER_SECOND: u32 = 10;
/// The stack of a check's thread, which is what Linux gives a main thread.
const STACK_BYTES: usize = 8 << 20;

const NO_CRASH: Rule = Rule("a strategy must not crash, nor use memory that it has freed or given away");

thread_local! {
    static CURRENT: RefCell<Option<Arc<Supervisor>>> = const { RefCell::new(None) };
}

/// What one check shares with the thread that watches it.
pub(crate) struct Supervisor {
    subjects: Vec<Subject>,
    /// The first lines of the report of a crash, as a signal handler cannot allocate.
    #[cfg_attr(not(unix), expect(dead_code))]
    crash_heading: String,
    notes: Mutex<Notes>,
}

struct Notes {
    calls: u64,
    /// The last call that began, and the line that replays the present input.
    call: &'static str,
    replay: String,
}

impl Supervisor {
    fn new(subjects: &[Subject], replay: String) -> Arc<Supervisor> {
        let crash = NO_CRASH.broken("the process crashed in or after ".to_owned());
        let crash_heading = format!("\n{}", Failure::of(subjects, crash, String::new()));
        Arc::new(Supervisor {
            subjects: subjects.to_vec(),
            crash_heading: crash_heading.trim_end_matches('\n').to_owned(),
            notes: Mutex::new(Notes { calls: 0, call: "its first call", replay }),
        })
    }

    /// The supervisor of this thread, for a thread that it starts to [`adopt`].
    pub fn current() -> Option<Arc<Supervisor>> {
        CURRENT.with_borrow(Clone::clone)
    }

    fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits until the sender of `running` is dropped, or no call has begun for `seconds`.
    fn watch(&self, running: &Receiver<()>, seconds: u32) -> Result<(), Failure> {
        let (mut seen, mut looks) = (0, 0);
        while running.recv_timeout(Duration::from_secs(1) / LOOKS_PER_SECOND)
            == Err(RecvTimeoutError::Timeout)
        {
            let notes = self.notes();
            looks = if std::mem::replace(&mut seen, notes.calls) == notes.calls { looks + 1 } else { 0 };
            if seconds > 0 && looks / LOOKS_PER_SECOND >= seconds {
                let text = format!(
                    "{} has not returned after {seconds} s; if it is only slow, set WARPLINE_PATIENCE to more seconds",
                    notes.call
                );
                let fault = Rule(self.subjects[0].never_waits()).broken(text);
                return Err(Failure::of(&self.subjects, fault, notes.replay.clone()));
            }
        }
        Ok(())
    }
}

/// Runs `check` on a thread of its own. If it hangs, that thread is left behind, since nothing can end it.
pub(crate) fn supervise<T: Send + 'static>(
    subject: Subject,
    replay: String,
    check: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    let seconds = setting("WARPLINE_PATIENCE", PATIENCE_SECONDS)?;
    let (supervisor, (alive, running)) = (Supervisor::new(&[subject], replay), channel());
    let own = Arc::clone(&supervisor);
    let work = move || {
        let _alive = alive;
        adopt(Some(own), check)
    };
    let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn(work).map_err(no_thread)?;
    supervisor.watch(&running, seconds)?;
    thread.join().unwrap_or_else(|panic| resume_unwind(panic))
}

/// Runs a `check` that borrows from its caller, who therefore cannot return without it. If it hangs, the
/// failure is printed and the process ends.
pub(crate) fn supervise_in_place<T>(
    subjects: &[Subject],
    replay: String,
    check: impl FnOnce() -> Result<T, Failure>,
) -> Result<T, Failure> {
    let seconds = setting("WARPLINE_PATIENCE", PATIENCE_SECONDS)?;
    let (supervisor, (_alive, running)) = (Supervisor::new(subjects, replay), channel());
    let own = Arc::clone(&supervisor);
    let watch = move || {
        if let Err(failure) = own.watch(&running, seconds) {
            // A test harness would capture `eprintln!`, and lose it.
            let _ = writeln!(std::io::stderr(), "\n{failure}");
            std::process::exit(1);
        }
    };
    thread::Builder::new().spawn(watch).map_err(no_thread)?;
    adopt(Some(supervisor), check)
}

/// Does `work` under `supervisor`.
pub(crate) fn adopt<T>(supervisor: Option<Arc<Supervisor>>, work: impl FnOnce() -> T) -> T {
    struct Restore(Option<Arc<Supervisor>>);
    impl Drop for Restore {
        fn drop(&mut self) {
            CURRENT.set(self.0.take());
        }
    }
    let _outer = Restore(CURRENT.replace(supervisor.clone()));
    #[cfg(unix)]
    let _crashes = supervisor.as_deref().map(crash::Reported::new);
    work()
}

/// Notes that `call` is about to begin.
pub(crate) fn calling(call: &'static str) {
    note(|notes| (notes.calls, notes.call) = (notes.calls + 1, call));
}

/// Notes the line that replays the input which is about to be tried.
pub(crate) fn trying(replay: impl FnOnce() -> String) {
    note(|notes| (notes.calls, notes.replay) = (notes.calls + 1, replay()));
}

fn note(change: impl FnOnce(&mut Notes)) {
    CURRENT.with_borrow(|current| current.as_ref().map(|supervisor| change(&mut supervisor.notes())));
}

fn no_thread(error: std::io::Error) -> Failure {
    Failure::new(format!("the system refused a thread: {error}"), "run fewer tests at once".to_owned())
}
