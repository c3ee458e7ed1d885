//! A user's `same_event` and `undo` are held to their contracts.

use std::sync::atomic::{AtomicU64, Ordering};

use warpline::check::{CheckError, Fault, Part};
use warpline::checkpoint::Reverse;
use warpline::prelude::*;
use warpline_verify::{Seeded, conforms};

use crate::wrong::{Copies, rejected};

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    None,
    /// Neither method is implemented.
    Missing,
    SameIgnoresAmount,
    /// At LP 5 from time 7, the undo does not put back a value that each event overwrites.
    UndoForgets,
    /// There, it takes back too much.
    UndoOvershoots,
    UndoPanics,
    GlobalCounter,
}

/// Eight accounts pay each other on a timer. One payment in four depends on the payer's balance.
struct Bank(Flaw);

#[derive(Clone, Debug)]
struct Account {
    balance: u64,
    last: u64,
}

impl Model for Bank {
    type State = Account;
    type Event = u64;
    type Record = u64;

    fn lps(&self) -> u32 {
        8
    }

    fn init(&self, ctx: &mut Context<Self>) -> Account {
        (1..3).for_each(|amount| ctx.send(ctx.lp(), 1.0, amount));
        Account { balance: 0, last: 0 }
    }

    fn handle(&self, account: &mut Account, &amount: &u64, ctx: &mut Context<Self>) -> Outcome {
        static CALLS: AtomicU64 = AtomicU64::new(0);
        account.balance += amount + ctx.rng().random_range(0..9);
        account.last = amount;
        ctx.emit(if self.0 == Flaw::GlobalCounter { CALLS.fetch_add(1, Ordering::Relaxed) } else { amount });
        if ctx.key().sender() == ctx.lp() {
            let delay = ctx.rng().random_range(0.5..1.5);
            ctx.send(ctx.lp(), delay, 1);
            let payment = if ctx.rng().random_bool(0.25) { account.balance % 100 } else { 2 };
            ctx.send((ctx.lp() + 3) % 8, delay / 2.0, payment);
        }
        Ok(())
    }

    fn same_event(&self, one: &u64, other: &u64) -> bool {
        self.0 == Flaw::SameIgnoresAmount || (self.0 != Flaw::Missing && one == other)
    }

    fn before_event(&self, account: &Account, _: &u64) -> Option<u64> {
        (self.0 != Flaw::Missing).then_some(account.last)
    }

    fn undo(&self, account: &mut Account, &amount: &u64, last: u64, ctx: &mut Context<Self>) {
        account.balance -= amount + ctx.rng().random_range(0..9);
        match if ctx.lp() == 5 && ctx.now() >= 7.0 { self.0 } else { Flaw::None } {
            Flaw::UndoForgets => {}
            Flaw::UndoOvershoots => (account.balance, account.last) = (account.balance - 1, last),
            Flaw::UndoPanics => panic!("no way back"),
            _ => account.last = last,
        }
    }
}

fn kernel() -> Kernel {
    Kernel::new().end(20.0)
}

#[test]
fn a_sound_model_passes_both_suites() {
    assert!(conforms::lazy_cancellation(&kernel(), || Bank(Flaw::None)).unwrap().reused_messages > 10);
    assert!(conforms::reverse_computation(&kernel(), || Bank(Flaw::None)).unwrap().rollbacks > 100);
}

#[test]
fn one_call_runs_a_model_on_a_composed_kernel_and_names_the_part_that_is_wrong() {
    let sound = || Bank(Flaw::None);
    assert!(conforms::model(&kernel().checkpoint(Copies::Sound), sound).unwrap().rollbacks > 100);

    let stale = kernel().checkpoint(Copies::Stale { most: 3, undone: 0 });
    let failure =
        rejected(conforms::model(&stale, sound), "Copies", "as it was before", "is the first to differ");
    let report = failure.to_string();
    let script = report.split_once("model_script(&kernel, build, &").unwrap().1.trim_end_matches(")`");
    let script: Vec<u8> = serde_json::from_str(script).unwrap();
    assert_eq!(conforms::model_script(&stale, sound, &script), Err(failure));

    let unrepeatable = conforms::model(&kernel().checkpoint(Copies::Sound), || Bank(Flaw::GlobalCounter));
    rejected(unrepeatable, "Bank", "a handler must", "is the first to differ");
}

#[test]
fn a_model_does_not_pass_on_a_kernel_that_proves_nothing() {
    for (kernel, words) in
        [(kernel().protocol(Protocol::Serial), "is serial"), (kernel().end(0.5), "no event")]
    {
        rejected(conforms::model(&kernel, || Bank(Flaw::None)), "Bank", "the run must use", words);
    }
}

#[test]
fn a_wrong_same_event_is_rejected_in_the_same_way_each_time() {
    let suite = || conforms::lazy_cancellation(&kernel(), || Bank(Flaw::SameIgnoresAmount)).map(drop);
    assert_eq!(
        Err(rejected(suite(), "Bank", "`same_event`", "is the first to differ, in its event")),
        suite()
    );
}

#[test]
fn a_wrong_undo_is_rejected_in_the_same_way_each_time() {
    let suite = || conforms::reverse_computation(&kernel(), || Bank(Flaw::UndoForgets)).map(drop);
    assert_eq!(Err(rejected(suite(), "Bank", "`undo`", "LP 5 is the first to differ")), suite());
}

#[test]
fn neither_suite_blames_its_method_for_a_handler_or_passes_a_model_without_it() {
    for (flaw, rule) in [(Flaw::GlobalCounter, "a handler must"), (Flaw::Missing, "the run must use")] {
        rejected(conforms::lazy_cancellation(&kernel(), || Bank(flaw)).map(drop), "Bank", rule, "");
        rejected(conforms::reverse_computation(&kernel(), || Bank(flaw)).map(drop), "Bank", rule, "");
    }
}

#[test]
fn check_names_the_event_whose_undo_is_wrong_whatever_the_checkpointing_and_the_schedule() {
    kernel().check(|| Bank(Flaw::None)).unwrap();
    for flaw in [Flaw::UndoForgets, Flaw::UndoOvershoots, Flaw::UndoPanics] {
        let error = kernel().check(|| Bank(flaw)).unwrap_err();
        let CheckError::Differs(first) = &error else { panic!("{error}") };
        assert_eq!((first.lp, first.part, first.fault), (5, Part::Undone, Fault::WrongUndo), "{error}");
        assert!((7.0..9.0).contains(&first.time) && first.event.is_some(), "{error}");
        assert_eq!(first.forced.contains("panic"), flaw == Flaw::UndoPanics, "{error}");
        // Under these, a straggler can meet a spoiled state before the guilty event commits.
        for seed in 0..3 {
            let reckless = kernel().threads(3).pace(Seeded::reckless()).executor(Seeded::new(seed));
            assert_eq!(reckless.checkpoint(Reverse).check(|| Bank(flaw)).unwrap_err(), error);
        }
    }
}
