//! Schedulers and deliveries by themselves, at the sizes where their layouts change.

use std::collections::BTreeSet;
use std::sync::Arc;

use warpline::delivery::BottomHalves;
use warpline::prelude::*;
use warpline::queue::AnyQueue;
use warpline::scheduler::AnyScheduler;
use warpline::strategy::{Address, Delivery, InputQueue, Port, Queue, Scheduler};
use warpline::{Envelope, Key, Stream};

#[test]
fn schedulers_order_times_that_tie_or_differ_only_in_double_precision() {
    let times = [0.0, 5e-324, 1.0, 1.0 + f64::EPSILON, 2.0, 1e300, f64::MAX];
    for &scheduler in AnyScheduler::ALL {
        assert_eq!(scheduler.create::<_, ()>(&AnyQueue::Heap, 0).earliest(), None);
        for slots in [1, 2, 3, 16, 17, 100] {
            let (mut rng, mut sorted) = (Stream::new(1, slots as LpId), BTreeSet::new());
            let mut agenda = scheduler.create(&AnyQueue::Calendar, slots);
            for count in 0..3000 {
                if rng.random_bool(if count % 1000 < 400 { 0.8 } else { 0.2 }) {
                    let key = Key::new(
                        times[rng.random_range(0..times.len())],
                        1,
                        0,
                        rng.random_range(0..9),
                        count,
                    );
                    let slot = rng.random_range(0..slots);
                    agenda.push(Envelope::new(key, slot as LpId, ()));
                    sorted.insert(key);
                } else {
                    let popped = if count % 2 == 0 { agenda.pop() } else { agenda.pop_before(&Key::NEVER) };
                    assert_eq!(popped.map(|event| event.key()), sorted.pop_first());
                }
                assert_eq!((agenda.earliest(), agenda.len()), (sorted.first().copied(), sorted.len()));
            }
        }
    }
}

#[test]
fn bottom_halves_deliver_each_message_once_between_threads() {
    const SLOTS: [usize; 6] = [0, 63, 64, 4095, 4096, 9999];
    const EACH: usize = 30_000;
    let mut ports = BottomHalves.connect::<usize>(&[10_000, 1, 1]);
    let mut receiver = ports.remove(0);
    let mut received = Vec::new();
    std::thread::scope(|scope| {
        let spawn = |(sender, mut port): (usize, <BottomHalves as Delivery>::Port<usize>)| {
            scope.spawn(move || {
                (0..EACH).for_each(|n| port.send(Address::new(0, SLOTS[n % 6]), sender * EACH + n))
            })
        };
        let senders: Vec<_> = ports.into_iter().enumerate().map(spawn).collect();
        while !senders.iter().all(|sender| sender.is_finished()) {
            receiver.receive(|message| received.push(message));
        }
    });
    receiver.receive(|message| received.push(message));
    received.sort_unstable();
    assert!(received.into_iter().eq(0..2 * EACH));
}

#[test]
fn a_long_bottom_half_that_nobody_received_is_dropped() {
    let token = Arc::new(());
    let mut ports = BottomHalves.connect(&[1, 1]);
    (0..500_000).for_each(|_| ports[1].send(Address::new(0, 0), Arc::clone(&token)));
    drop(ports);
    assert_eq!(Arc::strong_count(&token), 1);
}

#[test]
fn a_relaxed_calendar_keeps_the_order_of_each_lp_through_thousands_of_unsorted_days() {
    const LPS: u32 = 3000;
    let (mut rng, mut queue) = (Stream::new(1, 0), AnyQueue::Calendar.create());
    queue.relax();
    for lp in (0..LPS).chain(0..LPS) {
        queue.push(Envelope::new(Key::new(rng.random(), 1, 0, lp, 0), lp, ()));
    }
    let (mut clocks, mut last, mut overtaken) = ([0.0; LPS as usize], 0.0, 0);
    for count in 1..400_000 {
        let (time, lp) = queue.pop_before(&Key::NEVER).map(|event| (event.time(), event.lp())).unwrap();
        assert!(std::mem::replace(&mut clocks[lp as usize], time) <= time);
        overtaken += u32::from(time < std::mem::replace(&mut last, time));
        queue.push(Envelope::new(Key::new(time + rng.random_range(0.5..1.5), 1, 0, lp, count), lp, ()));
    }
    assert!(overtaken > 100_000, "{overtaken}");
}
