//! Tells quickly whether a safe event can go without a checkpoint.

/// A safe event adds 1 to the credit, and any other takes this off. So the credit rises while fewer than one event
/// in nine is speculative.
const COST_OF_SPECULATION: u32 = 8;
/// Events count as mostly safe from this credit on. It rises to at most twice as much.
const ENOUGH_CREDIT: u32 = 1024;

pub(super) struct Skipping {
    /// For each LP, whether it may have been saved since it last skipped an event. This fits in the cache, which
    /// the LPs' checkpoints do not.
    saved: Vec<bool>,
    credit: u32,
    /// Whether the last safe event was not skipped, so that the next save is for that one.
    refused: bool,
}

impl Skipping {
    pub fn new(slots: usize) -> Skipping {
        Skipping { saved: vec![false; slots], credit: 0, refused: false }
    }

    /// Forgets which slot is which.
    pub fn rebind(&mut self, slots: usize) {
        self.saved = vec![true; slots];
    }

    #[inline]
    pub fn saved(&mut self, slot: usize) {
        self.saved[slot] = true;
        if !std::mem::take(&mut self.refused) {
            self.credit = self.credit.saturating_sub(COST_OF_SPECULATION);
        }
    }

    /// Whether to skip a safe event of `slot`. If the LP has checkpoints, `gives_up` decides, and is told whether
    /// events are mostly safe.
    #[inline(always)]
    pub fn skips(&mut self, slot: usize, gives_up: impl FnOnce(bool) -> bool) -> bool {
        self.credit = (self.credit + 1).min(2 * ENOUGH_CREDIT);
        if !self.saved[slot] {
            return true;
        }
        self.refused = !gives_up(self.credit >= ENOUGH_CREDIT);
        self.saved[slot] = self.refused;
        !self.refused
    }
}
