//! When a rank stops to exchange frames.

/// An exchange costs a few microseconds in the transport, however little it carries. A rank that is
/// getting on therefore makes one only this often.
const PERIOD_SECONDS: f64 = 30e-6;
/// A rank is getting on once its clock has advanced in so many steps in a row. Ranks that often wait
/// for each other, or roll back, lose more by a delay than they save.
const STREAK: u32 = 16;

#[derive(Default)]
pub(super) struct ExchangeTimer {
    /// The rank's clock after the last step, and the seconds at the last exchange.
    clock: f64,
    exchanged: f64,
    streak: u32,
}

impl ExchangeTimer {
    /// Whether to exchange now, after a step that left the rank at `clock`.
    #[inline]
    pub fn is_due(&mut self, clock: f64, seconds: f64) -> bool {
        let advanced: bool = std::mem::replace(&mut self.clock, clock) < clock;
        self.streak = if advanced { self.streak.saturating_add(1) } else { 0 };
        let due: bool = self.streak < STREAK || seconds - self.exchanged >= PERIOD_SECONDS;
        if due {
            self.exchanged = seconds;
        }
        due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_rank_that_keeps_advancing_puts_off_an_exchange_and_only_for_a_period() {
        let mut timer = ExchangeTimer::default();
        assert!((1..STREAK).all(|step| timer.is_due(f64::from(step), 0.0)));
        let steps = [(101.0, 0.6), (102.0, 1.2), (103.0, 1.3), (103.0, 1.4), (104.0, 1.5)];
        let due = steps.map(|(clock, periods)| timer.is_due(clock, periods * PERIOD_SECONDS));
        assert_eq!(due, [false, true, false, true, true]);
    }
}
