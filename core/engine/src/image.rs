//! A whole simulation at a committed cut.

use warpline_core::internal::Lp;
use warpline_core::{Envelope, Key, Model};

use crate::Totals;

/// A whole simulation at a committed cut, free of any placement, protocol or strategy.
#[non_exhaustive]
pub struct Image<M: Model> {
    /// All events before this key have run, and none after.
    pub cut: Key,
    /// The simulated time reached.
    pub time: f64,
    /// The time of the last event that was not stale, if that is known.
    pub last_live_time: Option<f64>,
    /// Whether a handler has stopped the run.
    pub stopped: bool,
    /// The LPs, by id. An engine with peers has only its own, and only their events.
    pub lps: Vec<Lp<M::State>>,
    /// The pending events, in any order.
    pub events: Vec<Envelope<M::Event>>,
    /// The counts so far.
    pub totals: Totals,
}

impl<M: Model> Image<M> {
    /// An image at `cut`, with no LP or event yet.
    pub fn new(cut: Key) -> Self {
        Image {
            cut,
            time: cut.time(),
            last_live_time: None,
            stopped: false,
            lps: Vec::new(),
            events: Vec::new(),
            totals: Totals::default(),
        }
    }

    /// What is wrong with this image as one of `held` LPs of `model`.
    pub(crate) fn fault(&self, model: &M, held: usize) -> Option<String> {
        let stray = |event: &&Envelope<M::Event>| {
            let key = event.key();
            event.lp() >= model.lps()
                || key.sender() >= model.lps()
                || key.step() > 0
                || key.depth() > Key::MAX_DEPTH
                || !(self.cut..Key::NEVER).contains(&key)
        };
        if self.lps.len() != held {
            Some(format!("it has {} LPs, but the model has {held}", self.lps.len()))
        } else if self.lps.iter().any(|lp| lp.sends() >= 1 << 47) {
            Some("an LP in it has sent more events than a key can count".to_owned())
        } else if !(Key::START..=Key::NEVER).contains(&self.cut) || self.cut.step() > 0 {
            Some(format!("its cut {:?} is not a place in any run", self.cut))
        } else {
            self.events
                .iter()
                .find(stray)
                .map(|event| format!("no run has the event {:?} pending for LP {}", event.key(), event.lp()))
        }
    }
}

impl<M: Model> Clone for Image<M> {
    fn clone(&self) -> Self {
        Image { lps: self.lps.clone(), events: self.events.clone(), ..*self }
    }
}
