//! The state of an LP. Snapshots hold its fields in this order.

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use warpline::LpId;

/// The state of a net and of what drives it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Net {
    /// The value that was last sent.
    pub(super) value: bool,
    /// How many of the driver's inputs are 1. A LUT has a bit for each input here.
    pub(super) ones: u32,
    /// The tick of the newest change, pending or not.
    pub(super) due: f64,
    /// For a gate, the last tick at which its pending change was dropped. For any other LP, the tick of
    /// its newest clock event.
    pub(super) marked: f64,
    /// The changes from the first edge on, or for the watcher the cycles that have ended.
    pub(super) count: u64,
    /// The first clock edge, counted from 1, that a change of this net is on its way at; or 0.
    pub(super) unsettled: u32,
    /// Whether `due` is that of a change which was sent.
    pub(super) sent: bool,
    /// For the watcher, the outputs that are 1, in order. For a net, a bit for each edge after `unsettled`
    /// that a change is on its way at. The `Arc` keeps a state small, and cheap to checkpoint.
    pub(super) list: Option<Arc<Vec<u32>>>,
}

impl Net {
    fn list_mut(&mut self) -> &mut Vec<u32> {
        Arc::make_mut(self.list.get_or_insert_default())
    }

    /// Whether the watcher has seen `output` at 1.
    pub(super) fn is_high(&self, output: LpId) -> bool {
        self.list.as_ref().is_some_and(|high| high.binary_search(&output).is_ok())
    }

    /// Has the watcher note the `value` of an `output`.
    pub(super) fn set_output(&mut self, output: LpId, value: bool) {
        let high = self.list_mut();
        match (high.binary_search(&output), value) {
            (Err(place), true) => high.insert(place, output),
            (Ok(place), false) => _ = high.remove(place),
            _ => {}
        }
    }

    /// Notes that a change is on its way at these clock `edges`.
    pub(super) fn add_unsettled(&mut self, edges: RangeInclusive<u32>) {
        for edge in edges {
            if self.unsettled == 0 {
                self.unsettled = edge;
            } else if edge > self.unsettled {
                let (words, word) = (self.list_mut(), (edge / u32::BITS) as usize);
                words.resize(words.len().max(word + 1), 0);
                words[word] |= 1 << (edge % u32::BITS);
            }
        }
    }

    /// Takes back [`add_unsettled`](Self::add_unsettled) for the last `edges`, which a dropped change never saw.
    pub(super) fn remove_unsettled(&mut self, edges: RangeInclusive<u32>) {
        if edges.contains(&self.unsettled) {
            (self.unsettled, self.list) = (0, None);
        } else if self.list.is_some() {
            for edge in edges {
                if let Some(word) = self.list_mut().get_mut((edge / u32::BITS) as usize) {
                    *word &= !(1 << (edge % u32::BITS));
                }
            }
        }
    }

    /// The clock edges that a change of this net is on its way at, in order.
    pub(super) fn unsettled_edges(&self) -> impl Iterator<Item = u32> {
        let words = self.list.iter().flat_map(|words| words.iter().zip(0..)).filter(|(word, _)| **word != 0);
        let later = words.flat_map(|(word, place): (&u32, u32)| {
            (0..u32::BITS).filter(move |bit| word >> bit & 1 == 1).map(move |bit| place * u32::BITS + bit)
        });
        Some(self.unsettled).filter(|&first| first > 0).into_iter().chain(later)
    }
}
