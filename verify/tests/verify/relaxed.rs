//! A relaxed calendar really leaves days unsorted, in its suite and in generated cases.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use warpline::queue::AnyQueue;
use warpline::scheduler::LpOrder;
use warpline::strategy::{InputQueue, Queue};
use warpline::{Envelope, Key};
use warpline_verify::{conforms, explore};

use crate::wrong::{rejected, script};

#[derive(Clone, Copy, Default, PartialEq)]
enum Flaw {
    #[default]
    None,
    /// Once relaxed, it takes the last time that it popped for its floor.
    StaleFloor,
    /// Once relaxed, it holds each event back behind the next one.
    Swaps,
}

/// A calendar that counts the events which overtake another.
#[derive(Clone, Default)]
struct Watched {
    flaw: Flaw,
    overtaking: Arc<AtomicU64>,
}

struct WatchedQueue<E: Send + 'static> {
    inner: <AnyQueue as InputQueue>::Queue<E>,
    watch: Watched,
    relaxed: bool,
    keys: BTreeMap<Key, usize>,
    last: f64,
}

impl InputQueue for Watched {
    type Queue<E: Send + 'static> = WatchedQueue<E>;

    fn create<E: Send + 'static>(&self) -> WatchedQueue<E> {
        let (inner, watch) = (AnyQueue::Calendar.create(), self.clone());
        WatchedQueue { inner, watch, relaxed: false, keys: BTreeMap::new(), last: 0.0 }
    }
}

impl<E: Send + 'static> Queue<E> for WatchedQueue<E> {
    fn push(&mut self, event: Envelope<E>) {
        *self.keys.entry(event.key()).or_default() += 1;
        self.inner.push(event);
    }

    fn earliest(&mut self) -> Option<Key> {
        self.inner.earliest()
    }

    fn pop(&mut self) -> Option<Envelope<E>> {
        assert!(!self.relaxed, "a relaxed queue was asked for a plain pop");
        self.pop_before(&Key::NEVER)
    }

    fn pop_before(&mut self, limit: &Key) -> Option<Envelope<E>> {
        let mut event = self.inner.pop_before(limit)?;
        if self.relaxed
            && self.watch.flaw == Flaw::Swaps
            && let Some(next) = self.inner.pop_before(limit)
        {
            self.inner.push(std::mem::replace(&mut event, next));
        }
        let key = event.key();
        self.watch.overtaking.fetch_add((self.keys.keys().next() != Some(&key)).into(), Relaxed);
        if let Some(count @ 2..) = self.keys.remove(&key) {
            self.keys.insert(key, count - 1);
        }
        self.last = key.time();
        Some(event)
    }

    fn len(&self) -> usize {
        self.inner.len()
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        self.inner.for_each(visit);
    }

    fn relax(&mut self) {
        self.relaxed = true;
        self.inner.relax();
    }

    fn floor(&mut self) -> f64 {
        if self.relaxed && self.watch.flaw == Flaw::StaleFloor { self.last } else { self.inner.floor() }
    }
}

#[test]
fn scripts_reach_unsorted_days() {
    let queue = Watched::default();
    for seed in 0..40u32 {
        let script: Vec<u8> = (0..120).map(|place| crc32fast::hash(&[seed as u8, place]) as u8).collect();
        conforms::queue_script(&queue, &script).unwrap();
    }
    assert!(queue.overtaking.load(Relaxed) > 1000, "{:?}", queue.overtaking);
}

#[test]
fn generated_cases_give_the_serial_result_on_unsorted_days() {
    let (queue, cases) = (Watched::default(), AtomicU64::new(0));
    let coverage = explore(400, |case| {
        let coverage = case.optimistic().check_with(|kernel| kernel.queue(queue.clone()).scheduler(LpOrder));
        cases.fetch_add(queue.overtaking.swap(0, Relaxed).min(1), Relaxed);
        coverage
    });
    assert!(coverage.unwrap().cases / 50 < cases.load(Relaxed), "{cases:?}");
}

#[test]
fn a_queue_that_is_wrong_only_once_relaxed_is_rejected() {
    for (flaw, rule) in [(Flaw::StaleFloor, "`floor`"), (Flaw::Swaps, "least key of some LP")] {
        let strategy = Watched { flaw, ..Watched::default() };
        let failure = rejected(conforms::queue(strategy.clone()), "Watched", rule, "after: Relax");
        assert_eq!(conforms::queue_script(&strategy, &script(&failure, "queue")), Err(failure));
    }
}
