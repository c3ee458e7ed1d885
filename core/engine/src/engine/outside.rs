//! What the caller may do to a run from outside, at a cut: add events, and start a trace.

use warpline_core::internal::Selection;
use warpline_core::{Envelope, Error, Key, LpId, Model};

use super::Engine;
use super::rebind::held;
use super::restart::Injected;

impl<M: Model> Engine<M> {
    /// Adds `event` for `lp` at `time`, as if that LP had sent it to itself. `now` is the time that the
    /// caller was told, which may be later than the last event. With peers, every process must make the
    /// same calls.
    ///
    /// The workers get it at the next [`advance`](Self::advance), so any number of events costs one rebuild.
    pub fn inject(&mut self, lp: LpId, time: f64, event: M::Event, now: f64) -> Result<(), Error> {
        self.check_usable()?;
        let (lps, now) = (self.model.lps(), now.max(self.time));
        let fault = if lp >= lps {
            format!("the model has only {lps} LPs")
        } else if !time.is_finite() {
            "the time must be finite".to_owned()
        } else if time < now {
            format!("the run has reached time {now}; give that time or a later one")
        } else if time == self.time && self.cut > Key::at(time) {
            "events of that time have already run; give a later time, or pause before them".to_owned()
        } else {
            // A run with no event left has its cut at the limit that it was given, however far off. The cut
            // is moved back, so that the new event does not lie before it.
            let first_free = if now > self.time { now } else { now.next_up() };
            (self.time, self.cut) = (now, self.cut.min(Key::at(first_free)));
            self.delivered = self.delivered.min(self.cut);
            self.injected.push((lp, time, event));
            return Ok(());
        };
        Err(Error::Config(format!("cannot inject an event for LP {lp} at time {time}: {fault}")))
    }

    /// Traces the events that `selection` accepts, from this cut on. With peers, every process must.
    pub fn trace(&mut self, selection: Selection) {
        (self.settings.trace, self.settings.traced) = (true, Some(selection));
        // The next `advance` repeats any error.
        let _ = self.rebind(self.plan().clone(), self.settings.protocol);
    }

    /// Traces all rollbacks, from this cut on. With peers, every process must.
    pub fn trace_rollbacks(&mut self) {
        self.settings.rollbacks_since = Some(std::time::Instant::now());
        // The next `advance` repeats any error.
        let _ = self.rebind(self.plan().clone(), self.settings.protocol);
    }

    /// Rebuilds the workers with the injected events. The LPs must exist.
    pub(super) fn deliver_injected(&mut self) -> Result<(), Error> {
        let events = std::mem::take(&mut self.injected);
        self.remember(&events);
        self.add_events(events)
    }

    pub(super) fn add_events(&mut self, events: Vec<Injected<M>>) -> Result<(), Error> {
        self.gather();
        let own = held(self.plan(), self.shared.local.clone()).collect::<Vec<LpId>>();
        let mut image = self.dismantle();
        for (id, time, event) in events {
            let Ok(place) = own.binary_search(&id) else { continue };
            let lp = &mut image.lps[place];
            // At time 0 the depth of 0 belongs to `init`.
            let key = Key::new(time, u32::from(time == 0.0), 0, id, lp.sends());
            lp.ledger.sends += 1;
            image.events.push(Envelope::new(key, id, event));
        }
        // A replay from `init` or from the last copy would lack these events.
        (self.recovery.from_init, self.recovery.copy) = (false, None);
        self.settings.rehomes = false;
        let since = self.collector.period.from;
        self.start(Some(image))?;
        self.collector.period.from = since;
        Ok(())
    }
}
