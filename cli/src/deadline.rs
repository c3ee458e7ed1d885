//! Stops a run when its time is up.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use warpline::Handle;

/// Rare enough not to disturb a run that is being timed.
const POLL: Duration = Duration::from_millis(10);

/// Does `work`, and stops the run behind `handle` as soon as `is_due` holds.
pub(crate) fn stop_when<T>(
    handle: &Handle,
    mut is_due: impl FnMut() -> bool + Send,
    work: impl FnOnce() -> T,
) -> T {
    thread::scope(|scope: &thread::Scope<'_, '_>| {
        let (_alive, dropped): (Sender<()>, Receiver<()>) = mpsc::channel();
        scope.spawn(move || {
            while dropped.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                if is_due() {
                    return handle.stop();
                }
            }
        });
        work()
    })
}
