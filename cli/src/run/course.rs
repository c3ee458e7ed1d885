//! Takes a run to its end, with pauses for snapshots, samples and timings of the serial kernel.

use std::path::Path;
use std::time::Instant;

use warpline::{Ended, Error, Identity};

use super::files::Outputs;
use super::options::RunOptions;
use super::samples::{self, Samples};
use super::serial_estimate::SerialEstimate;
use crate::console;
use crate::model::{AnySimulation, ModelInfo, Pause};

pub(super) struct Course<'a> {
    pub options: &'a RunOptions,
    pub info: &'a ModelInfo,
    pub identity: &'a Identity,
    pub outputs: &'a Outputs,
    /// The time of the snapshot that the run resumes from, if it does.
    pub resumed_at: Option<f64>,
    /// Whether to estimate what a serial run would take.
    pub compares: bool,
    pub samples: Samples,
    pub estimate: Option<SerialEstimate>,
}

impl Course<'_> {
    /// Runs `simulation` to its end, and saves it on the way and there. The inner error is that of the last
    /// save, which leaves the run itself whole.
    pub fn run(&mut self, simulation: &mut dyn AnySimulation) -> Result<Result<(), Error>, Error> {
        let ended: Ended = self.run_to_end(simulation)?;
        self.estimate.iter_mut().for_each(|estimate| estimate.output_seconds = simulation.output_seconds());
        let Some(path) = &self.options.snapshots.snapshot else { return Ok(Ok(())) };
        Ok(match self.outputs.close(Some(ended)).and_then(|()| self.note()) {
            Ok(note) => simulation.save(path, self.identity, &note),
            // The other ranks are sending their states. A save to no file takes those, and writes nothing.
            Err(error) => {
                let _ = simulation.save(Path::new("-"), self.identity, &[]);
                Err(error)
            }
        })
    }

    fn run_to_end(&mut self, simulation: &mut dyn AnySimulation) -> Result<Ended, Error> {
        let mut saved = Instant::now();
        if self.compares {
            let events: u64 = simulation.run_within(0.0, f64::INFINITY)?.events;
            self.estimate = Some(SerialEstimate::new(self.info.lps, saved, events));
        }
        loop {
            let period: f64 = self.options.snapshots.snapshot_every.unwrap_or(f64::INFINITY);
            let until_save: f64 = period - saved.elapsed().as_secs_f64();
            let until_timing: f64 =
                self.estimate.as_ref().map_or(f64::INFINITY, SerialEstimate::seconds_left);
            let next: f64 = self.next_sample();
            let pause: Pause = simulation.run_within(next, until_save.min(until_timing).max(0.0))?;
            let is_sampled: bool = pause.time >= next && self.is_exact(pause);
            if is_sampled {
                self.samples.add(next, &simulation.results_so_far()?);
            }
            match (pause.ended, &mut self.estimate) {
                (Some(Ended::Drained), _) if is_sampled => {}
                (Some(ended), _) => return Ok(ended),
                (None, _) if !pause.is_late => {}
                (None, Some(estimate)) if until_timing < until_save => {
                    estimate.consider(simulation, pause.events)
                }
                (None, _) => {
                    self.save_on_the_way(simulation)?;
                    saved = Instant::now();
                }
            }
        }
    }

    /// The time of the next sample, which is infinite if there is to be none.
    fn next_sample(&self) -> f64 {
        let Some(period) = self.options.samples.period.filter(|_| !self.samples.is_full()) else {
            return f64::INFINITY;
        };
        let passed: Option<f64> =
            self.samples.last_time().into_iter().chain(self.resumed_at).reduce(f64::max);
        Some(passed.map_or(0.0, |time| samples::next_time(period, time)))
            .filter(|&next| next <= self.info.end)
            .unwrap_or(f64::INFINITY)
    }

    /// Whether the states at `pause` hold for its time. With no event left they hold up to the end time, if
    /// there is one.
    fn is_exact(&self, pause: Pause) -> bool {
        match pause.ended {
            Some(Ended::Drained) => self.info.end.is_finite(),
            Some(Ended::Interrupted | Ended::Stopped) => false,
            _ => true,
        }
    }

    /// The rows reach the disk before the snapshot that counts them.
    fn note(&self) -> Result<Vec<u8>, Error> {
        self.outputs.note(&self.samples.save())
    }

    fn save_on_the_way(&self, simulation: &mut dyn AnySimulation) -> Result<(), Error> {
        let Some(path) = &self.options.snapshots.snapshot else { return Ok(()) };
        match simulation.save(path, self.identity, &self.note()?) {
            Err(error @ Error::System(_)) => {
                console::log("warning", &format!("{error}; the run goes on"));
                Ok(())
            }
            saved => saved,
        }
    }
}
