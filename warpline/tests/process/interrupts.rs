//! Interrupts and pre-emption.

lab!(sleeper, waker, holder, served, nested, listener, noisy);

#[process]
async fn sleeper(log: &mut Log, cx: &mut Cx<Lab>, naps: u32) {
    for _ in 0..naps {
        let result = interruptible(timeout(10.0)).await;
        say!(log, cx, "{result:?}");
    }
}

#[process]
async fn waker(log: &mut Log, cx: &mut Cx<Lab>, victim: ProcessId, at: f64) {
    timeout(at).await;
    let was_alive = cx.interrupt(victim, "up");
    say!(log, cx, "{was_alive}");
}

#[test]
fn interrupted_timeout_never_wakes_a_later_wait() {
    assert_logs!(
        |cx| {
            let victim = cx.spawn(sleeper(2));
            cx.spawn(waker(victim, 4.0));
        },
        ["4: true", "4: Err(Cause(\"up\"))", "14: Ok(())"]
    );
}

#[test]
fn interrupt_of_an_ended_process_does_not_reach_the_next_in_its_place() {
    assert_logs!(
        |cx| {
            let victim = cx.spawn(sleeper(0));
            cx.spawn(waker(victim, 4.0));
            cx.spawn_on(0, 1.0, sleeper(1));
        },
        ["4: false", "11: Ok(())"]
    );
}

#[test]
fn interrupts_before_the_start_arrive_one_at_each_wait() {
    assert_logs!(
        |cx| {
            let victim = cx.spawn(sleeper(2));
            ["a", "b", "c"].into_iter().for_each(|cause| assert!(cx.interrupt(victim, cause)));
        },
        ["0: Err(Cause(\"a\"))", "0: Err(Cause(\"b\"))"]
    );
}

#[process]
async fn holder(log: &mut Log, cx: &mut Cx<Lab>, desk: Resource) {
    let unit = desk.request().priority(1).await;
    let result = interruptible(timeout(10.0)).await;
    assert_eq!(result, Err(Interrupt::Preempted(unit)));
    let released = cx.release(unit);
    timeout(1.0).await;
    say!(log, cx, "lost it: {released}, {} waiting", cx[desk].waiting());
}

#[process]
async fn served(log: &mut Log, cx: &mut Cx<Lab>, name: char, service: waits::Serve) {
    service.await;
    say!(log, cx, "{name} done");
}

#[test]
fn holder_is_told_of_a_preemption_and_leaves_the_queue() {
    assert_logs!(
        |cx| {
            let desk = Resource::new(cx, 1);
            cx.spawn(holder(desk));
            cx.spawn_on(0, 3.0, served('A', desk.serve(5.0).preempt(true)));
        },
        ["4: lost it: false, 0 waiting", "8: A done"]
    );
}

#[test]
fn service_resumes_after_a_preemption() {
    assert_logs!(
        |cx| {
            let desk = Resource::preemptive(cx, 1);
            cx.spawn(served('A', desk.serve(10.0).priority(1)));
            cx.spawn_on(0, 1.0, served('B', desk.serve(1.0).priority(1)));
            cx.spawn_on(0, 3.0, served('C', desk.serve(5.0)));
        },
        ["8: C done", "15: A done", "16: B done"]
    );
}

#[process]
async fn inner(log: &mut Log, cx: &mut Cx<Lab>, desk: Resource) {
    desk.request().await;
    sleeper(1).await;
    desk.serve(100.0).await;
    say!(log, cx, "not reached");
}

#[process]
async fn nested(log: &mut Log, cx: &mut Cx<Lab>, desk: Resource) {
    let is_cut = interruptible(inner(desk)).await.is_err();
    say!(log, cx, "outer {is_cut}, {} busy", cx[desk].busy());
}

#[test]
fn innermost_wait_takes_an_interrupt_and_an_abandoned_call_releases_all() {
    let run = assert_logs!(
        |cx| {
            let desk = Resource::new(cx, 2);
            let victim = cx.spawn(nested(desk));
            cx.spawn(waker(victim, 2.0));
            cx.spawn(waker(victim, 3.0));
        },
        ["2: true", "2: Err(Cause(\"up\"))", "3: true", "3: outer true, 0 busy"]
    );
    assert_eq!(run.summary.time, 3.0);
}

#[process]
async fn listener(log: &mut Log, cx: &mut Cx<Lab>, bell: Condition) {
    let is_cut = interruptible(bell.wait()).await.is_err();
    let rings_again = within(5.0, bell.wait()).await.is_some();
    say!(log, cx, "{is_cut} {rings_again}");
}

#[process]
async fn noisy(_: &mut Log, cx: &mut Cx<Lab>, bell: Condition, victim: ProcessId) {
    bell.notify(cx);
    cx.interrupt(victim, "up");
}

#[test]
fn interrupt_overtakes_a_notification_which_then_ends_no_later_wait() {
    assert_logs!(
        |cx| {
            let bell = Condition::new(cx);
            let victim = cx.spawn(listener(bell));
            cx.spawn(noisy(bell, victim));
        },
        ["5: true false"]
    );
}
