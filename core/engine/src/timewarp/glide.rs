//! Lets the workers run a little past GVT before a cut that was asked for.
//!
//! GVT trails the workers by a few rounds, so a cut right there would undo thousands of events that were right.
//! A limit somewhat further on lets them commit instead. All workers see the same totals, and so set the same limit.

use warpline_core::Key;

/// A glide aims as far ahead as GVT would come in this number of rounds like the last.
const ROUNDS_AHEAD: f64 = 3.0;
/// It is given up after this number of rounds, since the events there may be far denser.
const MOST_ROUNDS: u32 = 10;
/// None begins or goes on after a round of fewer events than this. Little is undone then, and the events may be slow.
const FEWEST_EVENTS: u64 = 256;

#[derive(Default)]
pub(super) struct Glide {
    /// The time of GVT and the events of all workers, at the last round of this epoch.
    last: Option<(f64, u64)>,
    /// The aim, and the rounds since it was taken.
    under_way: Option<(Key, u32)>,
}

impl Glide {
    /// Takes a round's `gvt` and `events`, and whether a glide `is_wanted`. Returns the aim of one that is under way.
    pub fn aim(&mut self, gvt: Key, events: u64, is_wanted: bool) -> Option<Key> {
        let now = gvt.time();
        let last = self.last.replace((now, events));
        let is_small = last.is_none_or(|(_, before)| events < before + FEWEST_EVENTS);
        if let Some((_, rounds)) = &mut self.under_way {
            // The workers may be holding in the first round.
            let has_slowed = (1..MOST_ROUNDS).contains(rounds) && is_small;
            *rounds = if has_slowed { MOST_ROUNDS } else { rounds.saturating_add(1) };
        } else if let Some((before, _)) = last.filter(|last| is_wanted && now > last.0 && !is_small) {
            self.under_way = Some((Key::at(now + ROUNDS_AHEAD * (now - before)), 0));
        }
        self.under_way.filter(|&(_, rounds)| rounds < MOST_ROUNDS).map(|(aim, _)| aim)
    }

    /// Whether the last round was the one that ended a glide short of its aim.
    pub fn is_given_up(&self) -> bool {
        self.under_way.is_some_and(|(_, rounds)| rounds == MOST_ROUNDS)
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_glide_aims_a_few_rounds_ahead_and_is_given_up_if_gvt_does_not_get_there() {
        let mut glide = Glide::default();
        assert_eq!(glide.aim(Key::at(1.0), 1000, true), None);
        assert_eq!(glide.aim(Key::at(2.0), 1100, true), None, "the round was small");
        assert_eq!(glide.aim(Key::at(3.0), 2000, false), None);
        for round in 0..=MOST_ROUNDS + 1 {
            let aim = glide.aim(Key::at(5.0), 3000 + 1000 * u64::from(round), true);
            assert_eq!(aim, (round < MOST_ROUNDS).then_some(Key::at(11.0)));
            assert_eq!(glide.is_given_up(), round == MOST_ROUNDS);
        }
    }

    #[test]
    fn a_glide_is_given_up_when_events_turn_slow() {
        let mut glide = Glide::default();
        let aims =
            [0, 1000, 1001, 1002].map(|events| glide.aim(Key::at(events as f64), events, true).is_some());
        assert!(aims == [false, true, true, false] && glide.is_given_up());
    }
}
