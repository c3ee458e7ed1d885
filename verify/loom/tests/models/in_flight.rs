//! GVT does not pass a message, wherever that is while the workers report.

use std::sync::Arc;

use loom::thread;
use warpline_core::Key;
use warpline_core::strategy::{Address, Delivery, Port};
use warpline_engine::gvt::{Gvt, Report, Wave};
use warpline_loom::delivery::Mpsc;

use crate::{Tally, explore};

/// A message's colour and key.
type Message = (bool, Key);

/// A worker that runs no event, so all that it has received stays pending.
struct Reporter {
    worker: usize,
    gvt: Gvt,
    wave: Arc<Wave>,
    port: <Mpsc as Delivery>::Port<Message>,
    pending: Key,
}

impl Reporter {
    fn pair() -> [Reporter; 2] {
        let (wave, mut ports) = (Arc::new(Wave::new(2)), Mpsc.connect(&[1, 1]).into_iter());
        [0, 1].map(|worker| Reporter {
            worker,
            gvt: Gvt::default(),
            wave: wave.clone(),
            port: ports.next().unwrap(),
            pending: Key::at(9.0),
        })
    }

    fn send(&mut self, key: Key) {
        self.port.send(Address::new(1 - self.worker, 0), (self.gvt.sent(key), key));
    }

    fn report(&mut self) {
        let blank = Report::from_words([0; Report::WORDS]);
        self.gvt.report(&self.wave, self.worker, Report { earliest: self.pending, events: 1, ..blank });
    }

    /// Steps as a worker does until a round ends. Returns GVT and the number of waves.
    fn finish_round(&mut self) -> (Key, usize) {
        let mut waves = usize::from(!self.gvt.is_resting());
        loop {
            self.port.receive(|(colour, key)| {
                self.gvt.received(colour);
                self.pending = self.pending.min(key);
            });
            self.port.flush();
            if self.gvt.is_resting() || self.gvt.is_repeating() {
                self.report();
                waves += 1;
            }
            if let Some(total) = self.gvt.poll(&self.wave) {
                assert_eq!(total.events, 2, "a total has each worker's report once");
                return (total.earliest, waves);
            }
            thread::yield_now();
        }
    }
}

#[test]
fn a_round_waits_for_a_message_that_was_sent_before_the_report() {
    static REPEATED: Tally = Tally::new();
    explore(5, || {
        let [mut sender, mut receiver] = Reporter::pair();
        let other = thread::spawn(move || receiver.finish_round());
        sender.send(Key::at(1.0));
        let (gvt, waves) = sender.finish_round();
        assert_eq!((gvt, other.join().unwrap()), (Key::at(1.0), (gvt, waves)));
        REPEATED.count(waves > 1);
    });
    assert!(REPEATED.total() > 0, "the message was never in flight");
}

/// A message of the new colour is in no balance of the round, so only its sender can vouch for it.
/// The old message forces a second wave, by when the event that sent the new one is gone.
#[test]
fn a_round_covers_a_message_that_was_sent_between_two_of_its_waves() {
    explore(5, || {
        let [mut first, mut second] = Reporter::pair();
        second.send(Key::at(5.0));
        first.pending = Key::at(1.0);
        first.report();
        let other = thread::spawn(move || second.finish_round().0);
        first.send(Key::at(2.0));
        first.pending = Key::at(9.0);
        let gvt = first.finish_round().0;
        assert_eq!((gvt, other.join().unwrap()), (Key::at(2.0), gvt));
    });
}
