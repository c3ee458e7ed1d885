//! The state and the payload of generated models.

use warpline::journal::{Journal, JournalMap, JournalQueue, JournalVec};
use warpline::{Key, LpId, Scheduled};

use crate::token::Token;

/// An event or a record of a [`Generated`](super::Generated) model.
#[derive(Clone, Debug)]
pub struct Payload {
    pub(crate) value: u64,
    pub(crate) fuel: u16,
    pub(crate) _token: Token,
}

/// The state of an LP of a [`Generated`](super::Generated) model.
#[derive(Clone, Debug, Journal)]
pub struct GeneratedState {
    /// A hash of all that the LP has seen.
    pub(crate) hash: u64,
    /// The states that its events have used, and as a bit mask those that the last one has.
    pub(crate) accesses: u64,
    visited: u64,
    friend: u32,
    pub(crate) timers: [Scheduled; 2],
    /// How many of them were cancelled while they were due.
    pub(crate) cancelled: u64,
    list: JournalVec<u64>,
    line: JournalQueue<u64>,
    table: JournalMap<u8, u64>,
    #[journal(clone)]
    token: Token,
}

impl GeneratedState {
    pub(crate) fn new(hash: u64, token: Token) -> GeneratedState {
        let (timers, cancelled, list, line, table) = Default::default();
        GeneratedState {
            hash,
            accesses: 0,
            visited: 0,
            friend: hash as u32,
            timers,
            cancelled,
            list,
            line,
            table,
            token,
        }
    }

    pub(crate) fn begin(&mut self, event: u64) {
        self.visited = 0;
        self.fold(event);
    }

    pub(crate) fn visit(&mut self, lp: LpId, other: &GeneratedState) {
        self.accesses += !self.visited >> lp & 1;
        self.visited |= 1 << lp;
        self.fold(other.fingerprint());
    }

    pub(crate) fn fold(&mut self, value: u64) {
        self.hash = mix(self.hash, value);
    }

    pub(crate) fn roll(&mut self) -> u64 {
        self.fold(1);
        self.hash
    }

    pub(crate) fn one_in(&mut self, odds: u8) -> bool {
        self.roll().is_multiple_of(u64::from(odds))
    }

    pub(crate) fn friend(&self, lps: u32) -> LpId {
        self.friend % lps
    }

    /// Reads all data on the heap, and changes one piece of it.
    pub(crate) fn churn(&mut self) {
        self.hash = self.fingerprint();
        let value: u64 = self.roll();
        let place: usize = (value >> 32) as usize % 4;
        match value % 9 {
            0 | 1 if self.list.len() < 4 => self.list.push(value),
            0 => self.list.clear(),
            1 => self.list[place] = value,
            2 => _ = self.list.pop(),
            3 | 4 if self.line.len() < 4 => self.line.push_back(value),
            3..=5 => _ = self.line.pop_front(),
            6 => _ = self.table.insert(place as u8, value),
            7 => _ = self.table.remove(&(place as u8)),
            _ => (self.friend, self.token) = (value as u32, self.token.clone()),
        }
    }

    /// A hash of the whole state.
    pub(crate) fn fingerprint(&self) -> u64 {
        let list: u64 = self.list.iter().copied().fold(mix(self.hash, u64::from(self.friend)), mix);
        let line: u64 = self.line.iter().copied().fold(!list, mix);
        self.table.iter().map(|(&key, &value): (&u8, &u64)| mix(u64::from(key), value)).fold(!line, mix)
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        8 * (self.list.len() + self.line.len() + self.table.len())
    }
}

pub(crate) fn mix(hash: u64, value: u64) -> u64 {
    let product: u128 =
        u128::from(hash.rotate_left(23) ^ value ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

pub(crate) fn mix_key(hash: u64, key: Key) -> u64 {
    key.to_words().into_iter().fold(hash, mix)
}
