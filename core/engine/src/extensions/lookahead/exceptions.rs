//! The LPs that a [`Bet`] does not cover: those that are always logged, those that lag, and those at the border.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use warpline_core::{Envelope, Key, Model, growth};

use crate::Bet;
use crate::timewarp::{TimeWarp, Treatment};

/// Those of one worker.
pub(super) struct Exceptions<E> {
    /// The slots of all of them.
    slots: Vec<usize>,
    /// The events of lagging LPs whose turn has come, but which other LPs may yet precede.
    held: BinaryHeap<Reverse<Envelope<E>>>,
    /// Events before this key are not held.
    passed: Key,
}

impl<E: 'static> Exceptions<E> {
    pub fn new() -> Self {
        Exceptions { slots: Vec::new(), held: BinaryHeap::new(), passed: Key::START }
    }

    /// Makes exceptions of the LPs of `bet` for an epoch, in place of those of the last.
    pub fn begin<M: Model>(&mut self, worker: &mut TimeWarp<M>, bet: &Bet) {
        for slot in self.slots.drain(..) {
            worker.lps[slot].treat(Treatment::Usual);
        }
        let held = if bet.border.is_empty() { &bet.lagging } else { &bet.border };
        for (lps, treatment) in [(held, Treatment::Lagging), (&bet.logged, Treatment::Logged)] {
            for slot in lps.iter().filter_map(|&lp| worker.route.local(lp)) {
                // No LP exists yet in the epoch that runs `init`.
                if let Some(own) = worker.lps.get_mut(slot) {
                    own.treat(treatment);
                    self.slots.push(slot);
                }
            }
        }
        // An event at the border is never set aside, since the whole worker waits for it.
        self.passed = if bet.border.is_empty() { worker.epoch.committed } else { Key::NEVER };
    }

    /// Takes an event of a lagging LP, and returns it if it may run now.
    pub fn hold(&mut self, envelope: Envelope<E>) -> Option<Envelope<E>> {
        if envelope.key() < self.passed {
            return Some(envelope);
        }
        growth::push_on_heap(&mut self.held, Reverse(envelope));
        None
    }

    pub fn earliest(&self) -> Key {
        self.held.peek().map_or(Key::NEVER, |first| first.0.key())
    }

    /// Returns the held events before the key `passed` to the agenda.
    pub fn release<M: Model<Event = E>>(&mut self, worker: &mut TimeWarp<M>, passed: Key) {
        self.passed = self.passed.max(passed);
        let mut due = Vec::new();
        while self.held.peek().is_some_and(|first| first.0.key() < self.passed) {
            due.extend(self.held.pop());
        }
        // All precede the agenda's other events, so with the latest first each goes to its very front.
        while let Some(Reverse(event)) = due.pop() {
            worker.parts.push(event);
        }
    }
}
