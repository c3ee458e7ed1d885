//! Events and the one total order that every kernel executes them in.

use std::cmp::Ordering;
use std::fmt;
use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};

/// The number of a logical process (LP), from 0 up to [`Model::lps`](crate::Model::lps).
pub type LpId = u32;

const DEPTH_SHIFT: u32 = 40;
const PRIORITY_SHIFT: u32 = 32;
const STEP_BITS: u32 = 16;
const STEP_MASK: u64 = (1 << STEP_BITS) - 1;

/// An event's place in the total order.
///
/// Keys sort by time, zero-delay depth, priority, sender, and the sender's count of sends. None
/// of these depends on threads or placement, and a child always sorts after its parent.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Key {
    /// The bits of the time. They sort as the float does, because it is not negative.
    time: u64,
    /// Depth (24 bits), priority (8) and sender (32).
    rank: u64,
    /// The sender's count (48 bits), and the step of a rendezvous within the event (16).
    serial: u64,
}

impl Key {
    /// The deepest zero-delay chain that a key can hold.
    pub const MAX_DEPTH: u32 = (1 << 24) - 2;
    /// Sorts after every event.
    pub const NEVER: Key = Key::from_words([f64::INFINITY.to_bits(), 0, 0]);

    /// Builds a key from its parts. `time` must not be negative or NaN.
    #[inline]
    pub fn new(time: f64, depth: u32, priority: i8, sender: LpId, count: u64) -> Key {
        debug_assert!(time >= 0.0 && depth <= Key::MAX_DEPTH);
        let priority = u64::from(priority.cast_unsigned() ^ 0x80);
        Key {
            // Clearing the sign turns -0.0 into 0.0.
            time: time.abs().to_bits(),
            rank: u64::from(depth) << DEPTH_SHIFT | priority << PRIORITY_SHIFT | u64::from(sender),
            serial: count << STEP_BITS,
        }
    }

    /// The bound that sorts after all events before `time`, and before all others.
    #[inline]
    pub fn at(time: f64) -> Key {
        if time > 0.0 { Key::from_words([time.to_bits(), 0, 0]) } else { Key::START }
    }

    /// The simulated time.
    #[inline]
    pub fn time(&self) -> f64 {
        f64::from_bits(self.time)
    }

    /// How many zero-delay sends lead up to this event at its time. It is 2^23 or more from the
    /// [end of the instant](crate::Context::send_last) on.
    #[inline]
    pub fn depth(&self) -> u32 {
        (self.rank >> DEPTH_SHIFT) as u32
    }

    /// The user's priority. Lower values run first.
    pub fn priority(&self) -> i8 {
        ((self.rank >> PRIORITY_SHIFT) as u8 ^ 0x80).cast_signed()
    }

    /// The LP that sent the event.
    #[inline]
    pub fn sender(&self) -> LpId {
        self.rank as u32
    }

    /// How many events the sender had sent before this one.
    #[inline]
    pub fn count(&self) -> u64 {
        self.serial >> STEP_BITS
    }

    /// The key as three words that sort as it does, for transports.
    #[inline]
    pub const fn to_words(self) -> [u64; 3] {
        [self.time, self.rank, self.serial]
    }

    /// The inverse of [`to_words`](Self::to_words).
    #[inline]
    pub const fn from_words([time, rank, serial]: [u64; 3]) -> Key {
        Key { time, rank, serial }
    }

    /// This event's term of the run's digest, a hash of its key and its destination `lp`. The digest is the
    /// sum of the terms of all committed events, so the order of commits is irrelevant.
    #[inline]
    pub fn digest(self, lp: LpId) -> u64 {
        let fold = |a: u64, b: u64| {
            let product = u128::from(a) * u128::from(b);
            product as u64 ^ (product >> 64) as u64
        };
        let when = fold(self.time ^ 0xa076_1d64_78bd_642f, self.rank ^ 0xe703_7ed1_a0b4_28db);
        fold(when ^ self.count(), u64::from(lp) ^ 0x8ebc_6af0_9c88_c6e3)
    }
}

/// What only the kernel needs.
///
/// The messages of a rendezvous must sort right after the event that needs them. So they have that event's key, and
/// count up its lowest bits, which are called the *step*.
#[doc(hidden)]
impl Key {
    /// Sorts after every `init`, which has depth 0, and before every event.
    pub const START: Key = Key::from_words([0, 1 << DEPTH_SHIFT, 0]);
    /// The greatest step that a key can hold.
    pub const LAST_STEP: u32 = STEP_MASK as u32;

    /// Zero for a model's event; the messages of its rendezvous count up from there.
    #[inline]
    pub fn step(&self) -> u32 {
        (self.serial & STEP_MASK) as u32
    }

    /// The key of the next message of the same rendezvous.
    pub fn next_step(self) -> Key {
        Key { serial: self.serial + 1, ..self }
    }

    /// The key of the model's event that this step belongs to.
    #[inline]
    pub fn whole(self) -> Key {
        Key { serial: self.serial & !STEP_MASK, ..self }
    }

    /// The least bound after this event and all steps of its rendezvous.
    #[inline]
    pub fn successor(self) -> Key {
        Key { serial: (self.serial | STEP_MASK) + 1, ..self }
    }
}

impl Ord for Key {
    #[inline]
    fn cmp(&self, other: &Key) -> Ordering {
        (self.time, self.rank, self.serial).cmp(&(other.time, other.rank, other.serial))
    }
}

impl PartialOrd for Key {
    #[inline]
    fn partial_cmp(&self, other: &Key) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    /// Most comparisons end at the time, after one instruction.
    #[inline(always)]
    fn lt(&self, other: &Key) -> bool {
        let rest = |key: &Key| u128::from(key.rank) << 64 | u128::from(key.serial);
        if self.time == other.time {
            std::hint::cold_path();
            return rest(self) < rest(other);
        }
        self.time < other.time
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key")
            .field("time", &self.time())
            .field("depth", &self.depth())
            .field("priority", &self.priority())
            .field("sender", &self.sender())
            .field("count", &self.count())
            .field("step", &self.step())
            .finish()
    }
}

/// Names one sending of an event. A sender that rolled back reuses its keys, but never with the same
/// `incarnation`, so an anti-message cancels the right one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub struct Label {
    /// The event's place in the order.
    pub key: Key,
    /// The destination.
    pub lp: LpId,
    /// Tells apart the copies of an event that were sent before and after a rollback. Worker w of n uses w +
    /// 1, w + 1 + n, and so on, so no two workers use the same number.
    pub incarnation: NonZeroU32,
}

/// An event with its key and destination. Envelopes compare by key alone.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Envelope<E> {
    #[doc(hidden)]
    pub label: Label,
    #[doc(hidden)]
    pub event: E,
}

impl<E> Envelope<E> {
    /// Addresses `event` to `lp`.
    #[inline]
    pub fn new(key: Key, lp: LpId, event: E) -> Self {
        Envelope { label: Label { key, lp, incarnation: NonZeroU32::MIN }, event }
    }

    /// The event's place in the order.
    #[inline]
    pub fn key(&self) -> Key {
        self.label.key
    }

    /// The event's simulated time.
    #[inline]
    pub fn time(&self) -> f64 {
        self.label.key.time()
    }

    /// The destination.
    #[inline]
    pub fn lp(&self) -> LpId {
        self.label.lp
    }

    /// The model's payload.
    #[inline]
    pub fn event(&self) -> &E {
        &self.event
    }
}

impl<E> PartialEq for Envelope<E> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.label.key == other.label.key
    }
}

impl<E> Eq for Envelope<E> {}

impl<E> PartialOrd for Envelope<E> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline(always)]
    fn lt(&self, other: &Self) -> bool {
        self.label.key < other.label.key
    }
}

impl<E> Ord for Envelope<E> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.label.key.cmp(&other.label.key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_sort_by_time_depth_priority_sender_and_count() {
        let keys = [
            Key::new(-0.0, 0, 0, 7, 0),
            Key::at(0.0),
            Key::new(0.0, 1, i8::MIN, 0, 1),
            Key::at(1.0),
            Key::new(1.0, 0, -1, 9, 9),
            Key::new(1.0, 0, 0, 0, 9),
            Key::new(1.0, 0, 0, 1, 0),
            Key::new(1.0, 0, 0, 1, 0).next_step(),
            Key::new(1.0, 0, 0, 1, 1),
            Key::new(1.0, 1, -5, 0, 0),
            Key::new(1.5, 0, 0, 0, 0),
            Key::NEVER,
        ];
        assert!(keys.is_sorted_by(|a, b| a < b));
        assert_eq!(keys[7].whole(), keys[6]);
        assert_eq!(keys[7].successor(), keys[8]);
    }

    #[test]
    fn a_key_returns_its_parts() {
        let key = Key::new(2.5, Key::MAX_DEPTH, -3, u32::MAX, 1 << 40);
        let parts = (key.time(), key.depth(), key.priority(), key.sender(), key.count());
        assert_eq!(parts, (2.5, Key::MAX_DEPTH, -3, u32::MAX, 1 << 40));
    }
}
