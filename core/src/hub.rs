//! All that the workers of one process share, apart from the delivery strategy.

use std::ops::Range;

use crossbeam_utils::CachePadded;

use crate::gvt::Wave;
use crate::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use crate::sync::{Mutex, lock};
use crate::{Key, Model, Output, Pulse};

/// What workers leave for the thread that called the engine. It is locked once per GVT at most.
pub(crate) struct Board<M: Model> {
    pub outputs: Vec<Output<M>>,
    /// Every worker has posted all of its output before this key.
    pub complete: Key,
    pub pulse: Pulse,
}

pub(crate) struct Hub<M: Model> {
    /// The workers in this process, and the wave that they report to.
    pub local: Range<usize>,
    pub wave: Wave,
    /// Where the gateway, if there is one, puts the totals of all processes.
    global: Option<Wave>,
    /// The time of each worker's next event. They only steer optimism, so they need no ordering.
    clocks: Box<[CachePadded<AtomicU64>]>,
    /// Whether the caller wants a cut. It carries no data, so it needs no ordering.
    cut_wanted: CachePadded<AtomicBool>,
    /// Whether the board is worth locking. The lock orders its contents.
    fresh: CachePadded<AtomicBool>,
    board: Mutex<Board<M>>,
}

impl<M: Model> Hub<M> {
    pub fn new(workers: usize, time: f64, part: Option<Range<usize>>) -> Self {
        let local: Range<usize> = part.clone().unwrap_or(0..workers);
        Hub {
            wave: Wave::new(local.len()),
            local,
            global: part.map(|_| Wave::new(1)),
            clocks: (0..workers).map(|_| CachePadded::new(AtomicU64::new(time.to_bits()))).collect(),
            cut_wanted: CachePadded::new(AtomicBool::new(false)),
            fresh: CachePadded::new(AtomicBool::new(false)),
            board: Mutex::new(Board { outputs: Vec::new(), complete: Key::START, pulse: Pulse::default() }),
        }
    }

    pub fn has_gateway(&self) -> bool {
        self.global.is_some()
    }

    /// The wave that has the totals of all workers.
    #[inline]
    pub fn totals(&self) -> &Wave {
        self.global.as_ref().unwrap_or(&self.wave)
    }

    #[inline]
    pub fn workers(&self) -> usize {
        self.clocks.len()
    }

    #[inline]
    pub fn clock(&self, worker: usize) -> f64 {
        f64::from_bits(self.clocks[worker].load(Ordering::Relaxed))
    }

    #[inline]
    pub fn set_clock(&self, worker: usize, time: f64) {
        self.clocks[worker].store(time.to_bits(), Ordering::Relaxed);
    }

    pub fn cut_wanted(&self) -> bool {
        self.cut_wanted.load(Ordering::Relaxed)
    }

    pub fn want_cut(&self, wanted: bool) {
        self.cut_wanted.store(wanted, Ordering::Relaxed);
    }

    pub fn post(&self, mut outputs: Vec<Output<M>>) {
        if !outputs.is_empty() {
            lock(&self.board).outputs.append(&mut outputs);
        }
    }

    pub fn announce(&self, complete: Key, pulse: Pulse) {
        let mut board = lock(&self.board);
        (board.complete, board.pulse) = (complete, pulse);
        self.fresh.store(true, Ordering::Relaxed);
    }

    #[inline]
    pub fn is_fresh(&self) -> bool {
        self.fresh.load(Ordering::Relaxed)
    }

    pub fn take(&self) -> Board<M> {
        let mut board = lock(&self.board);
        self.fresh.store(false, Ordering::Relaxed);
        Board { outputs: std::mem::take(&mut board.outputs), complete: board.complete, pulse: board.pulse }
    }
}
