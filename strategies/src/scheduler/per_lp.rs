//! An agenda with a queue for each LP, and some way to find the earliest of their heads.

use warpline_core::strategy::{InputQueue, Queue};
use warpline_core::{Envelope, Key, LpId};

/// A queue that has held more events than this gives its memory back when it runs empty.
const MAX_KEPT_EVENTS: usize = 16;
const NO_QUEUE: u32 = u32::MAX;
const NO_SLOT: u32 = u32::MAX;

/// Finds the LP with the least head. `heads` has each LP's least key, or [`Key::NEVER`].
pub trait Selector: Send + 'static {
    /// A selector for `slots` LPs with no events.
    fn new(slots: usize) -> Self;

    /// Notes that the head of `slot` has changed.
    fn update(&mut self, slot: usize, heads: &[Key]);

    /// The slot with the least head. Some LP has an event.
    fn least(&mut self, heads: &[Key]) -> usize;
}

struct Pooled<Q> {
    queue: Q,
    /// Whether it has held more than [`MAX_KEPT_EVENTS`].
    grown: bool,
}

/// An LP borrows a queue from a pool only while it has events, so an idle one costs a few words.
pub struct PerLp<Q: InputQueue, E: Send + 'static, S> {
    strategy: Q,
    pool: Vec<Pooled<Q::Queue<E>>>,
    free: Vec<u32>,
    /// For each LP id, its slot here. LPs get slots in the order of their first events.
    slot_of: Vec<u32>,
    used_slots: usize,
    /// For each slot, the index of its queue in the pool.
    queue_of: Vec<u32>,
    /// For each slot, its *head*: the least key in its queue, or [`Key::NEVER`].
    heads: Vec<Key>,
    selector: S,
    events: usize,
}

impl<Q: InputQueue, E: Send + 'static, S: Selector> PerLp<Q, E, S> {
    pub(super) fn new(strategy: &Q, slots: usize) -> Self {
        PerLp {
            strategy: strategy.clone(),
            pool: Vec::new(),
            free: Vec::new(),
            slot_of: Vec::new(),
            used_slots: 0,
            queue_of: vec![NO_QUEUE; slots],
            heads: vec![Key::NEVER; slots],
            selector: S::new(slots),
            events: 0,
        }
    }

    /// Gives `lp` the next slot. The slots double if more LPs come than the worker started with.
    #[cold]
    fn assign_slot(&mut self, lp: LpId) -> usize {
        if self.used_slots == self.heads.len() {
            let slots = (2 * self.used_slots).max(1);
            self.queue_of.resize(slots, NO_QUEUE);
            let old = std::mem::replace(&mut self.heads, vec![Key::NEVER; slots]);
            self.selector = S::new(slots);
            for (slot, head) in old.into_iter().enumerate() {
                self.heads[slot] = head;
                self.selector.update(slot, &self.heads);
            }
        }
        self.slot_of.resize(self.slot_of.len().max(lp as usize + 1), NO_SLOT);
        self.slot_of[lp as usize] = self.used_slots as u32;
        self.used_slots += 1;
        self.used_slots - 1
    }

    fn least(&mut self) -> Option<usize> {
        (self.events > 0).then(|| self.selector.least(&self.heads))
    }

    fn release_queue(&mut self, slot: usize) {
        let index = std::mem::replace(&mut self.queue_of[slot], NO_QUEUE);
        let pooled = &mut self.pool[index as usize];
        if pooled.grown {
            *pooled = Pooled { queue: self.strategy.create(), grown: false };
        }
        self.free.push(index);
    }
}

impl<Q: InputQueue, E: Send + 'static, S: Selector> Queue<E> for PerLp<Q, E, S> {
    fn push(&mut self, event: Envelope<E>) {
        let slot = match self.slot_of.get(event.lp() as usize) {
            Some(&slot) if slot != NO_SLOT => slot as usize,
            _ => self.assign_slot(event.lp()),
        };
        if self.queue_of[slot] == NO_QUEUE {
            self.queue_of[slot] = self.free.pop().unwrap_or_else(|| {
                self.pool.push(Pooled { queue: self.strategy.create(), grown: false });
                self.pool.len() as u32 - 1
            });
        }
        let key = event.key();
        let pooled = &mut self.pool[self.queue_of[slot] as usize];
        pooled.queue.push(event);
        pooled.grown |= pooled.queue.len() > MAX_KEPT_EVENTS;
        self.events += 1;
        if key < self.heads[slot] {
            self.heads[slot] = key;
            self.selector.update(slot, &self.heads);
        }
    }

    fn earliest(&mut self) -> Option<Key> {
        self.least().map(|slot| self.heads[slot])
    }

    fn pop_before(&mut self, limit: &Key) -> Option<Envelope<E>> {
        let slot = self.least().filter(|&slot| self.heads[slot] < *limit)?;
        let queue = &mut self.pool[self.queue_of[slot] as usize].queue;
        let (event, next) = (queue.pop()?, queue.earliest());
        if next.is_none() {
            self.release_queue(slot);
        }
        self.events -= 1;
        self.heads[slot] = next.unwrap_or(Key::NEVER);
        self.selector.update(slot, &self.heads);
        Some(event)
    }

    fn pop(&mut self) -> Option<Envelope<E>> {
        self.pop_before(&Key::NEVER)
    }

    fn len(&self) -> usize {
        self.events
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        self.pool.iter().for_each(|pooled| pooled.queue.for_each(visit));
    }
}
