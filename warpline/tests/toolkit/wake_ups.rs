//! No wake-up outlives its purpose.

use warpline::toolkit::Resource;

use crate::script::{Call, job, run};

/// The time at which the run ends, and the number of its wake-ups.
fn end_and_wake_ups(resource: Resource<char>, calls: &[(u32, Call)]) -> (f64, u64) {
    let summary = run(resource, calls).summary;
    (summary.time, summary.totals.committed_events - calls.len() as u64)
}

#[test]
fn the_patience_of_a_job_that_was_served_does_not_lengthen_the_run() {
    let calls = [(0, Call::Serve(job('a'), 4.0)), (1, Call::Serve(job('b').patience(480.0), 4.0))];
    assert_eq!(end_and_wake_ups(Resource::new(1), &calls), (8.0, 2));
    let calls = [
        (0, Call::Request(job('a'))),
        (1, Call::Request(job('b').patience(480.0))),
        (4, Call::Release('a')),
        (8, Call::Release('b')),
    ];
    let run = run(Resource::new(1), &calls);
    assert_eq!((run.summary.time, run.states[0].resource.utilisation(run.summary.time)), (8.0, 1.0));
}

#[test]
fn a_job_that_is_released_or_preempted_takes_its_wake_up_along() {
    let calls = [(0, Call::Serve(job('a'), 99.0)), (3, Call::Release('a'))];
    assert_eq!(end_and_wake_ups(Resource::new(1), &calls), (3.0, 0));
    let calls =
        [(0, Call::Request(job('a'))), (1, Call::Request(job('b').patience(99.0))), (3, Call::Release('b'))];
    assert_eq!(end_and_wake_ups(Resource::new(1), &calls), (3.0, 0));
    let calls = [
        (0, Call::Serve(job('a'), 99.0)),
        (1, Call::Serve(job('b').priority(-1), 3.0)),
        (2, Call::Release('a')),
    ];
    assert_eq!(end_and_wake_ups(Resource::preemptive(1), &calls), (4.0, 2));
}

#[test]
fn the_patience_of_a_put_or_a_get_ends_with_its_wait() {
    for (waits, ends) in [
        (Call::Get(job('a').patience(99.0)), Call::Put(job('b'))),
        (Call::Get(job('a').patience(99.0)), Call::Cancel('a')),
        (Call::Draw(job('a').patience(99.0), 1.0), Call::Fill(job('b'), 1.0)),
        (Call::Draw(job('a').patience(99.0), 1.0), Call::Cancel('a')),
    ] {
        assert_eq!(end_and_wake_ups(Resource::new(1), &[(1, waits), (3, ends)]).0, 3.0);
    }
}

#[test]
fn short_jobs_beside_a_long_one_cost_one_wake_up_each_and_cancel_none() {
    for resource in [Resource::new(2), Resource::preemptive(2)] {
        let short = (1..=1000).map(|time| (time, Call::Serve(job('b'), 0.5)));
        let calls: Vec<_> = [(0, Call::Serve(job('a'), 5000.0))]
            .into_iter()
            .chain(short)
            .chain([(6000, Call::Sends)])
            .collect();
        let run = run(resource, &calls);
        assert_eq!(run.summary.totals.committed_events, 2003);
        assert_eq!(run.states[0].log[&6000], ["sends:2003"]);
    }
}

#[test]
fn jobs_that_finish_or_renege_together_share_a_wake_up() {
    let calls: Vec<_> = ('a'..='f').map(|letter| (0, Call::Serve(job(letter).patience(1.0), 4.0))).collect();
    assert_eq!(end_and_wake_ups(Resource::new(3), &calls), (4.0, 2));
}
