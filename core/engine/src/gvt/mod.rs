//! Global virtual time (GVT), by Mattern's two-colour algorithm over a non-blocking reduction.
//!
//! A *wave* is one reduction over a report from every worker. A *round* is one or more waves, and yields one
//! GVT. At its first report of a round a worker changes the colour of the messages that it sends. Waves
//! repeat until as many messages of the old colour were received as were sent. Any message still in flight
//! then has the new colour, and its sender either reported its key or sent it later, from an event at or
//! after a reported key. So the least reported key is a lower bound on all that can still happen, wherever a
//! delivery strategy holds messages and for however long.

mod report;
mod wave;

pub use report::Report;
use warpline_core::Key;
pub use wave::Wave;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// Between rounds.
    Resting,
    /// Reported, and polling for the total.
    Waiting,
    /// The last wave found old messages in flight.
    Repeating,
}

/// One worker's part in computing GVT.
pub struct Gvt {
    stage: Stage,
    waves: u64,
    colour: bool,
    /// For each colour, messages sent less messages received, modulo 2^64.
    balance: [u64; 2],
    /// The least key sent in the present colour.
    earliest_sent: Key,
}

impl Default for Gvt {
    fn default() -> Gvt {
        Gvt { stage: Stage::Resting, waves: 0, colour: false, balance: [0; 2], earliest_sent: Key::NEVER }
    }
}

impl Gvt {
    /// Counts a message on its way out, and returns its colour.
    #[inline]
    pub fn sent(&mut self, key: Key) -> bool {
        let balance = &mut self.balance[usize::from(self.colour)];
        *balance = balance.wrapping_add(1);
        if key < self.earliest_sent {
            self.earliest_sent = key;
        }
        self.colour
    }

    /// Counts a message that is now in the agenda or has had its effect.
    #[inline]
    pub fn received(&mut self, colour: bool) {
        let balance = &mut self.balance[usize::from(colour)];
        *balance = balance.wrapping_sub(1);
    }

    #[inline]
    pub fn is_resting(&self) -> bool {
        self.stage == Stage::Resting
    }

    #[inline]
    pub fn is_repeating(&self) -> bool {
        self.stage == Stage::Repeating
    }

    /// Joins the next wave with `report`, to which it adds the messages in flight.
    pub fn report(&mut self, wave: &Wave, worker: usize, mut report: Report) {
        if self.stage == Stage::Resting {
            self.colour = !self.colour;
            self.earliest_sent = Key::NEVER;
        }
        report.earliest = report.earliest.min(self.earliest_sent);
        report.earliest_sent_bits = self.earliest_sent.to_words()[0];
        report.agenda_time_bits = report.agenda_time_bits.min(report.earliest_sent_bits);
        report.in_flight = self.balance[usize::from(!self.colour)];
        wave.contribute(self.waves, worker, report);
        self.stage = Stage::Waiting;
    }

    /// The total that ends a round. Every worker gets the same one, once.
    #[inline]
    pub fn poll(&mut self, wave: &Wave) -> Option<Report> {
        if self.stage != Stage::Waiting {
            return None;
        }
        let total = wave.poll(self.waves)?;
        self.waves += 1;
        self.stage = if total.in_flight == 0 { Stage::Resting } else { Stage::Repeating };
        self.is_resting().then_some(total)
    }
}
