//! All that the workers of one process share, apart from the delivery strategy. None of it is locked.

use std::ops::Range;

use crossbeam_utils::CachePadded;
use warpline_core::stack::{Node, Stack};
use warpline_core::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use warpline_core::{Key, Model, hint};

use crate::beacon::Beacon;
use crate::gvt::Wave;
use crate::{GvtUpdate, Output, sort};

/// The run waits once the caller has this number of items of output and rounds of GVT unread.
const MOST_UNREAD: usize = if cfg!(loom) { 64 } else { 1 << 14 };

/// What workers leave for the thread that called the engine.
pub struct News<M: Model> {
    pub outputs: Vec<Output<M>>,
    /// With a new GVT: the key before which all output has come, and the progress.
    pub round: Option<(Key, GvtUpdate)>,
}

pub struct Shared<M: Model> {
    /// The workers in this process, and the wave that they report to.
    pub local: Range<usize>,
    pub wave: Wave,
    /// Where the gateway, if there is one, puts the totals of all processes.
    global: Option<Wave>,
    beacons: Box<[CachePadded<Beacon>]>,
    /// Whether the caller wants a cut. It carries no data, so it needs no ordering.
    cut_wanted: CachePadded<AtomicBool>,
    /// Each with the number of its source.
    news: CachePadded<Stack<(usize, News<M>)>>,
    /// The items and rounds in `news`. It only paces the run, so it needs no ordering.
    unread: CachePadded<AtomicUsize>,
}

impl<M: Model> Shared<M> {
    pub fn new(workers: usize, time: f64, part: Option<Range<usize>>) -> Self {
        let local = part.clone().unwrap_or(0..workers);
        Shared {
            wave: Wave::new(local.len()),
            local,
            global: part.map(|_| Wave::new(1)),
            beacons: (0..workers).map(|_| CachePadded::new(Beacon::new(time))).collect(),
            cut_wanted: CachePadded::new(AtomicBool::new(false)),
            news: CachePadded::default(),
            unread: CachePadded::new(AtomicUsize::new(0)),
        }
    }

    pub(crate) fn has_gateway(&self) -> bool {
        self.global.is_some()
    }

    /// The wave that has the totals of all workers.
    #[inline]
    pub fn totals(&self) -> &Wave {
        self.global.as_ref().unwrap_or(&self.wave)
    }

    #[inline]
    pub fn workers(&self) -> usize {
        self.beacons.len()
    }

    #[inline]
    pub fn clock(&self, worker: usize) -> f64 {
        self.beacons[worker].clock()
    }

    #[inline]
    pub(crate) fn beacon(&self, worker: usize) -> &Beacon {
        &self.beacons[worker]
    }

    #[inline]
    pub(crate) fn prefetch_clock(&self, worker: usize) {
        hint::prefetch(&raw const self.beacons[worker]);
    }

    #[inline]
    pub(crate) fn prefetch_own_beacon(&self, worker: usize) {
        hint::prefetch_to_write(&raw const self.beacons[worker]);
    }

    #[inline]
    pub fn set_clock(&self, worker: usize, time: f64) {
        self.beacons[worker].set_clock(time);
    }

    pub fn cut_wanted(&self) -> bool {
        self.cut_wanted.load(Ordering::Relaxed)
    }

    pub(crate) fn want_cut(&self, wanted: bool) {
        self.cut_wanted.store(wanted, Ordering::Relaxed);
    }

    /// The caller gets the output of each `source` in the order of these calls.
    pub fn send_output(&self, source: usize, outputs: Vec<Output<M>>) {
        if !outputs.is_empty() {
            self.unread.fetch_add(outputs.len(), Ordering::Relaxed);
            self.news.push(Node::new((source, News { outputs, round: None })));
        }
    }

    /// Tells the caller of a new GVT. All output before `complete` must have been sent.
    pub fn announce(&self, complete: Key, update: GvtUpdate) {
        self.unread.fetch_add(1, Ordering::Relaxed);
        self.news.push(Node::new((0, News { outputs: Vec::new(), round: Some((complete, update)) })));
    }

    #[inline]
    pub fn has_news(&self) -> bool {
        !self.news.is_empty()
    }

    /// Whether the caller is so far behind that the run should wait for it.
    pub fn is_backlogged(&self) -> bool {
        self.unread.load(Ordering::Relaxed) >= MOST_UNREAD
    }

    /// All output since the last call, and the newest round.
    pub fn take(&self) -> News<M> {
        let mut all = News { outputs: Vec::new(), round: None };
        let (mut batches, mut read) = (Vec::new(), 0);
        self.news.drain(|mut node| {
            node.with(|(source, news)| {
                read += usize::from(news.round.is_some()) + news.outputs.len();
                all.round = all.round.or(news.round);
                if !news.outputs.is_empty() {
                    batches.push((*source, std::mem::take(&mut news.outputs)));
                }
            });
        });
        self.unread.fetch_sub(read, Ordering::Relaxed);
        // Each worker's output is nearly in the order of keys, so side by side they are quick to merge.
        sort::by_number(&mut batches, |batch| batch.0 as u32);
        all.outputs = batches.pop().unwrap_or_default().1;
        while let Some((_, mut batch)) = batches.pop() {
            all.outputs.append(&mut batch);
        }
        all
    }
}
