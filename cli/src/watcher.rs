//! A thread beside the run: it draws the progress bar, and turns SIGINT and SIGTERM into a stop.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, LazyLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use warpline::{Handle, Sample};

use crate::failure::Failure;
use crate::{console, numbers};

const TICK: Duration = Duration::from_millis(50);
/// A run that is over by then shows no bar.
const QUIET: Duration = Duration::from_millis(250);
/// `timeout` and `mpirun` pass one signal on twice, so a second counts only after this long.
const GRACE: Duration = Duration::from_secs(2);
const BAR_STEPS: f64 = 10_000.0;

/// Signals belong to the process, so these two flags do too.
static SIGNALLED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
/// Whether a signal ends the process on the spot, as it does while there is nothing to save.
static ABRUPT: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(AtomicBool::new(true)));

/// From now on, SIGINT and SIGTERM lead to exit code 130.
pub(crate) fn catch_signals() -> Result<(), Failure> {
    let catch = |signal: i32| -> io::Result<()> {
        let code: i32 = Failure::Interrupted.exit_code().into();
        signal_hook::flag::register_conditional_shutdown(signal, code, Arc::clone(&ABRUPT))?;
        signal_hook::flag::register(signal, Arc::clone(&SIGNALLED)).map(drop)
    };
    catch(SIGINT)
        .and_then(|()| catch(SIGTERM))
        .map_err(|error: io::Error| Failure::Failed(format!("cannot catch interrupts: {error}")))
}

/// Whether SIGINT or SIGTERM has come.
pub(crate) fn signalled() -> bool {
    SIGNALLED.load(Ordering::SeqCst)
}

/// A bar on standard error, which is hidden unless that is a terminal.
pub(crate) fn progress_bar(bounded: bool) -> ProgressBar {
    let template: &str = if bounded { "{bar:20} {percent:>3}% {wide_msg}" } else { "{spinner} {wide_msg}" };
    let style: ProgressStyle = ProgressStyle::with_template(template).expect("both templates are valid");
    ProgressBar::new(BAR_STEPS as u64).with_style(style)
}

/// Fills `share` of the bar, and puts `message` beside it.
pub(crate) fn show(bar: &ProgressBar, share: f64, message: String) {
    bar.update(|state: &mut indicatif::ProgressState| state.set_pos((share * BAR_STEPS) as u64));
    bar.set_message(message);
}

/// Watches one run until it is dropped. Later signals are ignored, so that the summary gets out.
pub(crate) struct Watcher(Option<(Sender<()>, JoinHandle<()>)>);

impl Watcher {
    /// Shows the progress of the run towards the simulated time `end`.
    pub fn start(handle: Handle, end: f64, visible: bool) -> Result<Watcher, Failure> {
        let bar: ProgressBar = if visible { progress_bar(end.is_finite()) } else { ProgressBar::hidden() };
        let (alive, dropped): (Sender<()>, Receiver<()>) = mpsc::channel();
        let thread: JoinHandle<()> = thread::Builder::new()
            .spawn(move || watch(&handle, end, &bar, &dropped))
            .map_err(|error: io::Error| Failure::Failed(format!("cannot start a thread: {error}")))?;
        ABRUPT.store(false, Ordering::SeqCst);
        Ok(Watcher(Some((alive, thread))))
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        if let Some((alive, thread)) = self.0.take() {
            drop(alive);
            // A panic there has been printed, and must not cost the run its summary.
            let _ = thread.join();
            ABRUPT.store(false, Ordering::SeqCst);
        }
    }
}

fn watch(handle: &Handle, end: f64, bar: &ProgressBar, dropped: &Receiver<()>) {
    let started: Instant = Instant::now();
    let mut stopped: Option<Instant> = None;
    let mut first: Option<Sample> = None;
    while dropped.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
        if signalled() {
            handle.stop();
            if stopped.get_or_insert_with(Instant::now).elapsed() > GRACE
                && !ABRUPT.swap(true, Ordering::SeqCst)
            {
                let note: &str = "waiting for the workers to stop; interrupt again to quit at once and lose unsaved output";
                bar.suspend(|| console::tell("note", &note));
            }
        } else if !bar.is_hidden() && started.elapsed() > QUIET {
            let now: Sample = handle.progress();
            let first: &Sample = first.get_or_insert_with(|| now.clone());
            show(bar, numbers::ratio(now.gvt, end), describe(first, &now, end));
        }
    }
    if first.is_some() {
        bar.finish_and_clear();
    }
}

/// Rates count from the `first` sample shown, so that they hold for a resumed run too.
fn describe(first: &Sample, now: &Sample, end: f64) -> String {
    let seconds: f64 = now.seconds - first.seconds;
    let mut text: String = format!("time {}", numbers::rounded(now.gvt.min(end), 4));
    if seconds > 0.0 {
        let rate: f64 = now.events.saturating_sub(first.events) as f64 / seconds;
        let efficiency: f64 = numbers::ratio(now.events as f64, (now.events + now.rolled_back_events) as f64);
        text += &format!(", {} events/s, {:.0}% efficient", numbers::metric(rate), efficiency * 100.0);
    }
    if let Ok(left) = Duration::try_from_secs_f64((end - now.gvt) / (now.gvt - first.gvt) * seconds) {
        text += &format!(", {:#} left", indicatif::HumanDuration(left));
    }
    text
}
