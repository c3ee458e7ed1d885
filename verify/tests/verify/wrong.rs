//! Strategies with a deliberate flaw, which their suites must name. Each passes without its flaw, so
//! it is the flaw that a suite rejects.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::fmt::Debug;

use warpline::strategy::*;
use warpline::{Envelope, Key, LpId, Model};
use warpline_verify::{Case, Failure, conforms, explore};

/// The failure, which must name the `strategy`, have `rule` in its rule and `words` in its fault.
#[track_caller]
pub fn rejected<T: Debug>(outcome: Result<T, Failure>, strategy: &str, rule: &str, words: &str) -> Failure {
    let failure = outcome.expect_err("the suite let a wrong strategy pass");
    let report = failure.to_string();
    let lines: Vec<&str> = report.lines().collect();
    assert!(lines[0].ends_with(&format!("::{strategy}` does not conform")), "{failure}");
    assert!(lines[1].starts_with("broken rule: ") && lines[1].contains(rule), "{failure}");
    assert!(failure.fault().contains(words), "{failure}");
    failure
}

/// What stands for the `{}` of `call` in the replay line.
#[track_caller]
fn argument(failure: &Failure, call: &str) -> String {
    let (report, (before, after)) = (failure.to_string(), call.split_once("{}").unwrap());
    let found = report
        .split_once(&format!("replay it with `{before}"))
        .and_then(|(_, rest)| rest.split_once(&format!("{after}`")));
    found.unwrap_or_else(|| panic!("no {call} in {failure}")).0.to_owned()
}

#[track_caller]
pub fn script(failure: &Failure, suite: &str) -> Vec<u8> {
    serde_json::from_str(&argument(failure, &format!("conforms::{suite}_script(&strategy, &{{}})"))).unwrap()
}

#[track_caller]
pub fn case(failure: &Failure, check: &str) -> Case {
    Case::from_hex(&argument(failure, &format!("Case::from_hex(\"{{}}\").unwrap().{check}"))).unwrap()
}

/// Orders events by time and then by arrival, once it holds `exact_below` of them.
#[derive(Clone)]
pub struct Tree {
    pub exact_below: usize,
}

pub struct TreeQueue<E> {
    exact_below: usize,
    pushed: u64,
    events: BTreeMap<(Key, u64), Envelope<E>>,
}

impl InputQueue for Tree {
    type Queue<E: Send + 'static> = TreeQueue<E>;

    fn create<E: Send + 'static>(&self) -> TreeQueue<E> {
        TreeQueue { exact_below: self.exact_below, pushed: 0, events: BTreeMap::new() }
    }
}

impl<E: Send + 'static> Queue<E> for TreeQueue<E> {
    fn push(&mut self, event: Envelope<E>) {
        self.pushed += 1;
        let exact = self.events.len() < self.exact_below;
        self.events.insert((if exact { event.key() } else { Key::at(event.time()) }, self.pushed), event);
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
    let pass = conforms::queue(Tree { exact_below: usize::MAX }).unwrap().to_string();
    assert!(pass.contains("Tree` conforms in") && pass.ends_with("up to 40000 pending events"), "{pass}");
    let strategy = Tree { exact_below: 0 };
    let failure = rejected(conforms::queue(strategy.clone()), "Tree", "least key", "the key popped");
    assert_eq!(conforms::queue_script(&strategy, &script(&failure, "queue")), Err(failure));
}

#[test]
fn a_queue_that_misorders_ties_only_when_it_is_large_is_rejected() {
    for exact_below in [4096, 32_768] {
        rejected(conforms::queue(Tree { exact_below }), "Tree", "least key", "the key popped");
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Copies {
    Sound,
    /// Takes back only the newest event of a rollback.
    Shallow {
        undoing: bool,
    },
    /// Takes back only the newest `most` events of a rollback.
    Stale {
        most: u64,
        undone: u64,
    },
    Leaky,
    Panicky,
}

impl<M: Model> Checkpointing<M> for Copies {
    type Checkpointer = Copies;

    fn create(&self, _: usize) -> Copies {
        *self
    }
}

impl<M: Model> Checkpointer<M> for Copies {
    type Saved = M::State;

    fn reset(&mut self, _: usize) {}

    fn save(&mut self, _: usize, state: &mut M::State, _: Option<(&M, &M::Event)>) -> M::State {
        state.clone()
    }

    fn undo(
        &mut self,
        _: usize,
        state: &mut M::State,
        saved: M::State,
        _: impl FnOnce(&mut M::State, u64) -> bool,
    ) {
        match self {
            Copies::Shallow { undoing: true } => return,
            Copies::Shallow { undoing } => *undoing = true,
            Copies::Stale { most, undone } if undone == most => return,
            Copies::Stale { undone, .. } => *undone += 1,
            Copies::Panicky => panic!("no way back"),
            _ => {}
        }
        let undone = std::mem::replace(state, saved);
        if *self == Copies::Leaky {
            std::mem::forget(undone);
        }
    }

    fn restore(&mut self, _: usize, _: &mut M::State, _: &impl History<M, M::State>) {
        match self {
            Copies::Shallow { undoing } => *undoing = false,
            Copies::Stale { undone, .. } => *undone = 0,
            _ => {}
        }
    }
}

#[test]
fn checkpointing_that_undoes_too_little_is_rejected_with_a_case_that_replays_it() {
    assert!(conforms::checkpointing(Copies::Sound).unwrap().size >= 2500);
    let shallow = Copies::Shallow { undoing: false };
    let failure = rejected(conforms::checkpointing(shallow), "Copies", "as it was before", "but should be");
    let report = failure.to_string();
    assert!(report.contains("is the first to differ, in its event at time"), "{failure}");
    assert!(report.contains(" checkpoint: verify::wrong::Copies, scheduler"), "{failure}");
    let hex = report.split("from_hex(\"").nth(1).unwrap().split('"').next().unwrap();
    let case = case(&failure, "check_with(|kernel| kernel.checkpoint(strategy))");
    assert_eq!(case.check_with(|kernel| kernel.checkpoint(shallow)).unwrap_err(), failure);
    case.check().unwrap();
    let simplest = hex.as_bytes().chunks(2).filter(|&byte| byte == b"00").count();
    assert!(simplest > 100, "the case did not shrink: {failure}");
}

#[test]
fn checkpointing_that_leaves_a_stale_state_only_after_a_long_rollback_is_rejected() {
    for most in [20, 255, 2048] {
        let stale = Copies::Stale { most, undone: 0 };
        let failure = rejected(conforms::checkpointing(stale), "Copies", "as it was before", "but should be");
        if most == 2048 {
            assert!(
                failure.to_string().contains("`Case::long_rollback(2, 2560, true).check_with("),
                "{failure}"
            );
            let replay = Case::long_rollback(2, 2560, true).check_with(|kernel| kernel.checkpoint(stale));
            assert_eq!(replay.unwrap_err(), failure);
        }
    }
}

#[test]
fn a_long_rollback_undoes_what_it_says_at_once() {
    for (kept, undone, heap) in [(2, 20, true), (500, 1000, true), (3, 300, false)] {
        let totals = Case::long_rollback(kept, undone, heap).check().unwrap().totals;
        assert_eq!((totals.rollbacks, totals.rolled_back_events), (1, undone.into()));
    }
}

#[test]
fn checkpointing_that_leaks_states_is_rejected() {
    rejected(conforms::checkpointing(Copies::Leaky), "Copies", "dropped exactly once", "never dropped");
}

#[test]
fn checkpointing_that_panics_is_rejected_with_the_place() {
    rejected(conforms::checkpointing(Copies::Panicky), "Copies", "not panic", "no way back (at verify");
}

/// Whether they pass or fail.
#[test]
fn suites_print_nothing() {
    let mut tests = std::process::Command::new(std::env::current_exe().unwrap());
    let output = tests
        .args(["--nocapture", "checkpointing_that_panics", "checkpointing_that_undoes"])
        .output()
        .unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("2 passed"));
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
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
    turn: LpId,
    heaps: BTreeMap<LpId, BinaryHeap<Reverse<Envelope<E>>>>,
}

impl Scheduler for RoundRobin {
    type Agenda<Q: InputQueue, E: Send + 'static> = Turns<E>;

    fn create<Q: InputQueue, E: Send + 'static>(&self, _: &Q, _: usize) -> Turns<E> {
        Turns { kind: *self, turn: 0, heaps: BTreeMap::new() }
    }

    fn order(&self) -> Order {
        if *self == RoundRobin::ClaimsLowestFirst { Order::LowestFirst } else { Order::WithinLp }
    }
}

impl<E> Turns<E> {
    fn heads(&self) -> impl Iterator<Item = (LpId, Key)> {
        let heaps = self.heaps.range(self.turn..).chain(self.heaps.range(..self.turn));
        heaps.filter_map(|(&lp, heap)| Some((lp, heap.peek()?.0.key())))
    }
}

impl<E: Send + 'static> Queue<E> for Turns<E> {
    fn push(&mut self, event: Envelope<E>) {
        self.heaps.entry(event.lp()).or_default().push(Reverse(event));
    }

    fn pop(&mut self) -> Option<Envelope<E>> {
        self.pop_before(&Key::NEVER)
    }

    fn earliest(&mut self) -> Option<Key> {
        let mut keys = self.heads().map(|(_, key)| key);
        if self.kind == RoundRobin::Shortsighted { keys.next() } else { keys.min() }
    }

    fn pop_before(&mut self, limit: &Key) -> Option<Envelope<E>> {
        let (lp, _) = self.heads().find(|(_, key)| key < limit)?;
        self.turn = lp + 1;
        self.heaps.get_mut(&lp)?.pop().map(|event| event.0)
    }

    fn len(&self) -> usize {
        self.heaps.values().map(BinaryHeap::len).sum()
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        self.heaps.values().flatten().for_each(|event| visit(&event.0));
    }
}

#[test]
fn a_scheduler_may_ignore_timestamps_only_if_it_says_so() {
    conforms::scheduler(RoundRobin::Sound).unwrap();
    rejected(
        conforms::scheduler(RoundRobin::ClaimsLowestFirst),
        "RoundRobin",
        "the least key,",
        "the key popped",
    );
}

#[test]
fn a_scheduler_that_misleads_gvt_is_rejected() {
    let strategy = RoundRobin::Shortsighted;
    let failure = rejected(conforms::scheduler(strategy), "RoundRobin", "`earliest` must", "`earliest`");
    assert_eq!(conforms::scheduler_script(&strategy, &script(&failure, "scheduler")), Err(failure));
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
    let strategy = Proportional { rounded: f64::ceil };
    let failure = rejected(
        conforms::allocation(strategy.clone()),
        "Proportional",
        "at most the cores",
        "workers, but must have",
    );
    assert_eq!(conforms::allocation_script(&strategy, &script(&failure, "allocation")), Err(failure));
}

/// Places one LP too few.
#[derive(Clone)]
struct Forgetful;

impl Allocation for Forgetful {
    fn place(&mut self, layout: &Layout<'_>) -> Plan {
        Plan::blocks(layout.lps() - 1, 1)
    }
}

#[test]
fn the_replay_line_of_a_unit_struct_needs_no_editing() {
    let outcome = explore(5, |case| case.check_allocation(Forgetful)).map(drop);
    let failure = rejected(outcome, "Forgetful", "each LP once", "the error");
    assert!(failure.to_string().contains("policy: verify::wrong::Forgetful"), "{failure}");
    assert_eq!(
        case(&failure, "check_allocation(Forgetful)").check_allocation(Forgetful).unwrap_err(),
        failure
    );
}
