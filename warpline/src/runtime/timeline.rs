//! The course of a run, in bounded memory.

use warpline_engine::GvtUpdate;

/// The timeline keeps between half this many samples and this many, evenly spread.
const MOST_SAMPLES: usize = 1024;

/// A run at one moment. Counts are from its start.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// Seconds of wall time, or of predicted time on simulated cores.
    pub seconds: f64,
    /// Global virtual time: all events before it are committed.
    pub gvt: f64,
    /// Events that have run and are not undone so far. The newest few may still be.
    pub events: u64,
    /// Events undone.
    pub rolled_back_events: u64,
    /// Messages and cross-state accesses between different LPs of one worker.
    pub local_messages: u64,
    /// Messages and cross-state accesses between LPs of different workers.
    pub remote_messages: u64,
    /// The bytes in states and pending events, as the memory limit counts them.
    pub bytes: u64,
    /// The number of workers in each kernel instance.
    pub workers: Vec<usize>,
}

#[derive(Default)]
pub(crate) struct Timeline {
    pub latest: Sample,
    samples: Vec<Sample>,
    /// One update in 2^`thinning` is kept.
    thinning: u32,
    updates: u64,
}

impl Timeline {
    pub fn add(&mut self, update: &GvtUpdate, seconds: f64) {
        let GvtUpdate { gvt, events, rolled_back_events, local_messages, remote_messages, bytes, .. } =
            *update;
        // GVT is infinite once no event is left.
        let gvt: f64 = if gvt.is_finite() { gvt } else { self.latest.gvt };
        let workers: Vec<usize> = std::mem::take(&mut self.latest.workers);
        self.latest = Sample {
            seconds,
            gvt,
            events,
            rolled_back_events,
            local_messages,
            remote_messages,
            bytes,
            workers,
        };
        if self.updates.trailing_zeros() >= self.thinning {
            if self.samples.len() == MOST_SAMPLES {
                self.samples = self.samples.drain(..).step_by(2).collect();
                self.thinning += 1;
            }
            self.samples.push(self.latest.clone());
        }
        self.updates += 1;
    }

    /// The samples, ending with the latest, none of them past the time `end` that the run reached.
    pub fn samples(&self, end: f64) -> Vec<Sample> {
        let last: Option<&Sample> =
            Some(&self.latest).filter(|&latest: &&Sample| self.samples.last() != Some(latest));
        self.samples
            .iter()
            .chain(last)
            .map(|sample: &Sample| Sample { gvt: sample.gvt.min(end), ..sample.clone() })
            .collect()
    }
}

/// The last sample before the last tenth of a run that reached `time` with so many `events`.
///
/// Time alone would not do: a sample counts speculative work too, which may be all that was left.
pub(crate) fn before_last_tenth(samples: &[Sample], time: f64, events: u64) -> Option<&Sample> {
    samples.iter().rfind(|sample: &&Sample| sample.gvt <= 0.9 * time && sample.events <= events - events / 10)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_tenth_holds_events_even_if_the_workers_ran_far_ahead_of_gvt() {
        let start = |course: &[(f64, u64)]| {
            let samples: Vec<_> =
                course.iter().map(|&(gvt, events)| Sample { gvt, events, ..Sample::default() }).collect();
            before_last_tenth(&samples, 50.0, 1000).map(|sample| sample.gvt)
        };
        assert_eq!(start(&[(20.0, 400), (44.0, 880), (46.0, 890)]), Some(44.0));
        assert_eq!(start(&[(20.0, 400), (44.0, 1000), (50.0, 1000)]), Some(20.0));
        assert_eq!(start(&[(1.0, 1000)]), None);
    }
}
