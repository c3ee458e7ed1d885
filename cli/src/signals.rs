//! The signals that ask the process to end: SIGINT, SIGTERM and SIGHUP.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM};

use crate::failure::Failure;

/// Signals belong to the process, so these two flags do too.
static RECEIVED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static EXIT_AT_ONCE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(AtomicBool::new(true)));

/// From now on, these signals lead to exit code 130.
pub(crate) fn catch() -> Result<(), Failure> {
    let catch = |signal: i32| -> io::Result<()> {
        let code: i32 = Failure::Interrupted.exit_code().into();
        signal_hook::flag::register_conditional_shutdown(signal, code, Arc::clone(&EXIT_AT_ONCE))?;
        signal_hook::flag::register(signal, Arc::clone(&RECEIVED)).map(drop)
    };
    [SIGINT, SIGTERM]
        .into_iter()
        .chain(hangup())
        .try_for_each(catch)
        .map_err(|error| Failure::Failed(format!("cannot catch interrupts: {error}")))
}

/// Whether one of them has come.
pub(crate) fn received() -> bool {
    RECEIVED.load(Ordering::SeqCst)
}

/// Sets whether a signal ends the process on the spot, as it does while there is nothing to save.
/// Returns the earlier setting.
pub(crate) fn exit_at_once(exit: bool) -> bool {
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
