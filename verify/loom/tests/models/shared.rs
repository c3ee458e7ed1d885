//! What the workers of a process share: the tree that merges their reports, and the news for the caller.

use std::sync::Arc;

use loom::thread;
use warpline_core::gvt::{Report, Wave};
use warpline_core::shared::Shared;
use warpline_core::{Key, Pulse};

use crate::kernel::Pair;
use crate::{Tally, explore};

/// Under loom a group of the tree has two members, so three workers make two levels.
#[test]
fn a_tree_of_two_levels_gives_every_worker_the_total_of_each_wave() {
    let take_part = |wave: &Wave, worker: usize| {
        for number in 0..2 {
            let events = (number + 1) << (8 * worker);
            wave.contribute(number, worker, Report { events, ..Report::from_words([0; Report::WORDS]) });
            let total = loop {
                match wave.poll(number) {
                    Some(total) => break total,
                    None => thread::yield_now(),
                }
            };
            assert_eq!(total.events, (number + 1) * 0x01_01_01);
        }
    };
    explore(2, move || {
        let wave = Arc::new(Wave::new(3));
        assert_eq!(wave.levels(), 2);
        let others = [1, 2].map(|worker| {
            let wave = wave.clone();
            thread::spawn(move || take_part(&wave, worker))
        });
        take_part(&wave, 0);
        others.into_iter().for_each(|other| other.join().unwrap());
    });
}

#[test]
fn the_caller_gets_the_newest_round_and_loses_none_of_the_count() {
    static SPLIT: Tally = Tally::new();
    explore(4, || {
        let shared = Arc::new(Shared::<Pair>::new(2, 0.0, None));
        let worker = shared.clone();
        let worker = thread::spawn(move || {
            (1..=2).for_each(|events| {
                worker.announce(Key::at(events as f64), Pulse { events, ..Pulse::default() })
            });
        });
        thread::yield_now();
        let early = shared.take().round;
        worker.join().unwrap();
        let late = shared.take().round;
        let (complete, pulse) = late.or(early).unwrap();
        assert_eq!((complete, pulse.events), (Key::at(2.0), 2));
        assert!(!shared.has_news() && !shared.is_backlogged());
        SPLIT.count(early.is_some() && late.is_some());
    });
    assert!(SPLIT.total() > 0, "the caller never came between the two rounds");
}
