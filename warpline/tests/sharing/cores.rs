use warpline::prelude::*;

use crate::{Tokens, run_checked};

const EVEN: Tokens = Tokens { lps: 512, hot: 512, tokens: 512, work: 0 };

#[test]
fn simulated_cores_give_the_serial_result_under_every_protocol() {
    for protocol in [Protocol::Optimistic, Protocol::Conservative, Protocol::Stepped] {
        for cores in [1, 3, 32] {
            let summary =
                run_checked(Kernel::new().protocol(protocol).simulate_cores(cores), EVEN, 8.0).summary;
            assert_eq!(summary.workers.len(), cores);
            assert_eq!(summary.totals.remote_messages > 0, cores > 1);
            assert!(summary.predicted_seconds.unwrap() > 0.0);
        }
    }
}

#[test]
fn null_messages_give_way_to_the_gvt_tree_on_many_cores() {
    for (cores, nulls) in [(8, true), (9, false)] {
        let kernel = Kernel::new().protocol(Protocol::Conservative).simulate_cores(cores);
        assert_eq!(run_checked(kernel, EVEN, 4.0).summary.totals.null_messages > 0, nulls);
    }
}

#[test]
fn hundreds_of_cores_finish_with_most_of_them_idle() {
    let model = Tokens { hot: 4, tokens: 8, ..EVEN };
    let summary = run_checked(Kernel::new().simulate_cores(256).force_rollbacks(true), model, 20.0).summary;
    assert_eq!(summary.workers.len(), 256);
    assert!(summary.totals.rollbacks > 0);
}

/// The steps of different cores overlap in virtual time only where the model lets them.
#[test]
fn many_tokens_keep_cores_busy_together_and_one_token_does_not() {
    let busy_cores = |tokens, end| {
        let model = Tokens { tokens, work: 50_000, ..EVEN };
        let summary = run_checked(Kernel::new().simulate_cores(8), model, end).summary;
        summary.workers.iter().map(|worker| worker.busy).sum::<f64>() / summary.predicted_seconds.unwrap()
    };
    let (many, one) = (busy_cores(512, 4.0), busy_cores(1, 400.0));
    assert!((3.0..=8.0).contains(&many), "{many}");
    assert!(one < 2.0, "{one}");
}

#[test]
fn virtual_clock_never_goes_back_across_cuts() {
    let mut simulation = Kernel::new().simulate_cores(4).end(10.0).simulation(EVEN).unwrap();
    for time in 1..10 {
        simulation.run_until(f64::from(time)).unwrap();
    }
    let timeline = simulation.finish().unwrap().summary.timeline;
    assert!(timeline.len() >= 10 && timeline.is_sorted_by_key(|sample| sample.seconds));
}

#[test]
fn real_threads_predict_nothing() {
    assert_eq!(run_checked(Kernel::new().threads(1), EVEN, 2.0).summary.predicted_seconds, None);
}
