//! Strategies with a deliberate flaw, which their suites must name. Each passes without its flaw, so
//! it is the flaw that a suite rejects.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use warpline::delivery::AnyDelivery;
use warpline::strategy::*;
use warpline::{Envelope, Key, Model};
use warpline_verify::{Case, Failure, conforms};

#[track_caller]
fn rejected(outcome: Result<(), Failure>, words: &str) -> Failure {
    let failure = outcome.expect_err("the suite let a wrong strategy pass");
    assert!(failure.fault().contains(words), "{failure}");
    failure
}

/// Orders events by time and then by arrival, unless it is `exact`.
#[derive(Clone)]
struct Tree {
    exact: bool,
}

struct TreeQueue<E> {
    exact: bool,
    pushed: u64,
    events: BTreeMap<(Key, u64), Envelope<E>>,
}

impl InputQueue for Tree {
    type Queue<E: Send + 'static> = TreeQueue<E>;

    fn create<E: Send + 'static>(&self) -> TreeQueue<E> {
        TreeQueue { exact: self.exact, pushed: 0, events: BTreeMap::new() }
    }
}

impl<E: Send + 'static> Queue<E> for TreeQueue<E> {
    fn push(&mut self, event: Envelope<E>) {
        self.pushed += 1;
        self.events
            .insert((if self.exact { event.key() } else { Key::at(event.time()) }, self.pushed), event);
    }

    fn earliest(&mut self) -> Option<Key> {
        self.events.values().next().map(Envelope::key)
    }

    fn pop(&mut self) -> Option<Envelope<E>> {
        self.events.pop_first().map(|(_, event)| event)
    }

    fn len(&self) -> usize {
        self.events.len()
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        self.events.values().for_each(visit);
    }
}

#[test]
fn a_queue_that_breaks_ties_by_arrival_is_rejected() {
    conforms::queue(Tree { exact: true }).unwrap();
    rejected(conforms::queue(Tree { exact: false }), "the key popped");
}

#[derive(Clone, Copy, PartialEq)]
enum Copies {
    Sound,
    /// Takes back only the newest event of a rollback.
    Shallow {
        undoing: bool,
    },
    Leaky,
}

impl<M: Model> Checkpointing<M> for Copies {
    type Checkpointer = Copies;

    fn create(&self, _: usize) -> Copies {
        *self
    }
}

impl<M: Model> Checkpointer<M> for Copies {
    type Saved = M::State;

    fn save(&mut self, _: usize, state: &mut M::State) -> M::State {
        state.clone()
    }

    fn undo(&mut self, _: usize, state: &mut M::State, saved: M::State) {
        match self {
            Copies::Shallow { undoing: true } => return,
            Copies::Shallow { undoing } => *undoing = true,
            _ => {}
        }
        let undone = std::mem::replace(state, saved);
        if *self == Copies::Leaky {
            std::mem::forget(undone);
        }
    }

    fn restore(&mut self, _: usize, _: &mut M::State, _: &impl History<M, M::State>) {
        if let Copies::Shallow { undoing } = self {
            *undoing = false;
        }
    }
}

#[test]
fn checkpointing_that_undoes_too_little_is_rejected_with_a_case_that_replays_it() {
    conforms::checkpointing(Copies::Sound).unwrap();
    let shallow = Copies::Shallow { undoing: false };
    let failure = rejected(conforms::checkpointing(shallow), "but should be");
    let report = failure.to_string();
    let hex = report.split("from_hex(\"").nth(1).unwrap().split('"').next().unwrap();
    let case = Case::from_hex(hex).unwrap();
    assert_eq!(case.check_with(|kernel| kernel.checkpoint(shallow)).unwrap_err(), failure);
    case.check().unwrap();
    let simplest = hex.as_bytes().chunks(2).filter(|&byte| byte == b"00").count();
    assert!(simplest > 100, "the case did not shrink: {failure}");
}

#[test]
fn checkpointing_that_leaks_states_is_rejected() {
    rejected(conforms::checkpointing(Copies::Leaky), "never dropped");
}

/// Serves the LPs in turn, whatever their times.
#[derive(Clone, Copy, PartialEq)]
enum RoundRobin {
    Sound,
    ClaimsLowestFirst,
    /// Gives as the earliest key that of the LP whose turn it is.
    Shortsighted,
}

struct Turns<E> {
    kind: RoundRobin,
    turn: usize,
    heaps: Vec<BinaryHeap<Reverse<Envelope<E>>>>,
}

impl Scheduler for RoundRobin {
    type Agenda<Q: InputQueue, E: Send + 'static> = Turns<E>;

    fn create<Q: InputQueue, E: Send + 'static>(&self, _: &Q, slots: usize) -> Turns<E> {
        Turns { kind: *self, turn: 0, heaps: (0..slots).map(|_| BinaryHeap::new()).collect() }
    }

    fn is_lowest_first(&self) -> bool {
        *self == RoundRobin::ClaimsLowestFirst
    }
}

impl<E> Turns<E> {
    fn heads(&self) -> impl Iterator<Item = (usize, Key)> {
        let slots = (self.turn..self.heaps.len()).chain(0..self.turn);
        slots.filter_map(|slot| Some((slot, self.heaps[slot].peek()?.0.key())))
    }
}

impl<E: Send + 'static> Agenda<E> for Turns<E> {
    fn push(&mut self, slot: usize, event: Envelope<E>) {
        self.heaps[slot].push(Reverse(event));
    }

    fn earliest(&mut self) -> Option<Key> {
        let mut keys = self.heads().map(|(_, key)| key);
        if self.kind == RoundRobin::Shortsighted { keys.next() } else { keys.min() }
    }

    fn pop_before(&mut self, limit: &Key) -> Option<Envelope<E>> {
        let (slot, _) = self.heads().find(|(_, key)| key < limit)?;
        self.turn = slot + 1;
        self.heaps[slot].pop().map(|event| event.0)
    }

    fn len(&self) -> usize {
        self.heaps.iter().map(BinaryHeap::len).sum()
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        self.heaps.iter().flatten().for_each(|event| visit(&event.0));
    }
}

#[test]
fn a_scheduler_may_ignore_timestamps_only_if_it_says_so() {
    conforms::scheduler(RoundRobin::Sound).unwrap();
    rejected(conforms::scheduler(RoundRobin::ClaimsLowestFirst), "the key popped");
}

#[test]
fn a_scheduler_that_misleads_gvt_is_rejected() {
    rejected(conforms::scheduler(RoundRobin::Shortsighted), "`earliest`");
}

/// Passes on so many messages between two flushes, and loses the rest.
#[derive(Clone)]
struct Narrow(usize);

struct NarrowPort<P> {
    inner: P,
    width: usize,
    held: usize,
}

impl Delivery for Narrow {
    type Port<T: Send + 'static> = NarrowPort<<AnyDelivery as Delivery>::Port<T>>;

    fn connect<T: Send + 'static>(&self, slots: &[usize]) -> Vec<Self::Port<T>> {
        let ports = AnyDelivery::Mpsc.connect(slots);
        ports.into_iter().map(|inner| NarrowPort { inner, width: self.0, held: 0 }).collect()
    }
}

impl<T, P: Port<T>> Port<T> for NarrowPort<P> {
    fn send(&mut self, to: Address, message: T) {
        self.held += 1;
        if self.held <= self.width {
            self.inner.send(to, message);
        }
    }

    fn flush(&mut self) {
        self.held = 0;
        self.inner.flush();
    }

    fn receive(&mut self, deliver: impl FnMut(T)) {
        self.inner.receive(deliver);
    }
}

#[test]
fn a_delivery_that_overflows_is_rejected() {
    conforms::delivery(Narrow(usize::MAX)).unwrap();
    rejected(conforms::delivery(Narrow(1024)), "never reached");
}

/// Asks for each worker's share of the cores by its load, `rounded` down or up.
#[derive(Clone)]
struct Proportional {
    rounded: fn(f64) -> f64,
}

impl Allocation for Proportional {
    fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        needs.costs = true;
        needs
    }

    fn review(&self) -> Review {
        Review::AfterSeconds(1.0)
    }

    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        let total = observed.events.iter().sum::<u64>().max(1) as f64;
        let share = |load: &WorkerLoad| (self.rounded)(load.events as f64 / total * observed.cores as f64);
        let workers = observed.workers.iter().map(share).sum::<f64>() as usize;
        Some(Plan::blocks(observed.plan.lps(), workers.max(1)))
    }
}

#[test]
fn a_policy_that_hands_out_more_cores_than_there_are_is_rejected() {
    conforms::allocation(Proportional { rounded: f64::floor }).unwrap();
    rejected(conforms::allocation(Proportional { rounded: f64::ceil }), "workers, but must have");
}
