//! Finds the number of workers that pays, by trying others now and then.
//!
//! What parallelism costs is spread over checkpoints, cache misses, rollbacks and the other programs on the
//! machine, so only a trial can settle it. But a trial takes two changes of workers, and a short one measures
//! mostly noise. So the counts of the run first predict the gain. A trial comes soon only if the gain is in doubt,
//! and its result is weighed together with the prediction and with earlier trials.

mod reading;

pub(crate) use reading::Reading;

/// A rate is measured over at least this many seconds, this multiple of the cost of a change of workers, this share
/// of the run up to the last trial, and this number of events.
const SHORTEST: f64 = 0.004;
const CHANGES_PER_MEASUREMENT: f64 = 2.0;
const MEASURED_SHARE: f64 = 0.005;
const FEWEST_EVENTS: f64 = 32.0;
/// New workers get this multiple of a measurement to fill their caches and find their pace. A single one has no pace
/// to find, and gets the second.
const WARM_UP: (f64, f64) = (1.25, 0.35);
/// More workers may also need about this many seconds to learn about the model anew.
const LOOK: f64 = 0.005;
/// Between trials the rate is looked at whenever the run has become twice as old, and at least once in this many
/// seconds. Each look takes a cut.
const WATCH: f64 = 0.25;
/// The time before a trial is this multiple of what it is expected to lose. Each trial that loses doubles it, up to
/// `MOST_BACKOFF` times.
const THRIFT: f64 = 40.0;
const MOST_BACKOFF: f64 = 4.0;
/// The wait is divided by this if the workers may be losing, or the run has changed since the last trial.
const HASTE: f64 = 8.0;
/// The run has changed if its rate or its pending events have by this factor.
const CHANGED: f64 = 2.0;
/// It is multiplied by this while the workers are at least `PLAIN_GAIN` times as fast as half of them, on the
/// counts alone. Below `DOUBTFUL_GAIN` they may be losing.
const LEISURE: f64 = 6.0;
const PLAIN_GAIN: f64 = 1.25;
const DOUBTFUL_GAIN: f64 = 1.1;
/// A model's start says little about its run. So unless the workers are clearly losing, the first trial waits for
/// this share of the expected time, within these bounds in seconds.
const START: (f64, f64, f64) = (0.04, 0.015, 0.08);
/// A model that is still filling with events spends its time on fresh memory, and will soon have more work to share.
/// It keeps its workers for up to this many seconds.
const FILLING: f64 = 0.3;
/// A trial is begun only if the rest of the run is expected to take this multiple of its length, and as long as the
/// wait before it.
const REST_PER_TRIAL: f64 = 8.0;
/// A policy gets this many seconds to find its placement before the first trial.
const FIRST_WAIT_ADAPTIVE: f64 = 0.3;
/// A trial ends half-way, and outweighs all earlier evidence, if the rates differ by this factor.
const CLEAR: f64 = 1.6;
/// More workers must be faster by this factor, since they also take more of the machine.
const MARGIN: f64 = 1.03;
/// The weights of a prediction, and of all earlier evidence at most, beside the newest trial.
const PREDICTION_WEIGHT: f64 = 0.7;
const MOST_WEIGHT: f64 = 2.0;

struct Trial {
    /// The rate to beat.
    present: f64,
    began: Reading,
}

/// What is believed of two numbers of workers.
#[derive(Clone, Copy)]
struct Belief {
    /// The smaller number, and the logarithm of how many times as fast the larger is.
    fewer: usize,
    gain: f64,
    weight: f64,
}

pub(crate) struct Governor {
    fewest: usize,
    most: usize,
    workers: usize,
    /// The number that is being tried, or was last.
    rival: usize,
    trial: Option<Trial>,
    belief: Option<Belief>,
    /// The start of the present measurement, unless the workers are warming up, and the run's seconds at its end.
    since: Option<Reading>,
    deadline: f64,
    /// The run's seconds at the end of the last trial, the least wait from there, and the multiple for lost trials.
    tried_at: f64,
    least_wait: f64,
    backoff: f64,
    /// The rate in the measurement before the present one, and whether the workers were clearly losing in it.
    previous: (f64, bool),
    /// Whether the last trial has shed workers against all expectation, and no second one has borne that out.
    is_unconfirmed: bool,
    /// The rate and the pending events at the end of the last trial.
    settled: Option<(f64, usize)>,
    pub resizes: u64,
}

impl Governor {
    /// Starts with `most` workers. An `adaptive` policy moves the LPs itself.
    pub fn new(fewest: usize, most: usize, adaptive: bool) -> Governor {
        Governor {
            fewest,
            most,
            workers: most,
            rival: most + 1,
            trial: None,
            belief: None,
            since: None,
            deadline: WARM_UP.0 * SHORTEST,
            tried_at: 0.0,
            least_wait: if adaptive { FIRST_WAIT_ADAPTIVE } else { 0.0 },
            backoff: 1.0,
            previous: (0.0, false),
            is_unconfirmed: false,
            settled: None,
            resizes: 0,
        }
    }

    /// The run's seconds at which it wants the next cut.
    pub fn deadline(&self) -> f64 {
        self.deadline
    }

    /// Drops the present measurement, because the run's speed has just changed for another reason or is about to.
    pub fn warm_up(&mut self, now: f64) {
        (self.since, self.deadline) = (None, now + WARM_UP.0 * SHORTEST);
    }

    /// Leaves these `seconds` out of the present measurement.
    pub fn excuse(&mut self, seconds: f64) {
        self.since.iter_mut().for_each(|since| since.now += seconds);
        self.deadline += seconds;
    }

    pub fn is_trying(&self) -> bool {
        self.trial.is_some()
    }

    /// Takes a reading that is due, and what changing the workers costs in seconds. Returns a number of workers to
    /// change to.
    pub fn observe(&mut self, reading: Reading, cost: f64) -> Option<usize> {
        let length = SHORTEST.max(CHANGES_PER_MEASUREMENT * cost).max(MEASURED_SHARE * self.tried_at);
        let Some(since) = self.since else {
            (self.since, self.deadline) = (Some(reading), reading.now + length / 2.0);
            return None;
        };
        let (rate, measured) = (reading.rate_since(&since), reading.now - since.now);
        // Slow events need longer. Workers that are slow for want of events have lost, however.
        let expected = self.trial.as_ref().map_or(rate, |trial| rate.max(trial.present));
        if expected * measured < FEWEST_EVENTS && (self.trial.is_some() || !reading.is_starved_since(&since))
        {
            self.deadline = reading.now + measured;
            return None;
        }
        match &self.trial {
            Some(trial) => {
                let is_clear = !(1.0 / CLEAR..CLEAR).contains(&(rate / trial.present));
                self.deadline = since.now + length;
                (is_clear || measured >= 0.75 * length).then(|| self.judge(reading, rate, cost, length))?
            }
            None => self.hold(reading, &since, cost, length),
        }
    }

    /// Begins a trial if one is due.
    fn hold(&mut self, reading: Reading, since: &Reading, cost: f64, length: f64) -> Option<usize> {
        let (rate, rival) = (reading.rate_since(since), self.next_rival());
        let (least_gain, likely_gain) = reading.gains_since(since, self.workers);
        let fewer = rival.min(self.workers);
        let mut belief = self.belief.filter(|belief| belief.fewer == fewer).unwrap_or(Belief {
            fewer,
            gain: (likely_gain * least_gain).ln() / 2.0,
            weight: if rival < self.workers { PREDICTION_WEIGHT } else { 0.0 },
        });
        let has_changed = self.settled.is_some_and(|(before, pending)| {
            let has_grown = reading.pending as f64 > CHANGED * pending as f64;
            rate * CHANGED < before || (has_grown && rival > self.workers)
        });
        let has_many = rival < self.workers;
        let is_next_step = self.backoff == 1.0 && rival != self.rival;
        let is_untested = self.settled.is_none_or(|(before, _)| rate * CLEAR < before);
        let is_filling = has_many && reading.now < FILLING && reading.is_filling_since(since);
        let is_losing =
            has_many && !is_filling && if is_untested { least_gain } else { likely_gain } < 1.0 / CLEAR;
        let (rate_before, was_losing) = std::mem::replace(&mut self.previous, (rate, is_losing));
        // One measurement may only show that a thread has lost its core for a moment.
        let is_urgent = is_losing && was_losing;
        let remaining = reading.remaining.map(|events| events / rate);
        let loss = 2.0 * cost
            + (length + warm_up(rival, length) + if has_many { 0.0 } else { LOOK })
                * (1.0 - (-belief.gain.abs()).exp());
        let thrifty = THRIFT * loss * self.backoff;
        // By then the workers may have lost as much as two changes cost.
        let until_worthwhile = 2.0 * cost / (1.0 / least_gain - 1.0).max(DOUBTFUL_GAIN - 1.0);
        let wait = match self.settled {
            None if is_filling => FILLING,
            None if is_urgent => until_worthwhile,
            None if least_gain < DOUBTFUL_GAIN => remaining
                .map_or(0.0, |seconds| START.0 * seconds)
                .clamp(START.1, START.2)
                .max(until_worthwhile),
            _ if has_many && least_gain >= PLAIN_GAIN && !(is_next_step && self.settled.is_some()) => {
                thrifty * LEISURE
            }
            Some(_) if is_urgent && is_untested => until_worthwhile,
            Some(_) if has_changed || is_urgent || is_next_step || self.is_unconfirmed => thrifty / HASTE,
            _ => thrifty,
        };
        let least_wait = if is_urgent { self.least_wait / HASTE } else { self.least_wait };
        let left = self.tried_at + wait.max(least_wait) - reading.now;
        let ends_soon = remaining.is_some_and(|seconds| seconds < wait.max(REST_PER_TRIAL * (length + cost)));
        if left > 0.0 || (ends_soon && !is_urgent) || (rate_before == 0.0 && !is_urgent) {
            let step = match is_losing {
                true if is_untested => length / 2.0,
                _ => (if ends_soon { WATCH } else { left }).min(WATCH).min(reading.now).max(length / 2.0),
            };
            (self.since, self.deadline) = (Some(reading), reading.now + step);
            return None;
        }
        self.previous = (0.0, false);
        belief.weight *= if has_changed { 0.0 } else { 1.0 };
        (self.belief, self.rival) = (Some(belief), rival);
        self.trial =
            Some(Trial { present: if has_many { rate.max(rate_before) } else { rate }, began: reading });
        (self.since, self.deadline) = (None, reading.now + cost + warm_up(rival, length));
        Some(rival)
    }

    /// Ends the trial, in which the rival has had this `rate`.
    fn judge(&mut self, reading: Reading, rate: f64, cost: f64, length: f64) -> Option<usize> {
        let (Trial { present, began }, belief) = (self.trial.take()?, self.belief.as_mut()?);
        let has_more = self.rival > self.workers;
        let ratio = (rate / present).clamp(1e-3, 1e3);
        let gain = if has_more { ratio.ln() } else { -ratio.ln() };
        let is_surprise = belief.gain > DOUBTFUL_GAIN.ln();
        let weight = if gain.abs() >= CLEAR.ln() { 0.0 } else { belief.weight };
        belief.gain = (weight * belief.gain + gain) / (weight + 1.0);
        belief.weight = (weight + 1.0).min(MOST_WEIGHT);
        let won = has_more == (belief.gain > MARGIN.ln());
        // Workers that first had to learn may have lost far more than a measurement does.
        let lost =
            reading.now - began.now - reading.committed.saturating_sub(began.committed) as f64 / present;
        self.least_wait = if won { 0.0 } else { THRIFT * lost };
        self.is_unconfirmed = won && is_surprise && !self.is_unconfirmed && !has_more;
        self.backoff = if won { 1.0 } else { (2.0 * self.backoff).min(MOST_BACKOFF) };
        (self.tried_at, self.settled) =
            (reading.now, Some((if won { rate } else { present }, reading.pending)));
        (self.since, self.deadline) = (None, reading.now + cost + warm_up(self.workers, length));
        if won {
            // Keeping the old number as the rival makes the next trial go on the same way.
            std::mem::swap(&mut self.workers, &mut self.rival);
            self.resizes += 1;
        }
        (!won).then_some(self.workers)
    }

    /// Half or twice the workers: whichever leads away from the last loser, if there is room.
    fn next_rival(&self) -> usize {
        let (fewer, more) = ((self.workers / 2).max(self.fewest), (self.workers * 2).min(self.most));
        if more == self.workers || (self.rival > self.workers && fewer < self.workers) { fewer } else { more }
    }
}

/// The seconds that this number of new `workers` need before a measurement of this `length`.
fn warm_up(workers: usize, length: f64) -> f64 {
    length * if workers > 1 { WARM_UP.0 } else { WARM_UP.1 }
}

#[cfg(test)]
mod tests;
