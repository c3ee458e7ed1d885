//! A thread beside the run: it draws the progress bar, and turns a signal into a stop.

use std::io;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use warpline::{Handle, Sample};
use warpline_output::numbers;

use crate::failure::Failure;
use crate::{console, signals};

const TICK: Duration = Duration::from_millis(50);
/// A run that is over by then shows no bar.
const QUIET: Duration = Duration::from_millis(250);
/// `timeout` and `mpirun` pass one signal on twice, so a second counts only after this long.
const GRACE: Duration = Duration::from_secs(2);
const BAR_STEPS: f64 = 10_000.0;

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

/// While it lives, a signal asks the work to stop. A second ends the process if that takes too long.
pub(crate) struct Interrupt(Option<Instant>);

impl Interrupt {
    pub fn start() -> Interrupt {
        signals::exit_at_once(false);
        Interrupt(None)
    }

    /// Whether a signal has come. The work is to be stopped, and this to be asked until it has.
    pub fn has_come(&mut self, bar: &ProgressBar) -> bool {
        let received: bool = signals::received();
        if received
            && self.0.get_or_insert_with(Instant::now).elapsed() > GRACE
            && !signals::exit_at_once(true)
        {
            let note: &str =
                "waiting for the workers to stop; interrupt again to quit at once and lose unsaved output";
            bar.suspend(|| console::log("note", &note));
        }
        received
    }
}

impl Drop for Interrupt {
    fn drop(&mut self) {
        signals::exit_at_once(false);
    }
}

/// Watches one run until it is dropped. Later signals are ignored, so that the summary gets out.
pub(crate) struct Monitor(Option<(Sender<()>, JoinHandle<()>)>);

impl Monitor {
    /// Shows the progress of the run towards the simulated time `end`.
    pub fn start(handle: Handle, end: f64, visible: bool) -> Result<Monitor, Failure> {
        let bar: ProgressBar = if visible { progress_bar(end.is_finite()) } else { ProgressBar::hidden() };
        let (alive, dropped): (Sender<()>, Receiver<()>) = mpsc::channel();
        let interrupt: Interrupt = Interrupt::start();
        let thread: JoinHandle<()> = thread::Builder::new()
            .spawn(move || watch(&handle, end, &bar, &dropped, interrupt))
            .map_err(|error: io::Error| Failure::Failed(format!("cannot start a thread: {error}")))?;
        Ok(Monitor(Some((alive, thread))))
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        if let Some((alive, thread)) = self.0.take() {
            drop(alive);
            // A panic there has been printed, and must not cost the run its summary.
            let _ = thread.join();
        }
    }
}

fn watch(handle: &Handle, end: f64, bar: &ProgressBar, dropped: &Receiver<()>, mut interrupt: Interrupt) {
    let started: Instant = Instant::now();
    let mut first: Option<Sample> = None;
    while dropped.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
        if interrupt.has_come(bar) {
            handle.stop();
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
