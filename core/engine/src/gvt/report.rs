//! What a worker tells the others in one wave. A round of GVT has one wave or more.

use warpline_core::Key;

/// One worker's report, or several merged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Report {
    /// The least key that is pending, or was sent in the new colour.
    pub earliest: Key,
    /// The same as the bits of a time, but without the events that synchronisers hold back, or those pending
    /// beyond the epoch.
    pub agenda_time_bits: u64,
    /// The least key that must not commit: the end of the epoch, or what follows a halt.
    pub limit: Key,
    /// The greatest key that has run with no entry in a log.
    pub last_unlogged: Key,
    /// Messages of the old colour sent, less those received, modulo 2^64.
    pub in_flight: u64,
    /// The least time of any message sent in the new colour, as the bits of a float. Every message with an
    /// earlier time has arrived.
    pub earliest_sent_bits: u64,
    pub cut_wanted: bool,
    /// This and the counts below are summed for [`GvtUpdate`](crate::GvtUpdate).
    pub bytes: u64,
    pub events: u64,
    pub rolled_back_events: u64,
    pub local_messages: u64,
    pub remote_messages: u64,
}

impl Report {
    pub const WORDS: usize = 17;

    pub fn merge(self, other: Report) -> Report {
        Report {
            earliest: self.earliest.min(other.earliest),
            agenda_time_bits: self.agenda_time_bits.min(other.agenda_time_bits),
            limit: self.limit.min(other.limit),
            last_unlogged: self.last_unlogged.max(other.last_unlogged),
            in_flight: self.in_flight.wrapping_add(other.in_flight),
            earliest_sent_bits: self.earliest_sent_bits.min(other.earliest_sent_bits),
            cut_wanted: self.cut_wanted | other.cut_wanted,
            bytes: self.bytes + other.bytes,
            events: self.events + other.events,
            rolled_back_events: self.rolled_back_events + other.rolled_back_events,
            local_messages: self.local_messages + other.local_messages,
            remote_messages: self.remote_messages + other.remote_messages,
        }
    }

    pub fn to_words(self) -> [u64; Report::WORDS] {
        let mut words: [u64; Report::WORDS] = [0; Report::WORDS];
        words[..9].copy_from_slice(
            [self.earliest, self.limit, self.last_unlogged].map(Key::to_words).as_flattened(),
        );
        words[9..].copy_from_slice(&[
            self.in_flight,
            // A time is never negative, so its sign bit can be shifted out to make room for `cut_wanted`.
            self.earliest_sent_bits << 1 | u64::from(self.cut_wanted),
            self.bytes,
            self.events,
            self.rolled_back_events,
            self.local_messages,
            self.remote_messages,
            self.agenda_time_bits,
        ]);
        words
    }

    pub fn from_words(words: [u64; Report::WORDS]) -> Report {
        let key = |at: usize| Key::from_words([words[at], words[at + 1], words[at + 2]]);
        let [
            ..,
            in_flight,
            time_and_flag,
            bytes,
            events,
            rolled_back_events,
            local_messages,
            remote_messages,
            agenda_time_bits,
        ] = words;
        Report {
            earliest: key(0),
            agenda_time_bits,
            limit: key(3),
            last_unlogged: key(6),
            in_flight,
            earliest_sent_bits: time_and_flag >> 1,
            cut_wanted: time_and_flag & 1 == 1,
            bytes,
            events,
            rolled_back_events,
            local_messages,
            remote_messages,
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_merge_takes_the_bounds_and_sums_the_counts_and_survives_as_words() {
        let one = Report::from_words([1, 0, 0, 9, 0, 0, 4, 0, 0, u64::MAX, 9, 3, 4, 5, 6, 7, 2]);
        let other = Report::from_words([2, 0, 0, 8, 0, 0, 5, 0, 0, 3, 6, 30, 40, 50, 60, 70, 3]);
        assert!(one.cut_wanted && !other.cut_wanted && one.merge(one).cut_wanted);
        assert_eq!(one.merge(other).to_words(), [1, 0, 0, 8, 0, 0, 5, 0, 0, 2, 7, 33, 44, 55, 66, 77, 2]);
    }
}
