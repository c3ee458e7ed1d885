//! A conformance suite for each strategy trait, and for what a model supplies to a strategy.
//!
//! A suite first calls the strategy directly and holds it to its trait's contract. Then it runs
//! generated [`Case`]s with the strategy in place of the shipped one, beside any of the others.
//!
//! ```
//! use warpline::allocation::Static;
//!
//! warpline_verify::conforms::allocation(Static)?;
//! # Ok::<(), warpline_verify::Failure>(())
//! ```
//!
//! Every suite returns the [`Failure`] of the simplest input that it could find, and finds the same
//! one in each run. It names the strategy and the rule that it broke, and gives a line of code
//! that fails in the same way. [`explore`](crate::explore) tells how to make them search for longer.

mod models;
mod network;
mod pending;
mod plans;
mod script;
mod windows;

pub use models::{lazy_cancellation, reverse_computation};
use pending::Order;
use proptest::collection::vec;
use proptest::prelude::*;
use script::STEP;
use warpline::queue::AnyQueue;
use warpline::strategy::{
    self, Allocation, Checkpointer, Checkpointing, Costs, Delivery, InputQueue, Scheduler, Throttle,
};

use crate::case::CaseKernel;
use crate::explore::{explore, search};
use crate::failure::{Fault, Rule};
use crate::quiet::contain;
use crate::subject::{Role, Subject};
use crate::{Case, Failure, Generated};

/// How many scripts of direct calls a suite tries, and how many cases.
const SCRIPTS: u32 = 100;
const CASES: u32 = 200;

/// Checks a queue against a sorted reference, with ties, bursts, far-off events and events that go
/// back in time, both as it is and [relaxed](warpline::strategy::Queue::relax), and then in the kernel.
pub fn queue(queue: impl InputQueue) -> Result<(), Failure> {
    scripts(&|script: &[u8]| queue_script(&queue, script))?;
    cases(&|case: Case| case.check_with(|kernel: CaseKernel| kernel.queue(queue.clone())))
}

/// Checks that a checkpointing strategy restores states after rollbacks of any length, around
/// handlers that panic or use other LPs' states, and that it drops all that it saves.
pub fn checkpointing(checkpointing: impl Checkpointing<Generated>) -> Result<(), Failure> {
    let subject: Subject = subject(&checkpointing, Role::Checkpointing);
    let Costs { copies_per_event: per_event, copies_per_lp: per_lp, .. } =
        checkpointing.create(1).take_costs();
    if ![per_event, per_lp].iter().all(|copies: &f64| (0.0..f64::INFINITY).contains(copies)) {
        let fault: Fault = Rule("the copies in `take_costs` must be finite and not negative")
            .broken(format!("the copies are ({per_event}, {per_lp}) on a new checkpointer with one slot"));
        let replay: String = subject.replay(|value| format!("conforms::checkpointing({value})"));
        return Err(Failure::of(&[subject], fault, replay));
    }
    cases(&|case: Case| case.check_with(|kernel: CaseKernel| kernel.checkpoint(checkpointing.clone())))
}

/// Checks a scheduler against a sorted reference, over each shipped queue, and then in the kernel:
/// under every protocol if it [runs the lowest timestamp first](Scheduler::order).
pub fn scheduler(scheduler: impl Scheduler) -> Result<(), Failure> {
    scripts(&|script: &[u8]| scheduler_script(&scheduler, script))?;
    cases(&|case: Case| {
        let case: Case =
            if scheduler.order() != strategy::Order::WithinLp { case } else { case.optimistic() };
        case.check_with(|kernel: CaseKernel| kernel.scheduler(scheduler.clone()))
    })
}

/// Checks that a delivery hands each message to the right worker exactly once and drops those left
/// over, from one thread and from several, and then checks it in the kernel.
///
/// This suite cannot prove memory orderings. The crate `warpline-on-loom` has one that can.
pub fn delivery(delivery: impl Delivery) -> Result<(), Failure> {
    scripts(&|script: &[u8]| delivery_script(&delivery, script))?;
    contain(|| network::crowd(&delivery)).map_err(|fault| {
        let subject: Subject = subject(&delivery, Role::Delivery);
        let replay: String = subject.replay(|value| format!("conforms::delivery({value})"));
        let input: &str = "with all ports in use at once, on real threads, whose schedule may not come again";
        Failure::of(&[subject], fault.and(input), replay)
    })?;
    cases(&|case: Case| case.check_delivery(delivery.clone()))
}

/// Checks that every plan of a policy places each LP on one of the cores that it was given, also
/// from statistics that are zero, huge or NaN, and then checks it in the kernel.
pub fn allocation(policy: impl Allocation + Clone + Sync) -> Result<(), Failure> {
    scripts(&|script: &[u8]| allocation_script(&policy, script))?;
    cases(&|case: Case| case.check_allocation(policy.clone()))
}

/// Checks that a throttle gives no window that is negative or NaN, also from feedback that is zero or
/// huge and after long runs of the same, and then checks it in the kernel.
pub fn throttle(throttle: impl Throttle + Clone + Sync) -> Result<(), Failure> {
    scripts(&|script: &[u8]| throttle_script(&throttle, script))?;
    cases(&|case: Case| case.check_throttle(throttle.clone()))
}

/// Holds a queue against the sorted reference for the calls that `script` chooses. Any bytes are a
/// script, so this is a fuzz target's whole body.
pub fn queue_script(queue: &impl InputQueue, script: &[u8]) -> Result<(), Failure> {
    judge(subject(queue, Role::Queue), script, || {
        let create = || Box::new(queue.create::<pending::Numbered>());
        pending::follow(create(), 1, Order::Exact, script)?;
        // A relaxed queue gains most where few events share an LP.
        let lps: usize = [1, 5, 300, 20_000][script.last().map_or(0, |&last| usize::from(last % 4))];
        pending::follow(create(), lps, Order::Relaxed, script)
    })
}

/// Like [`queue_script`], for a scheduler. The first byte also chooses its queue and its slots.
pub fn scheduler_script(scheduler: &impl Scheduler, script: &[u8]) -> Result<(), Failure> {
    let first: usize = script.first().copied().map_or(0, usize::from);
    let (queue, slots): (AnyQueue, usize) =
        (AnyQueue::ALL[first % AnyQueue::ALL.len()], [1, 2, 3, 5, 8, 17, 70, 0][first / 32]);
    judge(subject(scheduler, Role::Scheduler), script, || {
        // In half of the scripts more LPs come than the worker started with.
        let create =
            || Box::new(scheduler.create::<_, pending::Numbered>(&queue, slots >> (first / 16 % 2 * 2)));
        let order: Order =
            if scheduler.order() != strategy::Order::WithinLp { Order::Exact } else { Order::WithinLp };
        pending::follow(create(), slots, order, script)?;
        if scheduler.order() == strategy::Order::Relaxable {
            pending::follow(create(), slots, Order::Relaxed, script)
        } else {
            Ok(())
        }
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

fn scripts(check: &dyn Fn(&[u8]) -> Result<(), Failure>) -> Result<(), Failure> {
    // In whole steps, so that shrinking can drop one and keep the meaning of the rest.
    search(SCRIPTS, vec(any::<[u8; STEP]>(), 0..40), &|steps: Vec<[u8; STEP]>| check(steps.as_flattened()))
}

fn cases(check: &dyn Fn(Case) -> Result<crate::Coverage, Failure>) -> Result<(), Failure> {
    explore(CASES, check).map(drop)
}

fn subject<T>(_: &T, role: Role) -> Subject {
    Subject::new::<T>(role)
}

fn judge(subject: Subject, script: &[u8], check: impl FnOnce() -> Result<(), Fault>) -> Result<(), Failure> {
    let call = |value: &str| format!("conforms::{}_script(&{value}, &{script:?})", subject.method());
    contain(check).map_err(|fault| Failure::of(&[subject], fault, subject.replay(call)))
}
