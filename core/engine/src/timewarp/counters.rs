//! Counts checkpoints and the memory of the log, from outside the loop that runs events.

use warpline_core::strategy::Costs;

use crate::Totals;

/// What has become of a log's saves since they were last counted.
#[derive(Default)]
pub(super) struct Saves {
    /// The entries that the log had been given by then.
    counted: u64,
    /// The entries that held no checkpoint. That is noticed when they leave the log.
    pub skipped: u64,
    /// The checkpoints of entries that were taken back at once, and so left their index to another.
    pub abandoned: u64,
    pub coasted_events: u64,
}

impl Saves {
    /// Adds to `totals` the saves of a log that has been given `entries` in all.
    pub fn count(&mut self, entries: u64, totals: &mut Totals) {
        let last = std::mem::replace(self, Saves { counted: entries, ..Saves::default() });
        totals.checkpoints += entries - last.counted + last.abandoned - last.skipped;
        totals.coasted_events += last.coasted_events;
    }
}

/// A worker's log just before fossil collection, when it is at its longest.
pub(super) struct LogSize {
    pub entries: usize,
    pub entry_bytes: usize,
    /// The worker's LPs, and the bytes that their states own on the heap.
    pub lps: usize,
    pub heap_bytes: u64,
}

/// How the memory of a run stands, in bytes, and how many workers share it.
pub(super) struct Memory {
    /// What all workers have counted, and what this process really uses.
    pub used: u64,
    pub resident: u64,
    pub limit: u64,
    pub workers: usize,
    pub local_workers: usize,
}

impl LogSize {
    /// The most entries that this worker's share of the free `memory` allows.
    pub fn room(&self, costs: &Costs, memory: Memory) -> usize {
        // Resident memory beyond the counted bytes is taken to be heap data of the states.
        let uncounted = memory.resident.saturating_sub(memory.used);
        let heap = (self.heap_bytes + uncounted / memory.local_workers as u64) as f64;
        let share = memory.limit.saturating_sub(memory.used + uncounted) as f64 / memory.workers as f64;
        let free = share - heap * costs.copies_per_lp;
        // Holes and free places can take as much room as the entries do. Only half of the free memory is
        // used, as a ring that grows doubles.
        let entry = (2 * self.entry_bytes) as f64 + costs.copies_per_event * heap / self.lps.max(1) as f64;
        (free / 2.0 / entry) as usize
    }

    /// Adds to `totals` what the log holds, and what the checkpointer has told in its `costs`.
    pub fn count(&self, costs: &Costs, totals: &mut Totals) {
        totals.tuned_checkpoints += costs.tuned_checkpoints;
        totals.tuned_intervals += costs.tuned_intervals;
        if self.entries > 0 {
            let heap = self.heap_bytes as f64;
            let saved = costs.bytes_per_event + costs.copies_per_event * heap / self.lps.max(1) as f64;
            let held = costs.held_bytes + costs.copies_per_lp * heap;
            let bytes = self.entries as f64 * (self.entry_bytes as f64 + saved) + held;
            totals.peak_log_bytes = totals.peak_log_bytes.max(bytes as u64);
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn each_save_is_counted_once_unless_it_held_no_checkpoint() {
        let (mut saves, mut totals) = (Saves::default(), Totals::default());
        for entries in [100, 130] {
            (saves.skipped, saves.abandoned, saves.coasted_events) = (7, 3, 5);
            saves.count(entries, &mut totals);
        }
        assert_eq!((totals.checkpoints, totals.coasted_events), (122, 10));
    }

    #[test]
    fn the_peak_has_the_entries_their_saved_states_and_what_the_checkpointer_holds() {
        let (mut costs, mut totals) = (Costs::copies(0.5, 3.0), Totals::default());
        (costs.bytes_per_event, costs.held_bytes) = (7.0, 900.0);
        (costs.tuned_checkpoints, costs.tuned_intervals) = (2, 11);
        let peaks = [0, 10, 5].map(|entries| {
            LogSize { entries, entry_bytes: 64, lps: 4, heap_bytes: 1000 }.count(&costs, &mut totals);
            totals.peak_log_bytes
        });
        assert_eq!(peaks, [0, 10 * (64 + 7 + 125) + 3900, 5860]);
        assert_eq!((totals.tuned_checkpoints, totals.tuned_intervals), (6, 33));
    }

    #[test]
    fn the_log_gets_half_of_its_share_of_what_is_neither_counted_nor_resident() {
        let size = LogSize { entries: 0, entry_bytes: 50, lps: 5, heap_bytes: 1000 };
        let room = |resident| {
            let memory = Memory { used: 20_000, resident, limit: 1_000_000, workers: 4, local_workers: 2 };
            size.room(&Costs::copies(0.5, 3.0), memory)
        };
        assert_eq!(
            [0, 28_000, 2_000_000].map(room),
            [(245_000 - 3000) / 2 / 200, (243_000 - 15_000) / 2 / 600, 0]
        );
    }
}
