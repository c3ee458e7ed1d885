//! The signals that ask the process to end: SIGINT, SIGTERM and SIGHUP, and those with which batch systems
//! announce a time limit.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts;

use crate::failure::Failure;

/// Signals belong to the process, so these flags do too.
static RECEIVED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static EXIT_AT_ONCE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(AtomicBool::new(true)));
static NOTHING_TO_SAVE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(AtomicBool::new(true)));

/// These may come again by themselves, as SIGXCPU does each second, so a second one does not cut a save short.
#[cfg(unix)]
const ANNOUNCEMENTS: &[i32] = &[consts::SIGUSR1, consts::SIGUSR2, consts::SIGXCPU];
#[cfg(not(unix))]
const ANNOUNCEMENTS: &[i32] = &[];

/// From now on, these signals lead to exit code 130.
pub(crate) fn catch() -> Result<(), Failure> {
    let catch = |signal: i32, exits: &Arc<AtomicBool>| -> io::Result<()> {
        let code: i32 = Failure::Interrupted.exit_code().into();
        signal_hook::flag::register_conditional_shutdown(signal, code, Arc::clone(exits))?;
        signal_hook::flag::register(signal, Arc::clone(&RECEIVED)).map(drop)
    };
    let catch_all = || -> io::Result<()> {
        // With a handler for this, a write past the limit on a file's size is an error and not the end.
        #[cfg(unix)]
        signal_hook::flag::register(consts::SIGXFSZ, Arc::default())?;
        let mut requests = [consts::SIGINT, consts::SIGTERM].into_iter().chain(hangup());
        requests.try_for_each(|signal| catch(signal, &EXIT_AT_ONCE))?;
        ANNOUNCEMENTS.iter().try_for_each(|&signal| catch(signal, &NOTHING_TO_SAVE))
    };
    catch_all().map_err(|error| Failure::Failed(format!("cannot catch interrupts: {error}")))
}

/// Whether one of them has come.
pub(crate) fn received() -> bool {
    RECEIVED.load(Ordering::SeqCst)
}

/// Sets whether a signal ends the process on the spot, as it does while there is nothing to save.
/// Returns the earlier setting.
pub(crate) fn exit_at_once(exit: bool) -> bool {
    NOTHING_TO_SAVE.fetch_and(exit, Ordering::SeqCst);
    EXIT_AT_ONCE.swap(exit, Ordering::SeqCst)
}

/// SIGHUP, unless the process was started to ignore it, as by `nohup`.
#[cfg(unix)]
fn hangup() -> Option<i32> {
    use std::io::IsTerminal;

    use signal_hook::consts::SIGHUP;

    let status: String = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored: Option<u128> =
        status.lines().find_map(|line| u128::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    // Where the system does not list them, a terminal shows that `nohup` has not been at work.
    ignored
        .map_or_else(|| io::stdout().is_terminal(), |mask| mask & (1 << (SIGHUP - 1)) == 0)
        .then_some(SIGHUP)
}

#[cfg(not(unix))]
fn hangup() -> Option<i32> {
    None
}
