//! A model's links place its LPs, bound the safe horizon, and are enforced.

use warpline::prelude::*;
use warpline::{Cause, Error};

use crate::script::{Ctx, Script, everywhere, fold, observe, reckless};

/// The even LPs form one ring and the odd LPs another, with no delay within. Only slow links join them.
fn rings(across: f64) -> Script {
    let handle = move |state: &mut u64, token, ctx: Ctx| {
        fold(state, token);
        match *state >> 61 {
            0 => ctx.send(ctx.lp() ^ 1, across, *state),
            quick => ctx.send((ctx.lp() + 2) % 16, 0.1 * (quick - 1) as f64, *state),
        }
        Ok(())
    };
    let links = (0..16).flat_map(|lp| [(lp, (lp + 2) % 16, 0.0), (lp, lp ^ 1, 2.0)]).collect();
    Script { links, ..Script::new(16, |ctx| ctx.send(ctx.lp(), 1.0, ctx.lp().into()), handle) }
}

#[test]
fn only_the_slow_links_are_cut_so_a_model_with_no_lookahead_runs_under_every_protocol() {
    let (base, model) = (Kernel::new().end(100.0), rings(2.0));
    let (serial, _) = observe(&base.clone().protocol(Protocol::Serial), &model);
    for protocol in [Protocol::Optimistic, Protocol::Conservative, Protocol::Stepped] {
        let kernel = reckless(&base.clone().protocol(protocol), 2, 1);
        assert_eq!(observe(&kernel, &model).0, serial, "{protocol:?}");
        let totals = kernel.run(model.clone()).unwrap().summary.totals;
        assert!(totals.remote_messages > 0 && totals.local_messages > 5 * totals.remote_messages);
        assert!(protocol != Protocol::Optimistic || totals.unlogged_events > 0);
    }
    assert_eq!(everywhere(&base, &model).0, serial);
}

#[test]
fn a_send_that_is_quicker_than_its_link_fails_wherever_the_lps_are() {
    let error = everywhere(&Kernel::new().end(100.0), &rings(1.5)).0.end.unwrap_err();
    let is_right = matches!(error, Error::Failed { cause: Cause::Link { delay: 1.5, least: 2.0, .. }, .. });
    assert!(is_right, "{error}");
}

#[test]
fn a_bad_link_is_refused_by_name() {
    for (link, words) in [((3, 16, 1.0), "does not exist"), ((3, 4, -1.0), "-1"), ((3, 4, f64::NAN), "NaN")] {
        let error = Kernel::new().run(Script { links: vec![link], ..rings(2.0) }).unwrap_err().to_string();
        assert!(error.contains("link from LP 3") && error.contains(words), "{error}");
    }
}
