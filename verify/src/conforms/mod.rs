//! A conformance suite for each strategy trait, and for what a model supplies to a strategy.
//!
//! A suite first calls the strategy directly and holds it to its trait's contract. Then it runs
//! generated [`Case`]s with the strategy in place of the shipped one, beside any of the others. Last, it
//! takes the strategy to the sizes at which buffers fill and tables grow. A [`Pass`] says how far that went.
//!
//! ```
//! use warpline::allocation::Static;
//!
//! println!("{}", warpline_verify::conforms::allocation(Static)?);
//! # Ok::<(), warpline_verify::Failure>(())
//! ```
//!
//! Every suite returns the [`Failure`] of the simplest input that it could find, and finds the same
//! one in each run. It names the strategy and the rule that it broke, and gives a line of code
//! that fails in the same way. [`explore`](crate::explore) tells how to make them search for longer.
//!
//! A call that does not return within ten seconds is a failure too. The environment variable `WARPLINE_PATIENCE`
//! gives another number of seconds, and 0 waits for ever. On Unix, a crash prints its report as the process dies.

mod models;
mod network;
mod pass;
mod pending;
mod plans;
mod script;
mod windows;

pub use models::{lazy_cancellation, model, model_script, reverse_computation};
pub use pass::Pass;
use pending::{Calls, Order};
use proptest::collection::vec;
use proptest::prelude::*;
pub(crate) use script::STEP;
use warpline::queue::AnyQueue;
use warpline::strategy::{
    self, Allocation, Checkpointer, Checkpointing, Costs, Delivery, InputQueue, Scheduler, Throttle,
};

use crate::explore::{explore, search};
use crate::failure::{Fault, Rule};
use crate::quiet::contain;
use crate::setting::setting;
use crate::subject::{Role, Subject};
use crate::supervisor::{calling, supervise, trying};
use crate::{Case, Coverage, Failure, Generated};

/// How many scripts of direct calls a suite tries, and how many cases.
const SCRIPTS: u32 = 100;
const CASES: u32 = 200;

/// The first and the greatest size of a queue, of a burst of messages and of a rollback. Each size is double the
/// last, and the greatest are past 2^15, 2^16 and 2^11.
const QUEUE_SIZES: (usize, usize) = (1250, 40_000);
const BURST_SIZES: (usize, usize) = (1100, 70_400);
const ROLLBACK_SIZES: (usize, usize) = (20, 2560);
/// A large queue has this many events for each LP.
const EVENTS_PER_LP: usize = 128;

/// Checks a queue against a sorted reference, with ties, bursts, far-off events and events that go
/// back in time, both as it is and [relaxed](warpline::strategy::Queue::relax), and then in the kernel.
/// It fills the queue with up to 40,000 events.
pub fn queue(queue: impl InputQueue) -> Result<Pass, Failure> {
    suite(subject(&queue, Role::Queue), move |subject| {
        let scripts = scripts(&|script| queue_script(&queue, script))?;
        let coverage = explore(CASES, |case| case.check_with(|kernel| kernel.queue(queue.clone())))?;
        let fill = |size: usize| follow_queue(&queue, size / EVENTS_PER_LP, Calls::Fill(size));
        Ok(Pass::new(subject, scripts, grow(subject, QUEUE_SIZES, &fill)?, coverage))
    })
}

/// Checks that a checkpointing strategy restores states after rollbacks of up to 2,560 events, around
/// handlers that panic or use other LPs' states, and that it drops all that it saves.
pub fn checkpointing(checkpointing: impl Checkpointing<Generated>) -> Result<Pass, Failure> {
    suite(subject(&checkpointing, Role::Checkpointing), move |subject| {
        directly(subject, || {
            let Costs { copies_per_event: per_event, copies_per_lp: per_lp, .. } =
                checkpointing.create(1).take_costs();
            if [per_event, per_lp].iter().all(|copies| (0.0..f64::INFINITY).contains(copies)) {
                return Ok(());
            }
            Err(Rule("the copies in `take_costs` must be finite and not negative").broken(format!(
                "the copies are ({per_event}, {per_lp}) on a new checkpointer with one slot"
            )))
        })?;
        let check = |case: Case| case.check_with(|kernel| kernel.checkpoint(checkpointing.clone()));
        let coverage: Coverage = explore(CASES, check)?;
        let mut longest = 0;
        // A case has at most 65,535 events at one LP, of which a third may be kept.
        for undone in sizes(ROLLBACK_SIZES)?.take_while(|&size| size <= 43_000).map(|size| size as u16) {
            for (kept, heap) in [(2, true), (undone / 2 + 1, true), (3, false)] {
                let totals = check(Case::long_rollback(kept, undone, heap))?.totals;
                longest = longest.max(totals.rolled_back_events / totals.rollbacks.max(1));
            }
        }
        Ok(Pass::new(subject, 0, longest, coverage))
    })
}

/// Checks a scheduler against a sorted reference, over each shipped queue, and then in the kernel:
/// under every protocol if it [runs the lowest timestamp first](Scheduler::order). It fills an agenda with up to
/// 40,000 events.
pub fn scheduler(scheduler: impl Scheduler) -> Result<Pass, Failure> {
    suite(subject(&scheduler, Role::Scheduler), move |subject| {
        let scripts = scripts(&|script| scheduler_script(&scheduler, script))?;
        let coverage = explore(CASES, |case| {
            let case = if scheduler.order() != strategy::Order::WithinLp { case } else { case.optimistic() };
            case.check_with(|kernel| kernel.scheduler(scheduler.clone()))
        })?;
        let fill = |size: usize| {
            let lps = size / EVENTS_PER_LP;
            follow_agenda(&scheduler, AnyQueue::Calendar, (lps, lps), Calls::Fill(size))
        };
        Ok(Pass::new(subject, scripts, grow(subject, QUEUE_SIZES, &fill)?, coverage))
    })
}

/// Checks that a delivery hands each message to the right worker exactly once and drops those left
/// over, from one thread and from several, and then checks it in the kernel. It sends bursts of up to 70,400
/// messages to a worker that does not receive meanwhile.
///
/// This suite cannot prove memory orderings. The crate `warpline-on-loom` has one that can.
pub fn delivery(delivery: impl Delivery) -> Result<Pass, Failure> {
    suite(subject(&delivery, Role::Delivery), move |subject| {
        let scripts = scripts(&|script| delivery_script(&delivery, script))?;
        // Bursts come before real threads, since what they find can be replayed.
        let size = grow(subject, BURST_SIZES, &|size| network::burst(&delivery, size))?;
        let input = "with all ports in use at once, on real threads, whose schedule may not come again";
        directly(subject, || contain(|| network::crowd(&delivery)).map_err(|fault| fault.and(input)))?;
        Ok(Pass::new(subject, scripts, size, explore(CASES, |case| case.check_delivery(delivery.clone()))?))
    })
}

/// Runs another `check` of a delivery as the suites run theirs, so that a panic, a hang or a crash names the
/// delivery and a rule. `warpline-on-loom` is built on it.
///
/// `check` gets a function to call whenever it has made progress, and fails with a rule and the way in which that
/// was broken. A failure ends with the line `replay`.
pub fn delivery_by<D: Delivery, T: Send + 'static>(
    delivery: D,
    replay: String,
    check: impl FnOnce(D, fn()) -> Result<T, (&'static str, String)> + Send + 'static,
) -> Result<T, Failure> {
    let subject = subject(&delivery, Role::Delivery);
    supervise(subject, replay.clone(), move || {
        let progress = || calling("a call of a port");
        contain(|| check(delivery, progress).map_err(|(rule, text)| Rule(rule).broken(text)))
            .map_err(|fault| Failure::of(&[subject], fault, replay))
    })
}

/// Checks that every plan of a policy places each LP on one of the cores that it was given, also
/// from statistics that are zero, huge or NaN, and then checks it in the kernel.
pub fn allocation(policy: impl Allocation + Clone + Sync) -> Result<Pass, Failure> {
    suite(subject(&policy, Role::Allocation), move |subject| {
        let scripts = scripts(&|script| allocation_script(&policy, script))?;
        Ok(Pass::new(subject, scripts, 0, explore(CASES, |case| case.check_allocation(policy.clone()))?))
    })
}

/// Checks that a throttle gives no window that is negative or NaN, also from feedback that is zero or
/// huge and after long runs of the same, and then checks it in the kernel.
pub fn throttle(throttle: impl Throttle + Clone + Sync) -> Result<Pass, Failure> {
    suite(subject(&throttle, Role::Throttle), move |subject| {
        let scripts = scripts(&|script| throttle_script(&throttle, script))?;
        Ok(Pass::new(subject, scripts, 0, explore(CASES, |case| case.check_throttle(throttle.clone()))?))
    })
}

/// Holds a queue against the sorted reference for the calls that `script` chooses. Any bytes are a
/// script, so this suits [`fuzz::script`](crate::fuzz::script).
pub fn queue_script(queue: &impl InputQueue, script: &[u8]) -> Result<(), Failure> {
    // A relaxed queue gains most where few events share an LP.
    let lps: usize = [1, 5, 300, 20_000][script.last().map_or(0, |&last| usize::from(last % 4))];
    judge(subject(queue, Role::Queue), script, || follow_queue(queue, lps, Calls::Script(script)))
}

/// Like [`queue_script`], for a scheduler. The first byte also chooses its queue and its slots.
pub fn scheduler_script(scheduler: &impl Scheduler, script: &[u8]) -> Result<(), Failure> {
    let first: usize = script.first().copied().map_or(0, usize::from);
    let (queue, slots): (AnyQueue, usize) =
        (AnyQueue::ALL[first % AnyQueue::ALL.len()], [1, 2, 3, 5, 8, 17, 70, 0][first / 32]);
    // In half of the scripts more LPs come than the worker started with.
    let hint = slots >> (first / 16 % 2 * 2);
    judge(subject(scheduler, Role::Scheduler), script, || {
        follow_agenda(scheduler, queue, (hint, slots), Calls::Script(script))
    })
}

/// Like [`queue_script`], for a delivery on one thread. The last byte also chooses the network.
pub fn delivery_script(delivery: &impl Delivery, script: &[u8]) -> Result<(), Failure> {
    judge(subject(delivery, Role::Delivery), script, || network::follow(delivery, script))
}

/// Like [`queue_script`], for a clone of an allocation policy, which is shown made-up statistics.
pub fn allocation_script(policy: &(impl Allocation + Clone), script: &[u8]) -> Result<(), Failure> {
    judge(subject(policy, Role::Allocation), script, || plans::follow(&mut policy.clone(), script))
}

/// Like [`queue_script`], for a clone of a throttle, which is shown made-up feedback.
pub fn throttle_script(throttle: &(impl Throttle + Clone), script: &[u8]) -> Result<(), Failure> {
    judge(subject(throttle, Role::Throttle), script, || windows::follow(&mut throttle.clone(), script))
}

/// Makes the `calls` to an exact queue, and to a relaxed one with events for this number of `lps`.
fn follow_queue(queue: &impl InputQueue, lps: usize, calls: Calls<'_>) -> Result<(), Fault> {
    let create = || Box::new(queue.create::<pending::Numbered>());
    pending::follow(create(), 1, Order::Exact, calls)?;
    pending::follow(create(), lps, Order::Relaxed, calls)
}

/// Makes the `calls` to an agenda that was created for `hint` LPs, with events for `lps`.
fn follow_agenda(
    scheduler: &impl Scheduler,
    queue: AnyQueue,
    (hint, lps): (usize, usize),
    calls: Calls<'_>,
) -> Result<(), Fault> {
    let orders: &[Order] = match scheduler.order() {
        strategy::Order::LowestFirst => &[Order::Exact],
        strategy::Order::Relaxable => &[Order::Exact, Order::Relaxed],
        strategy::Order::WithinLp => &[Order::WithinLp],
    };
    let create = || Box::new(scheduler.create::<_, pending::Numbered>(&queue, hint));
    orders.iter().try_for_each(|&order| pending::follow(create(), lps, order, calls))
}

fn suite(
    subject: Subject,
    check: impl FnOnce(Subject) -> Result<Pass, Failure> + Send + 'static,
) -> Result<Pass, Failure> {
    supervise(subject, replay_of_suite(subject), move || check(subject))
}

/// Returns how many scripts it tried.
fn scripts(check: &dyn Fn(&[u8]) -> Result<(), Failure>) -> Result<u64, Failure> {
    // In whole steps, so that shrinking can drop one and keep the meaning of the rest.
    search(SCRIPTS, vec(any::<[u8; STEP]>(), 0..40), &|steps: Vec<[u8; STEP]>| check(steps.as_flattened()))?;
    setting("WARPLINE_CASES", SCRIPTS).map(u64::from)
}

/// The sizes from `first`, each double the last, until one reaches `last` times the user's scale.
fn sizes((first, last): (usize, usize)) -> Result<impl Iterator<Item = usize>, Failure> {
    let last = last * usize::from(setting::<u8>("WARPLINE_SCALE", 1)?.max(1));
    Ok(std::iter::successors(Some(first), move |&size| (size < last).then(|| last.min(2 * size))))
}

/// Calls `check` at each size in `range`, so that a failure is that of the least. Returns the greatest.
fn grow(
    subject: Subject,
    range: (usize, usize),
    check: &dyn Fn(usize) -> Result<(), Fault>,
) -> Result<u64, Failure> {
    sizes(range)?.try_fold(0, |_, size| directly(subject, || check(size)).map(|()| size as u64))
}

fn subject<T>(_: &T, role: Role) -> Subject {
    Subject::new::<T>(role)
}

fn replay_of_suite(subject: Subject) -> String {
    let suite = if subject.role == Role::Checkpointing { "checkpointing" } else { subject.method() };
    subject.replay(|value| format!("conforms::{suite}({value})"))
}

/// Runs a `check` that has no input but the strategy.
fn directly(subject: Subject, check: impl FnOnce() -> Result<(), Fault>) -> Result<(), Failure> {
    attempt(subject, &|| replay_of_suite(subject), check)
}

fn judge(subject: Subject, script: &[u8], check: impl FnOnce() -> Result<(), Fault>) -> Result<(), Failure> {
    let call = |value: &str| format!("conforms::{}_script(&{value}, &{script:?})", subject.method());
    attempt(subject, &|| subject.replay(call), check)
}

fn attempt(
    subject: Subject,
    replay: &dyn Fn() -> String,
    check: impl FnOnce() -> Result<(), Fault>,
) -> Result<(), Failure> {
    trying(replay);
    calling("a call of the strategy");
    contain(check).map_err(|fault| Failure::of(&[subject], fault, replay()))
}
