//! Estimates what a serial run would take, from short serial runs of copies of this one.

use std::time::Instant;

use crate::model::AnySimulation;
use crate::resident;

/// The copies take at most about this share of the run's wall time.
const BUDGET: f64 = 0.05;
/// The bounds in seconds on the time for which one copy runs.
const SHORTEST_TIMING: f64 = 0.004;
const LONGEST_TIMING: f64 = 0.2;
/// A copy must run about this many events to be worth timing.
const FEWEST_EVENTS: f64 = 100.0;
/// What making and dropping a copy is taken to cost until that has been measured.
const SECONDS_PER_LP: f64 = 250e-9;
const SECONDS_PER_BYTE: f64 = 1e-9;

pub(super) struct SerialEstimate {
    lps: u32,
    started: Instant,
    /// The seconds that `init` took, and the committed events at the start.
    init_seconds: f64,
    first_events: u64,
    /// The seconds that the copies have taken, and those of the last beside its running.
    spent: f64,
    copying: f64,
    /// The run's own seconds at which the next copy is to be considered.
    due: f64,
    /// The committed events at each timing, and the seconds for one event then.
    timings: Vec<(u64, f64)>,
    /// The seconds that went to the output, which the copies drop.
    pub output_seconds: f64,
    /// The peak of resident memory outside the copies' lives, up to the last of them.
    pub peak_resident_bytes: Option<u64>,
}

impl SerialEstimate {
    /// For a run of so many `lps` that `started` then, and now has them all and so many committed `events`.
    pub fn new(lps: u32, started: Instant, events: u64) -> SerialEstimate {
        SerialEstimate {
            lps,
            started,
            init_seconds: started.elapsed().as_secs_f64(),
            first_events: events,
            spent: 0.0,
            copying: 0.0,
            due: SHORTEST_TIMING / BUDGET,
            timings: Vec::new(),
            output_seconds: 0.0,
            peak_resident_bytes: None,
        }
    }

    fn own_seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64() - self.spent
    }

    /// The seconds until [`consider`](Self::consider) is to be called.
    pub fn seconds_left(&self) -> f64 {
        self.due - self.own_seconds()
    }

    /// Times a copy of `simulation`, which has committed so many `events`, if the budget allows.
    pub fn consider(&mut self, simulation: &dyn AnySimulation, events: u64) {
        let (own, progress) = (self.own_seconds(), simulation.handle().progress());
        let copying =
            self.copying.max(f64::from(self.lps) * SECONDS_PER_LP + progress.bytes as f64 * SECONDS_PER_BYTE);
        let workers: f64 = progress.workers.iter().sum::<usize>().max(1) as f64;
        let per_event: f64 = (own - self.init_seconds) * workers / (events - self.first_events).max(1) as f64;
        let shortest: f64 = SHORTEST_TIMING.max(FEWEST_EVENTS * per_event);
        let affordable: f64 = BUDGET * own - self.spent - copying;
        if affordable < shortest {
            // The first events may be far slower than the rest, so this looks again when the run is twice as old.
            self.due = ((self.spent + copying + shortest) / BUDGET).clamp(1.1 * own, 2.0 * own);
            return;
        }
        let (started, seconds) = (Instant::now(), affordable.min(LONGEST_TIMING.max(shortest)));
        self.peak_resident_bytes = self.peak_resident_bytes.max(resident::peak_bytes());
        self.timings.extend(simulation.time_serially(seconds).map(|each| (events, each)));
        resident::start_over();
        let took: f64 = started.elapsed().as_secs_f64();
        (self.spent, self.copying, self.due) = (self.spent + took, took - seconds, 1.5 * own);
    }

    /// The seconds of a serial run that ends with so many committed `events`, if any copy was timed. Each timing
    /// stands for the events that are nearest to it.
    pub fn seconds(&self, events: u64) -> Option<f64> {
        let borders = self.timings.windows(2).map(|pair| pair[0].0.midpoint(pair[1].0)).chain([events]);
        let (mut from, mut seconds) = (self.first_events, self.init_seconds + self.output_seconds);
        for (&(_, each), to) in self.timings.iter().zip(borders) {
            seconds += each * (to - std::mem::replace(&mut from, to)) as f64;
        }
        (!self.timings.is_empty()).then_some(seconds)
    }
}
