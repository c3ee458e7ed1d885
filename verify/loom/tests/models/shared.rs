//! What the workers of a process share: the tree that merges their reports, and the news for the caller.

use std::sync::Arc;

use loom::thread;
use warpline_core::Key;
use warpline_engine::GvtUpdate;
use warpline_engine::gvt::{Report, Wave};
use warpline_engine::shared::Shared;

use crate::kernel::Pair;
use crate::{Tally, explore};

/// Under loom a group of the tree has two members, so three workers make two levels. Two threads that
/// spin would give loom no end of schedules, so a worker that finds no total leaves the rest for later.
#[test]
fn a_tree_of_two_levels_gives_every_worker_the_total_of_each_wave() {
    static WENT_ON: [Tally; 4] = [const { Tally::new() }; 4];
    let contribute = |wave: &Wave, number: u64, worker: usize| {
        let events = (number + 1) << (8 * worker);
        wave.contribute(number, worker, Report { events, ..Report::from_words([0; Report::WORDS]) });
    };
    let has_total = |wave: &Wave, number: u64| {
        wave.poll(number).inspect(|total| assert_eq!(total.events, (number + 1) * 0x01_01_01)).is_some()
    };
    let take_part = move |wave: &Wave, worker: usize| {
        contribute(wave, 0, worker);
        let goes_on = has_total(wave, 0);
        if goes_on {
            contribute(wave, 1, worker);
            has_total(wave, 1);
        }
        goes_on
    };
    explore(2, move || {
        let wave = Arc::new(Wave::new(3));
        assert_eq!(wave.levels(), 2);
        let [second, third] = [1, 2].map(|worker| {
            let wave = wave.clone();
            thread::spawn(move || take_part(&wave, worker))
        });
        let went_on = [take_part(&wave, 0), second.join().unwrap(), third.join().unwrap()];
        WENT_ON[went_on.iter().filter(|&&did| did).count()].count(true);
        for worker in (0..3).filter(|&worker| !went_on[worker]) {
            assert!(has_total(&wave, 0));
            contribute(&wave, 1, worker);
        }
        assert!(has_total(&wave, 1));
    });
    assert!(
        WENT_ON[1..].iter().all(|tally| tally.total() > 0),
        "any number should race into the second wave"
    );
}

#[test]
fn the_caller_gets_the_newest_round_and_loses_none_of_the_count() {
    static SPLIT: Tally = Tally::new();
    explore(4, || {
        let shared = Arc::new(Shared::<Pair>::new(2, 0.0, None));
        let worker = shared.clone();
        let worker = thread::spawn(move || {
            (1..=2).for_each(|events| {
                worker.announce(Key::at(events as f64), GvtUpdate { events, ..GvtUpdate::default() })
            });
        });
        thread::yield_now();
        let early = shared.take().round;
        worker.join().unwrap();
        let late = shared.take().round;
        let (complete, update) = late.or(early).unwrap();
        assert_eq!((complete, update.events), (Key::at(2.0), 2));
        assert!(!shared.has_news() && !shared.is_backlogged());
        SPLIT.count(early.is_some() && late.is_some());
    });
    assert!(SPLIT.total() > 0, "the caller never came between the two rounds");
}

/// A count that fell below zero, or stayed up, would hold GVT back for ever.
#[test]
fn a_backlog_ends_once_the_caller_has_taken_the_news() {
    static BACKLOGGED: [Tally; 2] = [const { Tally::new() }; 2];
    let announce = |shared: &Shared<Pair>| shared.announce(Key::at(1.0), GvtUpdate::default());
    explore(3, move || {
        let shared = Arc::new(Shared::<Pair>::new(2, 0.0, None));
        while !shared.is_backlogged() {
            announce(&shared);
        }
        let worker = shared.clone();
        let worker = thread::spawn(move || {
            BACKLOGGED[usize::from(worker.is_backlogged())].count(true);
            while worker.is_backlogged() {
                thread::yield_now();
            }
            announce(&worker);
        });
        thread::yield_now();
        assert!(shared.take().round.is_some());
        worker.join().unwrap();
        assert!(shared.take().round.is_some() && !shared.is_backlogged());
    });
    assert!(BACKLOGGED.iter().all(|tally| tally.total() > 0), "the worker should wait at times only");
}
