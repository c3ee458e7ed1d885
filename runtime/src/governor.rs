//! Finds the number of workers that pays, by trying others now and then.
//!
//! No estimate can replace a trial: what parallelism costs is spread over checkpoints, cache
//! misses, rollbacks and the other programs on the machine.

/// The least time, in seconds, over which an event rate is measured.
const MEASURE: f64 = 0.003;
/// The time between trials is at least so many times what the last one lost, or may lose.
const WAIT_PER_LOSS: f64 = 40.0;
/// The time before the first trial, and that for a policy which must first find its placement.
const FIRST_WAIT: f64 = 0.01;
const FIRST_WAIT_ADAPTIVE: f64 = 0.3;
const LONGEST_WAIT: f64 = 30.0;
/// A trial must beat the present rate by this factor.
const MARGIN: f64 = 1.03;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    Waiting,
    Measuring,
    /// The trial's workers fill their caches and tune themselves.
    WarmingUp {
        present: f64,
    },
    Trying {
        present: f64,
    },
}

pub(crate) struct Governor {
    fewest: usize,
    most: usize,
    workers: usize,
    candidate: usize,
    stage: Stage,
    /// The clock and the committed events at the start of the stage, and the clock at its end.
    since: (f64, u64),
    deadline: f64,
    /// The clock at the last cut.
    seen: f64,
    trial_started: f64,
    wait: f64,
    tried: bool,
    pub resizes: u64,
}

impl Governor {
    /// Starts with `most` workers.
    pub fn new(fewest: usize, most: usize, adaptive: bool) -> Governor {
        let wait: f64 = if adaptive { FIRST_WAIT_ADAPTIVE } else { FIRST_WAIT };
        Governor {
            fewest,
            most,
            workers: most,
            candidate: most + 1,
            stage: Stage::Waiting,
            since: (0.0, 0),
            deadline: wait,
            seen: 0.0,
            trial_started: 0.0,
            wait,
            tried: false,
            resizes: 0,
        }
    }

    /// The clock at which it wants the next cut.
    pub fn deadline(&self) -> f64 {
        self.deadline
    }

    /// Leaves out the time since the last cut, which the run spent paused, rebinding or with its
    /// caller.
    pub fn resume(&mut self, now: f64) {
        let gap: f64 = now - std::mem::replace(&mut self.seen, now);
        (self.since.0, self.deadline) = (self.since.0 + gap, self.deadline + gap);
    }

    /// Takes the clock and the committed events at a cut, and what changing the workers costs in
    /// seconds. Returns a number of workers to change to.
    pub fn observe(&mut self, now: f64, events: u64, cost: f64) -> Option<usize> {
        self.seen = now;
        if !self.tried {
            self.deadline = self.deadline.max(WAIT_PER_LOSS * cost);
        }
        if now < self.deadline {
            return None;
        }
        let rate: f64 = events.saturating_sub(self.since.1) as f64 / (now - self.since.0);
        let measure: f64 = MEASURE.max(2.0 * cost).max(self.wait / WAIT_PER_LOSS);
        self.tried = true;
        let (stage, lasts, change): (Stage, f64, Option<usize>) = match self.stage {
            Stage::Waiting => (Stage::Measuring, measure, None),
            Stage::Measuring => {
                (self.candidate, self.trial_started) = (self.next_candidate(), now);
                // The serial kernel has nothing to tune.
                (
                    Stage::WarmingUp { present: rate },
                    if self.candidate == 1 { 0.0 } else { measure },
                    Some(self.candidate),
                )
            }
            Stage::WarmingUp { present } => (Stage::Trying { present }, measure, None),
            Stage::Trying { present } if rate > present * MARGIN => {
                // Keeping the old number as the candidate makes the next trial go on the same way.
                std::mem::swap(&mut self.workers, &mut self.candidate);
                self.resizes += 1;
                self.wait = FIRST_WAIT.max(WAIT_PER_LOSS * measure * (1.0 - present / rate));
                (Stage::Waiting, self.wait, None)
            }
            Stage::Trying { present } => {
                let lost: f64 = (now - self.trial_started) * (1.0 - rate / present).max(0.0) + 2.0 * cost;
                self.wait = (2.0 * self.wait).min(LONGEST_WAIT).max(WAIT_PER_LOSS * lost);
                (Stage::Waiting, self.wait, Some(self.workers))
            }
        };
        (self.stage, self.since, self.deadline) = (stage, (now, events), now + lasts);
        change
    }

    /// Half or twice the workers: whichever leads away from the last loser, if there is room.
    fn next_candidate(&self) -> usize {
        let (fewer, more): (usize, usize) =
            ((self.workers / 2).max(self.fewest), (self.workers * 2).min(self.most));
        if more == self.workers || (self.candidate > self.workers && fewer < self.workers) {
            fewer
        } else {
            more
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs a made-up model with the given event rate by time and workers. Returns the seconds
    /// spent with each number of workers.
    fn spend(most: usize, seconds: f64, rate: impl Fn(f64, usize) -> f64) -> Vec<f64> {
        let mut governor = Governor::new(1, most, false);
        let (mut now, mut events, mut workers, mut spent) = (0.0, 0.0, most, vec![0.0; most + 1]);
        while now < seconds {
            let epoch = (governor.deadline() - now).max(0.0002);
            events += epoch * rate(now, workers);
            spent[workers] += epoch;
            now += epoch;
            workers = governor.observe(now, events as u64, 0.0002).unwrap_or(workers);
        }
        let total: f64 = spent.iter().sum();
        spent.iter().map(|seconds| seconds / total).collect()
    }

    #[test]
    fn workers_that_pay_are_kept() {
        assert!(spend(8, 10.0, |_, workers| 1e6 * workers as f64)[8] > 0.95);
    }

    #[test]
    fn workers_that_do_not_pay_are_shed() {
        assert!(spend(8, 10.0, |_, workers| 1e6 / workers as f64)[1] > 0.9);
        assert!(spend(16, 10.0, |_, workers| 1e6 / (1.0 + (workers as f64 - 4.0).abs()))[4] > 0.9);
    }

    #[test]
    fn shed_workers_come_back_when_they_pay_again() {
        let shares = spend(
            2,
            20.0,
            |now, workers| if now < 2.0 { 1e6 / workers as f64 } else { 1e6 * workers as f64 },
        );
        assert!(shares[1] > 0.05 && shares[2] > 0.7, "{shares:?}");
    }
}
