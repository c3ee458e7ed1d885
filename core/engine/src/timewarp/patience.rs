//! Whether a worker waits for events to become safe rather than speculate, and in what strides it then runs.

/// A worker is *patient* if it runs the first number of events within the lookahead and the lead, and either saves
/// states slowly or runs under a bet. Otherwise logging is cheap, and it takes the second number and beacons.
const WIDE_EVENTS: (f64, f64) = (32.0, 256.0);
/// With fewer events than this within the lookahead, null messages cost more than they save of quick checkpoints.
const NARROW_EVENTS: f64 = 24.0;
/// A patient worker waits this long for more events to become safe before it speculates. A logged step would keep
/// the others waiting in turn, until all of them logged.
const PATIENCE_NANOS: u64 = 200_000;
/// A rate of events is remembered, up to this number within the lookahead and the lead, and fades by this factor in
/// each period.
const REMEMBERED: (f64, f64) = (1024.0, 0.8);

/// What a worker can wait for in an epoch.
#[derive(Clone, Copy, Default)]
pub(crate) struct Waiting {
    /// The lookahead between workers, and the lead of a bet.
    pub lookahead: f64,
    pub lead: f64,
    /// Whether the others' promises can be read at any moment.
    pub has_beacons: bool,
    /// Whether the protocol never speculates.
    pub always: bool,
}

/// The most events in a stride, and in a step of several.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Strides {
    pub each: usize,
    pub all: usize,
}

#[derive(Default)]
pub(crate) struct Patience {
    waiting: Waiting,
    /// What is left of the highest recent rate of events in simulated time.
    remembered_rate: f64,
    /// Whether the worker is patient, and the nanoseconds that it has waited since events last became safe.
    pub(super) is_patient: bool,
    pub(super) waited: u64,
    /// Present if it takes strides while it waits.
    pub(super) strides: Option<Strides>,
    /// Whether the lookahead is too short to be worth its null messages, unless an event `has_waited_to_be_safe`.
    is_narrow: bool,
    pub has_waited_to_be_safe: bool,
    /// Whether saving a state costs far more than logging the rest of an event.
    pub saves_slowly: bool,
}

impl Patience {
    /// Begins an epoch. A worker whose pace is fixed, and so never tuned, gives the strides for that.
    pub(super) fn begin(&mut self, waiting: Waiting, fixed: Option<Strides>) {
        self.waiting = waiting;
        if fixed.is_some() {
            // A lead is of use only to a worker that waits.
            self.is_patient = waiting.lead > 0.0;
            self.strides = fixed.filter(|_| self.is_patient);
        }
    }

    /// Takes the `rate` of the last period, and returns that to go by. A period that spans a lull has a low rate, but one
    /// round of GVT crosses the lull, and the events after it are as dense as before.
    pub(super) fn rate_after(&mut self, rate: f64) -> f64 {
        let rate = rate.max(self.remembered_rate);
        let reach = self.waiting.lookahead + self.waiting.lead;
        self.remembered_rate = if reach > 0.0 { REMEMBERED.1 * rate.min(REMEMBERED.0 / reach) } else { 0.0 };
        rate
    }

    /// Decides anew, for events that come at this `rate` in simulated time. They may be `slow` enough to run one at a
    /// time, or `light` enough that several make the shortest step.
    pub(super) fn tune(&mut self, rate: f64, (slow, light): (bool, bool), bets: bool, strides: Strides) {
        let (Waiting { lookahead, lead, has_beacons, always }, gains) =
            (self.waiting, self.saves_slowly || bets);
        self.is_narrow = lookahead * rate < NARROW_EVENTS && light && !gains;
        let events = (lookahead + lead) * rate;
        self.is_patient =
            !slow && if gains { events >= WIDE_EVENTS.0 } else { events >= WIDE_EVENTS.1 && has_beacons };
        self.strides = (has_beacons && (self.is_patient || always)).then_some(strides);
    }

    /// About how far the worker's promises lie ahead of its clock.
    pub(super) fn usual_promise(&self) -> f64 {
        self.waiting.lookahead + self.waiting.lead / 2.0
    }

    /// Whether to wait rather than speculate. `advanced` says whether more events have become safe since the last
    /// call.
    #[inline]
    pub fn waits(&mut self, advanced: bool) -> bool {
        self.waited = if advanced { 0 } else { self.waited };
        self.is_patient && self.waited < PATIENCE_NANOS
    }

    /// Whether null messages are worth sending under Time Warp.
    #[inline]
    pub fn wants_null_messages(&self) -> bool {
        !self.is_narrow || self.has_waited_to_be_safe
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    const STRIDES: Strides = Strides { each: 8, all: 100 };
    const WIDE: Waiting = Waiting { lookahead: 2.0, lead: 0.0, has_beacons: true, always: false };

    fn tuned(waiting: Waiting, bets: bool) -> Patience {
        let mut patience = Patience { waiting, ..Patience::default() };
        patience.tune(16.0, (false, true), bets, STRIDES);
        patience
    }

    #[test]
    fn a_worker_takes_strides_if_it_waits_for_beacons() {
        let narrow = Waiting { lookahead: 1.0, ..WIDE };
        let takes = |waiting, bets| tuned(waiting, bets).strides.is_some();
        assert!(takes(WIDE, true) && takes(Waiting { lead: 1.0, ..narrow }, true));
        let widest = Waiting { lookahead: 16.0, ..WIDE };
        assert!(takes(widest, false) && !tuned(Waiting { has_beacons: false, ..widest }, false).is_patient);
        assert!(takes(Waiting { always: true, ..narrow }, false));
        assert!(
            !takes(WIDE, false)
                && !takes(narrow, true)
                && !takes(Waiting { has_beacons: false, ..WIDE }, true)
        );
        let wants = |waiting, bets| tuned(waiting, bets).wants_null_messages();
        assert!(wants(WIDE, false) && wants(narrow, true) && !wants(narrow, false));
    }

    #[test]
    fn a_high_rate_outlasts_a_lull_but_fades_unless_there_is_nothing_to_wait_for() {
        let rates = |waiting| {
            let mut patience = Patience { waiting, ..Patience::default() };
            [f64::INFINITY, 1.0, 1.0, 300.0, 1.0].map(|rate| patience.rate_after(rate).round())
        };
        assert_eq!(rates(Waiting { lookahead: 1.5, lead: 0.5, ..WIDE })[1..], [410.0, 328.0, 300.0, 240.0]);
        assert_eq!(rates(Waiting::default())[1..], [1.0, 1.0, 300.0, 1.0]);
    }

    #[test]
    fn patience_runs_out_until_more_events_become_safe() {
        let mut patience = Patience { waited: PATIENCE_NANOS, ..tuned(WIDE, true) };
        assert_eq!([false, true, false].map(|advanced| patience.waits(advanced)), [false, true, true]);
    }
}
