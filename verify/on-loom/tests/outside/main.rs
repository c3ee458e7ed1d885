//! Takes the documented route, as a crate that depends on Warpline would.

extern crate warpline as released;
extern crate warpline_on_loom as warpline;

mod mailboxes;
mod stack;

use std::sync::atomic::Ordering;

use mailboxes::Mailboxes;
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
    check_delivery(Stacks(Ordering::Release)).unwrap();
    rejected(Stacks(Ordering::Relaxed), &["stack::Stacks`", "Causality violation"]);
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
