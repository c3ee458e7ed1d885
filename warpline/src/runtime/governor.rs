//! Finds the number of workers that pays, by trying others now and then.
//!
//! No estimate can replace a trial: what parallelism costs is spread over checkpoints, cache misses,
//! rollbacks and the other programs on the machine. So trials are short, end as soon as they are
//! clear, and are put off while the workers are plainly well used.

/// The least time, in seconds, and the fewest events over which a rate is measured.
const SLICE: f64 = 0.0007;
const FEWEST_EVENTS: u64 = 32;
/// Between trials the rate is looked at this often, in seconds, to notice that it has fallen.
const WATCH: f64 = 0.02;
/// The time between trials is at least so many times what the last one lost, or the next may lose.
const THRIFT: f64 = 80.0;
/// Workers that are badly used get their first trial after so many times the cost of a change.
const HASTE: f64 = 4.0;
/// A policy gets so many seconds to find its placement before the first trial.
const FIRST_WAIT_ADAPTIVE: f64 = 0.3;
const LONGEST_WAIT: f64 = 30.0;
/// New workers are not judged until they have found their window and saved each LP once: for so many
/// events, and two for each LP. That may take so many seconds, and this share of the run so far.
const WARM_EVENTS: u64 = 4096;
const WARM_SECONDS: f64 = 0.002;
const WARM_SHARE: f64 = 0.1;
/// Workers are well used if this share of their time goes on events that commit.
const WELL_USED: f64 = 0.85;
/// A trial takes at most so many slices after its first, which fills the caches and is not judged.
const MOST_SLICES: u32 = 3;
/// It wins by the first factor after those, and is decided sooner by the second.
const MARGIN: f64 = 1.03;
const CLEAR_MARGIN: f64 = 1.25;
/// Events have become much heavier, and more workers likelier to pay, once the rate has fallen by this factor.
const HEAVIER: f64 = 2.0;

/// What the run has done up to a cut.
#[derive(Clone, Copy, Default)]
pub(crate) struct Reading {
    /// The clock, in seconds.
    pub now: f64,
    pub committed: u64,
    pub rolled_back: u64,
    /// The seconds that all workers together have worked, and have waited.
    pub busy: f64,
    pub idle: f64,
}

impl Reading {
    /// The committed events per second since `earlier`, and the share of the workers' time that they took.
    fn since(&self, earlier: &Reading) -> (f64, f64) {
        let committed: f64 = self.committed.saturating_sub(earlier.committed) as f64;
        let undone: f64 = self.rolled_back.saturating_sub(earlier.rolled_back) as f64;
        let (busy, idle): (f64, f64) = (self.busy - earlier.busy, self.idle - earlier.idle);
        (committed / (self.now - earlier.now), committed / (committed + undone) * busy / (busy + idle))
    }
}

struct Trial {
    /// The rate to beat, and the clock and the committed events when the trial began.
    present: f64,
    began: (f64, u64),
    slices: u32,
}

pub(crate) struct Governor {
    fewest: usize,
    most: usize,
    workers: usize,
    candidate: usize,
    trial: Option<Trial>,
    /// The events that warm new workers up, and the committed events and the clock by which the present
    /// ones are warm.
    warm_events: u64,
    warm_at: (u64, f64),
    /// The start of the present measurement, and the clock at its end.
    since: Option<Reading>,
    deadline: f64,
    /// The clock at the last cut.
    seen: f64,
    /// The seconds since the last trial, the least before the next, and the rate that lost it.
    waited: f64,
    wait: f64,
    beaten: Option<f64>,
    /// The rate that won it, and the committed events then.
    winner: (f64, u64),
    pub resizes: u64,
}

impl Governor {
    /// Starts with `most` workers.
    pub fn new(fewest: usize, most: usize, lps: u32, adaptive: bool) -> Governor {
        let warm_events: u64 = WARM_EVENTS + 2 * u64::from(lps);
        Governor {
            fewest,
            most,
            workers: most,
            candidate: most + 1,
            trial: None,
            warm_events,
            warm_at: (warm_events, f64::NAN),
            since: None,
            deadline: SLICE,
            seen: 0.0,
            waited: 0.0,
            wait: if adaptive { FIRST_WAIT_ADAPTIVE } else { 0.0 },
            beaten: None,
            winner: (0.0, 0),
            resizes: 0,
        }
    }

    /// The clock at which it wants the next cut.
    pub fn deadline(&self) -> f64 {
        self.deadline
    }

    /// Leaves out the time since the last cut, which the run spent paused, rebinding or with its caller.
    pub fn resume(&mut self, now: f64) {
        let gap: f64 = now - std::mem::replace(&mut self.seen, now);
        self.deadline += gap;
        self.warm_at.1 += gap;
        self.since.iter_mut().for_each(|since: &mut Reading| since.now += gap);
        self.trial.iter_mut().for_each(|trial: &mut Trial| trial.began.0 += gap);
    }

    /// Takes the clock at a cut, and returns whether [`observe`](Self::observe) is due.
    pub fn is_due(&mut self, now: f64) -> bool {
        self.seen = now;
        now >= self.deadline
    }

    /// Takes a reading, and what changing the workers costs in seconds. Returns a number of workers to
    /// change to.
    pub fn observe(&mut self, reading: Reading, cost: f64) -> Option<usize> {
        let slice: f64 = SLICE.max(cost / 2.0).max(self.wait.min(self.waited) / (4.0 * THRIFT));
        self.deadline = reading.now + slice;
        let Some(since) = self.since else {
            if self.warm_at.1.is_nan() {
                self.warm_at.1 = reading.now + WARM_SECONDS - SLICE;
            }
            let cold: bool = reading.committed < self.warm_at.0 && reading.now < self.warm_at.1;
            self.since = (!cold).then_some(reading);
            return None;
        };
        let (rate, used): (f64, f64) = reading.since(&since);
        let length: f64 = reading.now - since.now;
        // Slow events need longer. A trial that is slow for want of events has lost, however.
        let expected: f64 = self.trial.as_ref().map_or(rate, |trial: &Trial| rate.max(trial.present));
        if expected * length < FEWEST_EVENTS as f64 && (self.trial.is_some() || used >= 0.1) {
            self.deadline = reading.now + length;
            return None;
        }
        if self.trial.is_some() {
            return self.judge(reading, (rate, used), cost);
        }
        (self.since, self.waited) = (Some(reading), self.waited + length);
        let well_used: bool = self.workers == self.most && used > WELL_USED;
        let mean: f64 = reading.committed.saturating_sub(self.winner.1) as f64 / self.waited;
        let wait: f64 = match self.beaten {
            _ if well_used => self.wait.max(THRIFT * (2.0 * cost + slice)),
            Some(beaten) if rate * CLEAR_MARGIN < beaten && self.workers > self.candidate => {
                self.wait / HASTE
            }
            Some(_) if self.workers < self.most && mean * HEAVIER < self.winner.0 => self.wait / HASTE,
            Some(_) => self.wait,
            None => self.wait.max(HASTE * cost),
        };
        if self.waited < wait {
            self.deadline =
                reading.now + (wait - self.waited).min(WATCH.max(cost)).min(2.0 * self.waited).max(slice);
            return None;
        }
        self.candidate = self.next_candidate();
        self.trial = Some(Trial { present: rate, began: (reading.now, reading.committed), slices: 0 });
        Some(self.change_to(self.candidate, reading))
    }

    fn change_to(&mut self, workers: usize, reading: Reading) -> usize {
        let events: u64 = if workers > 1 { self.warm_events } else { 0 };
        self.warm_at = (reading.committed + events, reading.now * (1.0 + WARM_SHARE) + WARM_SECONDS);
        self.since = None;
        workers
    }

    /// Ends the trial if its `rate` so far decides it.
    fn judge(&mut self, reading: Reading, (rate, used): (f64, f64), cost: f64) -> Option<usize> {
        let trial: &mut Trial = self.trial.as_mut()?;
        trial.slices += 1;
        let gain: f64 = rate / trial.present;
        // More workers that are well used and yet slow may still be filling their caches.
        let hopeful: bool = self.candidate > self.workers && used > WELL_USED;
        let least: f64 = if hopeful { 1.0 / HEAVIER } else { 1.0 / CLEAR_MARGIN };
        if trial.slices < MOST_SLICES && (least..CLEAR_MARGIN).contains(&gain) {
            if hopeful && trial.slices == 1 {
                self.since = Some(reading);
            }
            return None;
        }
        let Trial { present, began, .. } = self.trial.take()?;
        let length: f64 = reading.now - began.0;
        let won: bool = gain > MARGIN;
        let lost: f64 = if won {
            // Keeping the old number as the candidate makes the next trial go on the same way.
            std::mem::swap(&mut self.workers, &mut self.candidate);
            self.resizes += 1;
            length * (1.0 - 1.0 / gain)
        } else {
            length - reading.committed.saturating_sub(began.1) as f64 / present
        };
        let least: f64 = if won { 0.0 } else { (2.0 * self.wait).min(LONGEST_WAIT) };
        self.wait = least.max(THRIFT * (lost.max(0.0).min(length) + 2.0 * cost));
        (self.waited, self.beaten, self.since) = (0.0, Some(rate.min(present)), None);
        self.winner = (rate.max(present), reading.committed);
        (!won).then(|| self.change_to(self.workers, reading))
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

    /// Runs a made-up model with the given event rate by time and workers, of which each could do a
    /// million. Returns the share of the time spent with each number of workers.
    fn spend(most: usize, seconds: f64, rate: impl Fn(f64, usize) -> f64) -> Vec<f64> {
        let mut governor = Governor::new(1, most, 1000, false);
        let (mut reading, mut workers, mut spent) = (Reading::default(), most, vec![0.0; most + 1]);
        while reading.now < seconds {
            let epoch = (governor.deadline() - reading.now).max(0.0002);
            let events = epoch * rate(reading.now, workers);
            reading.committed += events as u64;
            reading.busy += events / 1e6;
            reading.idle += epoch * workers as f64 - events / 1e6;
            reading.now += epoch;
            spent[workers] += epoch;
            if governor.is_due(reading.now) {
                workers = governor.observe(reading, 0.0002).unwrap_or(workers);
            }
        }
        spent.iter().map(|seconds| seconds / reading.now).collect()
    }

    #[test]
    fn workers_that_pay_are_kept() {
        assert!(spend(8, 10.0, |_, workers| 1e6 * workers as f64)[8] > 0.98);
        assert_eq!(spend(2, 0.08, |_, workers| 1e6 * workers as f64)[1], 0.0);
    }

    #[test]
    fn workers_that_do_not_pay_are_shed() {
        assert!(spend(8, 10.0, |_, workers| 1e6 / workers as f64)[1] > 0.9);
        assert!(spend(16, 10.0, |_, workers| 1e6 / (1.0 + (workers as f64 - 4.0).abs()))[4] > 0.9);
    }

    #[test]
    fn a_run_of_a_tenth_of_a_second_hardly_uses_a_worker_that_does_not_pay() {
        assert!(spend(2, 0.1, |_, workers| if workers == 1 { 1e6 } else { 1e5 })[2] < 0.04);
    }

    #[test]
    fn workers_that_start_slowly_are_judged_once_they_are_warm() {
        // Two workers lose at first. Later they win, but only after 15 ms of first checkpoints.
        let since = std::cell::Cell::new(0.0);
        let shares = spend(2, 2.0, |now, workers| match workers {
            1 => (since.set(now), 1e6).1,
            _ if now < 0.1 || now - since.get() < 0.015 => 1e5,
            _ => 1.9e6,
        });
        assert!(shares[2] > 0.6, "{shares:?}");
    }

    #[test]
    fn workers_are_tried_again_sooner_when_events_have_become_heavy() {
        let rate = |now, workers| if now < 0.01 { 1e6 / workers as f64 } else { 1e5 * workers as f64 };
        let steady = |now, workers| if now < 0.01 { 1e6 / workers as f64 } else { 1e6 * workers as f64 };
        assert!(spend(2, 0.1, rate)[2] > spend(2, 0.1, steady)[2] + 0.3);
    }

    #[test]
    fn shed_workers_come_back_when_they_pay_again() {
        let rate = |now, workers| if now < 2.0 { 1e6 / workers as f64 } else { 1e6 * workers as f64 };
        let shares = spend(2, 20.0, rate);
        assert!(shares[1] > 0.05 && shares[2] > 0.7, "{shares:?}");
    }
}
