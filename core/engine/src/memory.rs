//! Counts memory for the memory limit.

use std::borrow::Borrow;

use warpline_core::internal::Lp;
use warpline_core::{Envelope, Model};

/// The bytes of `lps` LPs and `events` pending events, without what they own on the heap.
pub fn inline_bytes<M: Model>(lps: usize, events: usize) -> u64 {
    lps as u64 * size_of::<Lp<M::State>>() as u64 + events as u64 * size_of::<Envelope<M::Event>>() as u64
}

/// Follows the heap memory of one worker's states by visiting a few of them at a time.
#[derive(Default)]
pub(crate) struct HeapGauge {
    /// The next slot to visit, and the bytes in the slots before it.
    cursor: usize,
    partial: u64,
    /// The bytes at the last complete pass.
    last_sweep: u64,
}

impl HeapGauge {
    /// The states that one call of `sweep` visits.
    const VISITS: usize = 16;

    /// An exact count of `lps`.
    pub fn of<M: Model>(model: &M, lps: &[impl Borrow<Lp<M::State>>]) -> HeapGauge {
        let mut gauge = HeapGauge::default();
        for lp in lps.iter() {
            gauge.add(model, lp.borrow());
        }
        gauge
    }

    /// Counts a state that was just added.
    #[inline]
    pub fn add<M: Model>(&mut self, model: &M, lp: &Lp<M::State>) {
        self.last_sweep += model.heap_bytes(&lp.state) as u64;
    }

    /// The same estimate, for LPs whose slots have changed.
    pub fn restarted(&self) -> HeapGauge {
        HeapGauge { last_sweep: self.last_sweep, ..HeapGauge::default() }
    }

    pub fn sweep<M: Model>(&mut self, model: &M, lps: &[impl Borrow<Lp<M::State>>]) {
        let end = (self.cursor + HeapGauge::VISITS).min(lps.len());
        let visited = lps[self.cursor.min(end)..end].iter();
        self.partial += visited.map(|lp| model.heap_bytes(&lp.borrow().state) as u64).sum::<u64>();
        self.cursor = end;
        if end == lps.len() {
            *self = HeapGauge { cursor: 0, partial: 0, last_sweep: self.partial };
        }
    }

    #[inline]
    pub fn heap_bytes(&self) -> u64 {
        self.last_sweep.max(self.partial)
    }
}
