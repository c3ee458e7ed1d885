//! Each message arrives once, and with it all that its sender wrote before.

use std::sync::Arc;

use loom::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use loom::thread;
use warpline_core::strategy::{Address, Delivery, Port};
use warpline_loom::delivery::{BottomHalves, Mpsc};

use crate::explore;

/// A message that reads as 0 on a thread that it was not properly published to.
struct Letter(Box<AtomicUsize>, #[expect(dead_code, reason = "it is there to be counted")] Arc<()>);

fn post(port: &mut impl Port<Letter>, to: Address, text: usize, alive: &Arc<()>) {
    let letter = Letter(Box::new(AtomicUsize::new(0)), alive.clone());
    letter.0.store(text, Relaxed);
    port.send(to, letter);
    port.flush();
}

fn collect(port: &mut impl Port<Letter>, texts: &mut Vec<usize>) {
    port.receive(|letter| texts.push(letter.0.load(Relaxed)));
}

/// Two workers send to the given `slots` of a third, while it receives.
fn two_senders(delivery: impl Delivery, slots: [usize; 2]) {
    explore(8, move || {
        let alive = Arc::new(());
        let mut ports = delivery.connect::<Letter>(&[2, 1, 1]);
        let senders = [1, 2].map(|text| {
            let (mut port, alive) = (ports.pop().unwrap(), alive.clone());
            thread::spawn(move || post(&mut port, Address::new(0, slots[text - 1]), text, &alive))
        });
        let mut texts = Vec::new();
        thread::yield_now();
        collect(&mut ports[0], &mut texts);
        senders.into_iter().for_each(|sender| sender.join().unwrap());
        collect(&mut ports[0], &mut texts);
        texts.sort_unstable();
        assert_eq!(texts, [1, 2]);
    });
}

/// A worker answers with the memory that it has just received, and leaves a message behind.
fn conversation(delivery: impl Delivery) {
    explore(8, move || {
        let alive = Arc::new(());
        let mut ports = delivery.connect::<Letter>(&[1, 1]);
        let talk = |mut port, to, alive: Arc<()>| {
            let mut texts = Vec::new();
            post(&mut port, Address::new(to, 0), 1, &alive);
            collect(&mut port, &mut texts);
            while texts.is_empty() {
                thread::yield_now();
                collect(&mut port, &mut texts);
            }
            post(&mut port, Address::new(to, 0), 2, &alive);
            texts.sort_unstable();
            assert!(texts == [1] || texts == [1, 2] || texts == [2], "{texts:?}");
            port
        };
        let (port, witness) = (ports.pop().unwrap(), alive.clone());
        let other = thread::spawn(move || talk(port, 0, witness));
        // Loom does not see the ordering that the ports' `Arc` gives, so one thread drops both.
        drop((talk(ports.pop().unwrap(), 1, alive.clone()), other.join().unwrap()));
        assert_eq!(Arc::strong_count(&alive), 1, "a message was not dropped with the network");
    });
}

#[test]
fn mpsc_delivers_the_batches_of_racing_senders() {
    two_senders(Mpsc, [0, 0]);
}

#[test]
fn mpsc_reuses_batches_and_drops_those_left_over() {
    conversation(Mpsc);
}

#[test]
fn bottom_halves_deliver_from_senders_that_race_for_one_lock() {
    two_senders(BottomHalves, [0, 0]);
}

#[test]
fn bottom_halves_deliver_from_senders_that_race_for_one_word_of_flags() {
    two_senders(BottomHalves, [0, 1]);
}

#[test]
fn bottom_halves_reuse_nodes_and_drop_those_left_over() {
    conversation(BottomHalves);
}
