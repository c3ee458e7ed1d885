//! The bytes choose a queue or a scheduler, and calls to it. It must agree with a sorted reference,
//! first as it is and then relaxed, which leaves the days of a calendar unsorted.
#![no_main]

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use warpline::queue::AnyQueue;
use warpline::scheduler::AnyScheduler;
use warpline::strategy::{InputQueue, Queue};
use warpline::{Envelope, Key};
use warpline_verify::conforms::{queue_script, scheduler_script};
use warpline_verify::fuzz;

/// A campaign of this many runs must have met an unsorted day.
const TELLING_RUNS: u64 = 5_000;

static RUNS: AtomicU64 = AtomicU64::new(0);
static OVERTAKEN: AtomicU64 = AtomicU64::new(0);

/// A queue that counts the events which come out after a later one, with no push between them.
#[derive(Clone)]
struct Counting<Q>(Q, Option<Key>);

impl InputQueue for Counting<AnyQueue> {
    type Queue<E: Send + 'static> = Counting<<AnyQueue as InputQueue>::Queue<E>>;

    fn create<E: Send + 'static>(&self) -> Self::Queue<E> {
        Counting(self.0.create(), None)
    }
}

impl<E, Q: Queue<E>> Queue<E> for Counting<Q> {
    fn push(&mut self, event: Envelope<E>) {
        self.1 = None;
        self.0.push(event);
    }

    fn pop_before(&mut self, limit: &Key) -> Option<Envelope<E>> {
        let event: Envelope<E> = self.0.pop_before(limit)?;
        OVERTAKEN.fetch_add((self.1.replace(event.key()) > Some(event.key())).into(), Relaxed);
        Some(event)
    }

    fn pop(&mut self) -> Option<Envelope<E>> {
        self.0.pop()
    }

    fn earliest(&mut self) -> Option<Key> {
        self.0.earliest()
    }

    fn len(&self) -> usize {
        self.0.len()
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        self.0.for_each(visit);
    }

    fn extract(&mut self, leaves: &dyn Fn(&Envelope<E>) -> bool) -> Option<Vec<Envelope<E>>> {
        self.0.extract(leaves)
    }

    fn relax(&mut self) {
        self.0.relax();
    }

    fn floor(&mut self) -> f64 {
        self.0.floor()
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&first, script)) = bytes.split_first() else { return };
    let choice: usize = usize::from(first / 2);
    if first.is_multiple_of(2) {
        let queue = Counting(AnyQueue::ALL[choice % AnyQueue::ALL.len()], None);
        fuzz::script(script, |script| queue_script(&queue, script));
    } else {
        let scheduler = AnyScheduler::ALL[choice % AnyScheduler::ALL.len()];
        fuzz::script(script, |script| scheduler_script(&scheduler, script));
    }
    let is_telling: bool = RUNS.fetch_add(1, Relaxed) == TELLING_RUNS;
    assert!(!is_telling || OVERTAKEN.load(Relaxed) > 0, "none of {TELLING_RUNS} runs had an unsorted day");
});
