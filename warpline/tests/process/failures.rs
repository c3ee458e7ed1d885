//! Mistakes that only a run can show, and saved processes that no longer fit.

use serde::{Deserialize, Serialize};

lab!(parse, nap, hog, spin, shelve);

fn assert_fails(scene: fn(&mut Cx<Lab>), parts: &[&str]) {
    let error = run(scene).map(drop).expect_err("the run must fail").to_string();
    assert!(parts.iter().all(|part| error.contains(part)), "{error}");
}

#[process]
async fn number(_: &mut Log, _: &mut Cx<Lab>, text: String) -> Outcome {
    timeout(2.0).await;
    text.parse::<u32>()?;
    Ok(())
}

#[process]
async fn parse(_: &mut Log, _: &mut Cx<Lab>, text: String) -> Outcome {
    number(text).await?;
    timeout(1.0).await;
    Ok(())
}

#[test]
fn error_of_a_process_fails_the_run_with_its_name() {
    assert_logs!(|cx| _ = cx.spawn(parse("1".into())), [""; 0]);
    assert_fails(|cx| _ = cx.spawn(parse("x".into())), &["time 2", "`parse`", "invalid digit"]);
}

#[process]
async fn nap(_: &mut Log, _: &mut Cx<Lab>, time: f64) {
    timeout(time).await;
}

#[test]
fn bad_time_is_refused_at_its_line() {
    assert_fails(|cx| _ = cx.spawn(nap(-1.0)), &["is -1", "failures.rs"]);
    assert_fails(|cx| _ = cx.spawn(nap(f64::NAN)), &["is NaN", "failures.rs"]);
}

#[test]
fn interrupt_that_no_wait_expects_fails_the_run() {
    let scene = |cx: &mut Cx<Lab>| {
        let victim = cx.spawn(nap(1.0));
        cx.interrupt(victim, "fire");
    };
    assert_fails(scene, &["interrupted (fire)", "`interruptible(…).await`", "nap at Wait1"]);
}

#[process]
async fn hog(_: &mut Log, _: &mut Cx<Lab>, desk: Resource, priority: i32) {
    desk.request().priority(priority).await;
    timeout(5.0).await;
}

#[test]
fn preemption_that_no_wait_expects_fails_the_run() {
    let scene = |cx: &mut Cx<Lab>| {
        let desk = Resource::preemptive(cx, 1);
        cx.spawn(hog(desk, 1));
        cx.spawn_on(0, 1.0, hog(desk, 0));
    };
    assert_fails(scene, &["pre-empted", "`serve`", "hog at Wait2"]);
}

#[test]
fn resource_of_another_lp_is_refused() {
    let scene = |cx: &mut Cx<Lab>| {
        let desk = Resource::new(cx, 1);
        cx.spawn_on(1, 1.0, hog(desk, 0));
    };
    assert_fails(scene, &["belongs to LP 0", "`spawn_on`"]);
}

#[process]
async fn spin(_: &mut Log, cx: &mut Cx<Lab>) {
    loop {
        let me = cx.id();
        cx.interrupt(me, "");
        _ = interruptible(timeout(f64::INFINITY)).await;
    }
}

#[test]
fn loop_that_lets_no_time_pass_fails_the_run() {
    assert_fails(|cx| _ = cx.spawn(spin()), &["without any time passing", "`spin`"]);
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Forgetful(#[serde(skip)] u8, u8);

/// Passes an item through a store, where it stays for a time if that is given.
#[process]
async fn shelve(log: &mut Log, cx: &mut Cx<Lab>, stay: Option<f64>) {
    let shelf = Store::new(cx, 1);
    shelf.put(Forgetful(1, 2)).await;
    if let Some(stay) = stay {
        timeout(stay).await;
    }
    let item = shelf.get().await;
    say!(log, cx, "{} {}", item.0, item.1);
}

#[test]
fn item_leaves_a_store_whole_and_is_not_saved_in_part() {
    assert_logs!(|cx| _ = cx.spawn(shelve(None)), ["0: 1 2"]);
    assert_fails(|cx| _ = cx.spawn(shelve(Some(1.0))), &["would come back as `Forgetful(0, 2)`", "`skip`"]);
}

mod edited {
    use super::*;

    #[process]
    pub(super) async fn nap(_: &mut Log, _: &mut Cx<Lab>, time: f64) {
        timeout(2.0 * time).await;
    }
}

#[test]
fn saved_process_is_refused_if_its_code_has_changed_or_gone() {
    let saved = serde_json::to_string(&nap(1.0)).unwrap();
    assert_eq!(serde_json::from_str::<nap>(&saved).unwrap(), nap(1.0));
    assert_ne!(nap(1.0), nap(2.0));
    let error = serde_json::from_str::<edited::nap>(&saved).unwrap_err().to_string();
    assert!(error.contains("the code of the process `nap` has changed"), "{error}");

    let saved = serde_json::to_string(&Signal::<Lab>::start(nap(1.0))).unwrap().replace("nap", "doze");
    let error = serde_json::from_str::<Signal<Lab>>(&saved).unwrap_err().to_string();
    assert!(error.contains("`doze` is no longer in `processes!`"), "{error}");
}
