//! What a `Handle` shares with its run: the progress and the requests.

#[allow(dead_code)]
#[path = "../../../../warpline/src/runtime/handle.rs"]
mod handle;
#[path = "../../../../warpline/src/runtime/published.rs"]
mod published;

/// As much of a sample as a handle needs.
mod timeline {
    #[derive(Clone, Default)]
    pub struct Sample {
        pub seconds: f64,
    }
}

use std::sync::Arc;

use handle::{Control, Handle};
use loom::thread;
use published::Published;
use timeline::Sample;

use crate::{Tally, explore};

#[test]
fn a_reader_sees_whole_values_in_order_while_two_threads_publish() {
    static SEEN: [Tally; 3] = [const { Tally::new() }; 3];
    explore(3, || {
        let published = Arc::new(Published::<usize>::default());
        let writers = [1, 2].map(|value| {
            let published = published.clone();
            thread::spawn(move || published.set(value))
        });
        let seen = [published.get(), published.get()];
        assert!(seen[0] == 0 || seen[1] != 0, "the first value came back");
        SEEN[seen[1]].count(true);
        writers.into_iter().for_each(|writer| writer.join().unwrap());
        assert_ne!(published.get(), 0);
    });
    assert!(SEEN.iter().all(|tally| tally.total() > 0));
}

/// Loom reports a run that sleeps on as a deadlock.
#[test]
fn a_paused_run_misses_no_wake_up_and_shows_its_last_progress() {
    static RESTED: [Tally; 2] = [const { Tally::new() }; 2];
    for stops in [false, true] {
        explore(3, move || {
            let mut control = Control::default();
            let handle: Handle = control.handle();
            handle.pause();
            let user = handle.clone();
            let user = thread::spawn(move || {
                let has_rested = user.is_paused();
                assert!(!has_rested || user.progress().seconds == 1.0);
                RESTED[usize::from(has_rested)].count(true);
                user.set_workers(3);
                if stops { user.stop() } else { user.resume() }
            });
            control.publish(&Sample { seconds: 1.0 });
            let requests = control.take_requests();
            assert_eq!((requests.stop, requests.workers, handle.is_paused()), (stops, Some(3), false));
            user.join().unwrap();
        });
    }
    assert!(RESTED.iter().all(|tally| tally.total() > 0));
}
