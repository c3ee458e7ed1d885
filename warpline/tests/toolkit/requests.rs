//! Shifts, several units, priorities that change, pre-emption by request, and containers.

use warpline::toolkit::{Resource, is_missing};

use crate::script::{Call, error_of, job, play};

#[test]
fn a_clerk_who_is_off_serves_nobody_and_is_not_idle() {
    let calls = [
        (0, Call::Serve(job('a'), 4.0)),
        (10, Call::Capacity(1)),
        (11, Call::Serve(job('b'), 4.0)),
        (12, Call::Serve(job('c'), 2.0)),
        (20, Call::Capacity(2)),
    ];
    let (_, mut state) = play(Resource::new(2), &calls);
    assert_eq!(
        (state.resource.statistics().waits.mean(), state.resource.utilisation(20.0)),
        (Some(1.0), 1.0 / 3.0)
    );
    state.resource.reset_statistics(20.0);
    assert_eq!(state.resource.utilisation(30.0), 0.0);
}

#[test]
fn a_cut_in_capacity_interrupts_a_job_only_in_a_preemptive_resource() {
    let calls = [
        (0, Call::Serve(job('a'), 4.0)),
        (1, Call::Capacity(0)),
        (2, Call::Serve(job('b'), 1.0)),
        (10, Call::Capacity(2)),
    ];
    let (log, state) = play(Resource::new(1), &calls);
    assert_eq!(log, "0 start:a; 4 finish:a; 10 start:b; 11 finish:b");
    assert_eq!(state.resource.utilisation(11.0), 5.0 / 6.0);
    let (log, _) = play(Resource::preemptive(1), &calls);
    assert_eq!(log, "0 start:a; 1 preempt:a; 10 resume:a start:b; 11 finish:b; 13 finish:a");
}

#[test]
fn a_resource_that_never_opens_has_no_utilisation() {
    assert!(is_missing(play(Resource::new(1), &[(0, Call::Capacity(0))]).1.resource.utilisation(5.0)));
}

#[test]
fn jobs_that_need_all_units_get_them_at_once_and_are_not_overtaken() {
    let calls = [
        (0, Call::Serve(job('a'), 10.0)),
        (1, Call::Serve(job('b').units(3), 5.0)),
        (2, Call::Serve(job('c').units(3), 5.0)),
        (3, Call::Serve(job('d'), 1.0)),
    ];
    let (log, state) = play(Resource::new(3), &calls);
    assert_eq!(log, "0 start:a; 10 finish:a start:b; 15 finish:b start:c; 20 finish:c start:d; 21 finish:d");
    assert_eq!(state.resource.statistics().busy.integral(21.0), 41.0);
}

#[test]
fn a_large_job_preempts_only_if_that_frees_enough_units() {
    // With 20 more holders, the resource looks them up in an index.
    for others in [0, 20] {
        let mut calls: Vec<_> = ('A'..).take(others).map(|letter| (0, Call::Request(job(letter)))).collect();
        calls.extend([
            (1, Call::Serve(job('a'), 4.0)),
            (1, Call::Serve(job('b').priority(1), 10.0)),
            (1, Call::Serve(job('c').priority(2), 11.0)),
            (2, Call::Serve(job('d').units(3), 1.0)),
        ]);
        let (log, _) = play(Resource::preemptive(3 + others), &calls);
        let rest = "1 start:a start:b start:c; 5 finish:a preempt:c preempt:b start:d; 6 finish:d resume:b resume:c; \
                    12 finish:b; 13 finish:c";
        assert!(log.ends_with(rest), "{log}");
    }
}

#[test]
fn a_job_that_turns_urgent_keeps_its_wait_its_ticket_and_its_patience() {
    let calls = [
        (0, Call::Serve(job('a'), 10.0)),
        (0, Call::Serve(job('b'), 1.0)),
        (1, Call::Serve(job('c'), 1.0)),
        (2, Call::Serve(job('d').patience(8.0), 1.0)),
        (9, Call::Priority('d', -1)),
        (9, Call::Priority('c', -1)),
    ];
    let (log, state) = play(Resource::new(1), &calls);
    assert_eq!(log, "0 start:a; 10 finish:a start:c renege:d; 11 finish:c start:b; 12 finish:b");
    assert_eq!(state.resource.statistics().waits.sum().round(), 9.0 + 11.0);
}

#[test]
fn a_holder_whose_priority_falls_can_be_preempted_and_released() {
    let calls = [
        (0, Call::Request(job('a'))),
        (1, Call::Serve(job('b'), 2.0)),
        (2, Call::Priority('a', 1)),
        (5, Call::Release('a')),
    ];
    assert_eq!(
        play(Resource::preemptive(1), &calls).0,
        "0 start:a; 2 preempt:a start:b; 4 finish:b resume:a; 5 release:a"
    );
}

#[test]
fn a_consumer_that_turns_urgent_gets_the_next_item() {
    let calls = [
        (0, Call::Get(job('a'))),
        (1, Call::Get(job('b'))),
        (2, Call::Priority('b', -1)),
        (3, Call::Put(job('c'))),
    ];
    assert_eq!(play(Resource::new(1), &calls).0, "3 store:c b<c");
}

#[test]
fn a_request_chooses_whether_it_preempts() {
    for resource in [Resource::new(1), Resource::preemptive(1)] {
        let play = |preempt| {
            let calls = [
                (0, Call::Serve(job('a'), 4.0)),
                (1, Call::Serve(job('b').priority(-1).preempt(preempt), 1.0)),
            ];
            play(resource.clone(), &calls).0
        };
        assert_eq!(play(true), "0 start:a; 1 preempt:a start:b; 2 finish:b resume:a; 5 finish:a");
        assert_eq!(play(false), "0 start:a; 4 finish:a start:b; 5 finish:b");
    }
}

#[test]
fn a_container_holds_up_gets_until_there_is_enough_and_puts_until_there_is_room() {
    let calls = [
        (0, Call::Fill(job('a'), 4.0)),
        (1, Call::Draw(job('b'), 6.0)),
        (1, Call::Draw(job('c'), 1.0)),
        (1, Call::Draw(job('d').patience(1.0), 1.0)),
        (3, Call::Fill(job('e'), 5.5)),
        (4, Call::Fill(job('f'), 8.0)),
        (4, Call::Fill(job('g').patience(1.0), 1.0)),
        (6, Call::Draw(job('h'), 0.5)),
    ];
    let (log, state) = play(Resource::new(1), &calls);
    assert_eq!(log, "0 fill:a; 2 renege:d; 3 fill:e draw:b draw:c; 5 renege:g; 6 draw:h fill:f");
    let statistics = state.tank.statistics();
    assert_eq!((state.tank.level(), statistics.level.integral(7.0)), (10.0, 12.0 + 7.5 + 10.0));
    assert_eq!((statistics.get_waits.max(), statistics.put_waits.max()), (Some(2.0), Some(2.0)));
}

#[test]
fn rounding_does_not_hold_up_a_get() {
    let mut calls = vec![(0, Call::Draw(job('a'), 1.0))];
    calls.extend((1..=10).map(|time| (time, Call::Fill(job('b'), 0.1))));
    let (log, state) = play(Resource::new(1), &calls);
    assert!(log.ends_with("10 fill:b draw:a") && state.tank.level() == 0.0, "{log}");
}

#[test]
fn a_request_that_could_never_be_met_fails_its_event() {
    for (call, words) in [
        (Call::Request(job('a').units(3)), "is for 3 units, but the resource has never had more than 2"),
        (Call::Request(job('a').units(0)), "is for 0 units"),
        (Call::Get(job('a').units(2)), "only a resource has units"),
        (Call::Draw(job('a'), 10.5), "is 10.5; it must be from 0 to the container's capacity of 10"),
        (Call::Fill(job('a'), -1.0), "is -1; it must be from 0"),
        (Call::Fill(job('a'), f64::NAN), "is NaN; it must be from 0"),
    ] {
        let error = error_of(Resource::new(2), &[(3, call)]);
        assert!(error.contains("time 3") && error.contains(words) && error.contains("script.rs"), "{error}");
    }
}
