//! Takes the documented route, as a crate that depends on Warpline would.

extern crate warpline as released;
extern crate warpline_on_loom as warpline;

mod mailboxes;
mod rings;
mod stack;

use std::process::Command;

use mailboxes::Mailboxes;
use rings::Rings;
use stack::Stacks;
use warpline::strategy::{Address, Delivery, Port};
use warpline_loom::delivery::AnyDelivery;
use warpline_loom_core::strategy as modelled;
use warpline_on_loom::check_delivery;

#[track_caller]
fn rejected(delivery: impl Delivery, words: &[&str]) {
    let failure = check_delivery(delivery.clone()).expect_err("loom let a wrong delivery pass");
    assert!(words.iter().all(|words| failure.to_string().contains(words)), "{failure}");
    assert_eq!(check_delivery(delivery), Err(failure));
}

#[test]
fn a_lost_update_is_rejected() {
    check_delivery(Mailboxes::Sound).unwrap();
    rejected(Mailboxes::SendersLoseAnUpdate, &["mailboxes::Mailboxes`", "exactly once", "never reached"]);
    rejected(Mailboxes::ReceiverLosesAnUpdate, &["never reached", "sends twice while another receives"]);
}

#[test]
fn an_ordering_that_is_too_weak_is_rejected() {
    check_delivery(Stacks::Sound).unwrap();
    rejected(Stacks::RelaxedPush, &["stack::Stacks`", "Causality violation"]);
    rejected(Stacks::RelaxedRetry, &["stack::Stacks`", "Causality violation"]);
}

#[test]
fn a_ring_that_frees_its_places_with_no_ordering_is_rejected_at_each_capacity() {
    check_delivery(Rings { capacity: 2, releases: true }).unwrap();
    for capacity in [1, 2, 3, 8, 64, 256] {
        rejected(Rings { capacity, releases: false }, &["rings::Rings`", "Causality violation"]);
    }
}

/// The fault frees a node twice, so it gets a process of its own, which may crash.
#[test]
fn a_take_that_loses_an_update_is_rejected_by_name() {
    if std::env::var_os("WARPLINE_TEST_CHILD").is_some() {
        return check_delivery(Stacks::TakeLosesAnUpdate).unwrap();
    }
    let mut child = Command::new(std::env::current_exe().unwrap());
    let output = child.args(["--nocapture", "a_take_that"]).env("WARPLINE_TEST_CHILD", "1").output().unwrap();
    let report = String::from_utf8_lossy(&output.stderr);
    assert!(
        !output.status.success() && report.contains("Stacks` does not conform\nbroken rule: "),
        "{report}"
    );
}

#[test]
fn a_delivery_that_loom_cannot_see_into_does_not_pass() {
    rejected(released::delivery::Mpsc, &["before its contents", "is not from `warpline::advanced::sync`"]);
}

/// A shipped delivery as it is built on loom, where it implements another copy of the traits.
#[derive(Clone)]
struct Shipped<T>(T);

impl<D: modelled::Delivery> Delivery for Shipped<D> {
    type Port<T: Send + 'static> = Shipped<D::Port<T>>;

    fn connect<T: Send + 'static>(&self, slots: &[usize]) -> Vec<Self::Port<T>> {
        self.0.connect(slots).into_iter().map(Shipped).collect()
    }
}

impl<T, P: modelled::Port<T>> Port<T> for Shipped<P> {
    fn send(&mut self, to: Address, message: T) {
        self.0.send(modelled::Address::new(to.worker(), to.slot()), message);
    }

    fn flush(&mut self) {
        self.0.flush();
    }

    fn receive(&mut self, deliver: impl FnMut(T)) {
        self.0.receive(deliver);
    }
}

#[test]
fn the_shipped_deliveries_pass() {
    AnyDelivery::ALL.iter().for_each(|&delivery| check_delivery(Shipped(delivery)).unwrap());
}

/// A delivery's file is compiled against both crates, so each of loom's names needs its real twin.
#[test]
fn the_library_has_the_locks_and_cells_that_loom_has() {
    use released::advanced::sync::{Condvar, Mutex, MutexGuard, UnsafeCell, lock, mpsc};

    let (mutex, cell, (sender, receiver)) = (Mutex::new(1), UnsafeCell::new(2), mpsc::channel());
    let guard: MutexGuard<'_, u8> = lock(&mutex);
    sender.send(*Condvar::new().wait_while(guard, |_| false).unwrap()).unwrap();
    assert_eq!(receiver.recv(), Ok(1));
    assert_eq!(cell.with(|pointer| pointer), cell.with_mut(|pointer| pointer.cast_const()));
}
