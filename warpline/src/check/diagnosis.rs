//! Finds the likely cause of a difference by experiment: the event is run again and again on
//! clones of one state, and each kind of fault leaves its own pattern in the results.

use std::collections::BTreeSet;
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::check::difference::Fault;
use crate::check::text;

/// Replays go on to the larger count unless they take this long.
const REPLAYS: std::ops::Range<usize> = 7..25;
const TIME_LIMIT: Duration = Duration::from_secs(5);
/// Every other replay follows a pause, in which a clock goes on and a counter does not.
const PAUSES: [Duration; 2] = [Duration::from_millis(4), Duration::from_millis(200)];

/// The event that differs, in one of the two runs.
pub(crate) trait Subject {
    /// The state before the event, as it reads now.
    fn before(&self) -> String;

    /// Runs the event on a clone of that state, and returns all that it did.
    fn replay(&self) -> String;
}

/// `original` is what the event did in the serial run.
#[inline]
pub(crate) fn diagnose(serial: &dyn Subject, forced: &dyn Subject, original: &str) -> Fault {
    let (before, started): (String, Instant) = (serial.before(), Instant::now());
    let mut results: Vec<String> = Vec::new();
    let mut longest: Duration = Duration::ZERO;
    while results.len() < REPLAYS.start || (results.len() < REPLAYS.end && started.elapsed() < TIME_LIMIT) {
        if results.len() % 2 == 1 {
            sleep((longest * 8).clamp(PAUSES[0], PAUSES[1]));
        }
        let start: Instant = Instant::now();
        results.push(serial.replay());
        longest = longest.max(start.elapsed());
        if serial.before() != before {
            return Fault::SharedState;
        }
    }
    let first: &str = &results[0];
    if results.iter().any(|result: &String| result != first) {
        pattern(&results)
    } else if forced.replay() != first {
        // Two states that read alike behave differently. A clone of a map keeps its order.
        Fault::HashOrder
    } else if ["Mutex {", "RwLock {"].iter().any(|lock: &&str| first.contains(lock)) {
        Fault::SharedState
    } else {
        // A clock may count whole seconds.
        sleep(Duration::from_secs(1));
        match serial.replay() {
            later if later != first => Fault::Clock,
            later if later == original => Fault::NotRestored,
            _ => Fault::Global,
        }
    }
}

/// Names the fault behind `results` that are not all alike.
#[inline]
fn pattern(results: &[String]) -> Fault {
    let words: Vec<Vec<&str>> = results.iter().map(|result: &String| text::words(result).collect()).collect();
    let series = |place: usize| -> Option<Vec<f64>> {
        words.iter().map(|words: &Vec<&str>| text::number(words.get(place)?)).collect()
    };
    let sorted = |words: &Vec<&str>| -> Vec<String> {
        let mut sorted: Vec<String> = words.iter().map(|&word: &&str| word.to_owned()).collect();
        sorted.sort_unstable();
        sorted
    };
    let repeats =
        |period: usize| -> bool { results.iter().zip(&results[period..]).all(|(one, other)| one == other) };
    let distinct: usize = results.iter().collect::<BTreeSet<&String>>().len();
    if ["Instant {", "SystemTime {"].iter().any(|clock: &&str| results[0].contains(clock)) {
        Fault::Clock
    } else if let Some(fault) =
        (0..words[0].len()).filter_map(series).find_map(|values: Vec<f64>| trend(&values))
    {
        fault
    } else if (2..=results.len() / 3).any(repeats) {
        Fault::Global
    } else if distinct * 4 <= results.len() * 3 || words.iter().all(|one| sorted(one) == sorted(&words[0])) {
        Fault::HashOrder
    } else {
        Fault::Chance
    }
}

/// Whether one number of the results counts calls or tells the time. Either may wrap around.
#[inline]
fn trend(values: &[f64]) -> Option<Fault> {
    let steps: Vec<f64> = values.windows(2).map(|pair: &[f64]| pair[1] - pair[0]).collect();
    let median = |skip: usize| -> f64 {
        let mut some: Vec<f64> = steps.iter().copied().skip(skip).step_by(2).collect();
        some.sort_by(f64::total_cmp);
        some[some.len() / 2]
    };
    let (paused, unpaused): (f64, f64) = (median(0), median(1));
    let mostly = |holds: &dyn Fn(f64) -> bool| -> bool {
        steps.iter().filter(|&&step: &&f64| !holds(step)).count() <= steps.len() / 8
    };
    if paused != 0.0 && mostly(&|step: f64| (step - paused).abs() <= paused.abs() * 1e-6) {
        Some(Fault::Global)
    } else if paused > 0.0 && mostly(&|step: f64| step >= 0.0) {
        Some(if paused > 2.0 * unpaused { Fault::Clock } else { Fault::Global })
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fault(result: impl Fn(u64) -> String) -> Fault {
        pattern(&(0..25).map(result).collect::<Vec<_>>())
    }

    fn scatter(replay: u64) -> u64 {
        (replay + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(23).wrapping_mul(0xbf58_476d_1ce4_e5b9)
            >> 40
    }

    #[test]
    fn each_pattern_names_its_fault() {
        assert_eq!(fault(|replay| format!("Car {{ id: \"car-{}\" }}", 3 * replay)), Fault::Global);
        assert_eq!(fault(|replay| format!("to LP {}", replay % 16)), Fault::Global);
        assert_eq!(fault(|replay| ["Red", "Green", "Blue"][replay as usize % 3].to_owned()), Fault::Global);
        assert_eq!(fault(|replay| format!("{}", replay.div_ceil(2) * 4000 + replay * 30)), Fault::Clock);
        assert_eq!(fault(|replay| format!("to LP {}", scatter(replay) % 5)), Fault::HashOrder);
        assert_eq!(fault(|replay| format!("{}", scatter(replay))), Fault::Chance);
    }
}
