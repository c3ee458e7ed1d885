//! The exact order of what resources and stores do.

use warpline::toolkit::Resource;

use crate::script::{Call, error_of, job, play};

#[test]
fn jobs_go_by_priority_and_then_by_arrival() {
    let calls = [('a', 5), ('b', 1), ('c', -1), ('d', 1)]
        .map(|(letter, priority)| (1, Call::Serve(job(letter).priority(priority), 2.0)));
    let (log, state) = play(Resource::new(1), &calls);
    assert_eq!(log, "1 start:c; 3 finish:c start:b; 5 finish:b start:d; 7 finish:d start:a; 9 finish:a");
    let statistics = state.resource.statistics();
    assert_eq!((statistics.queue_length.max(), statistics.queue_length.integral(9.0)), (3.0, 12.0));
    assert_eq!((statistics.waits.mean(), statistics.sojourns.mean()), (Some(3.0), Some(5.0)));
}

#[test]
fn a_preempted_job_resumes_first_with_the_rest_of_its_service_and_no_longer_reneges() {
    let calls = [
        (0, Call::Serve(job('a').priority(1), 20.0)),
        (0, Call::Serve(job('b').priority(1).patience(1.0), 5.0)),
        (1, Call::Serve(job('c').priority(1), 1.0)),
        (2, Call::Serve(job('d'), 6.0)),
    ];
    let (log, state) = play(Resource::preemptive(2), &calls);
    assert_eq!(
        log,
        "0 start:a start:b; 2 preempt:b start:d; 8 finish:d resume:b; 11 finish:b start:c; 12 finish:c; 20 finish:a"
    );
    assert_eq!((state.resource.statistics().preemptions, state.resource.statistics().waits.count()), (1, 4));
}

#[test]
fn a_turn_at_the_very_deadline_is_in_time() {
    let calls = [
        (0, Call::Serve(job('a').patience(0.0), 4.0)),
        (1, Call::Serve(job('b').patience(3.0), 0.0)),
        (1, Call::Serve(job('c').patience(0.0), 1.0)),
        (1, Call::Serve(job('d').patience(2.0), 1.0)),
        (4, Call::Serve(job('e').patience(0.0), 1.0)),
    ];
    let (log, _) = play(Resource::new(1), &calls);
    assert_eq!(log, "0 start:a; 1 renege:c; 3 renege:d; 4 finish:a start:b finish:b start:e; 5 finish:e");
}

#[test]
fn a_requested_unit_is_held_until_it_is_released() {
    let calls = [
        (0, Call::Request(job('a').priority(1))),
        (1, Call::Serve(job('b'), 1.0)),
        (3, Call::Request(job('c').priority(1).patience(5.0))),
        (3, Call::Request(job('d').priority(1))),
        (4, Call::Release('c')),
        (9, Call::Release('a')),
        (9, Call::Release('a')),
    ];
    let (log, state) = play(Resource::preemptive(1), &calls);
    assert_eq!(
        log,
        "0 start:a; 1 preempt:a start:b; 2 finish:b resume:a; 4 release:c; 9 release:a release:- start:d"
    );
    assert_eq!(
        (state.resource.busy(), state.resource.waiting(), state.resource.statistics().sojourns.sum()),
        (1, 0, 10.0)
    );
}

#[test]
fn a_full_store_holds_up_items_and_an_empty_one_consumers() {
    let calls = [
        (0, Call::Put(job('a'))),
        (0, Call::Put(job('b').patience(2.0))),
        (0, Call::Put(job('c'))),
        (0, Call::Put(job('d'))),
        (3, Call::Cancel('d')),
        (4, Call::Get(job('e'))),
        (5, Call::Get(job('f'))),
        (5, Call::Get(job('g').patience(3.0))),
        (5, Call::Get(job('h').priority(-1))),
        (5, Call::Get(job('i'))),
        (7, Call::Put(job('j'))),
        (9, Call::Cancel('i')),
        (9, Call::Cancel('a')),
    ];
    let (log, state) = play(Resource::new(1), &calls);
    assert_eq!(
        log,
        "0 store:a; 2 renege:b; 3 cancel:d; 4 e<a store:c; 5 f<c; 7 store:j h<j; 8 renege:g; 9 cancel:i cancel:-"
    );
    let statistics = state.store.statistics();
    assert_eq!(
        (statistics.level.integral(9.0), statistics.put_waits.max(), statistics.get_waits.max()),
        (5.0, Some(4.0), Some(2.0))
    );
}

#[test]
fn a_service_time_that_is_no_duration_fails_its_event() {
    for service in [-1.0, f64::NAN] {
        let error = error_of(Resource::new(1), &[(3, Call::Serve(job('a'), service))]);
        assert!(
            error.contains("time 3") && error.contains(&format!("service time of a job is {service}")),
            "{error}"
        );
    }
}
