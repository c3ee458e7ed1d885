//! Who gets a resource's units, and when they are released.

lab!(user, guest, helped, lender, impatient, manager, greedy);

/// Comes at a time, and holds a unit for 10 without releasing it.
#[process]
async fn user(log: &mut Log, cx: &mut Cx<Lab>, name: char, at: f64, request: waits::Acquire) {
    timeout(at).await;
    request.await;
    say!(log, cx, "{name}");
    timeout(10.0).await;
}

#[test]
fn unit_is_released_when_its_process_ends_and_goes_by_priority() {
    assert_logs!(
        |cx| {
            let desk = Resource::new(cx, 1);
            cx.spawn(user('A', 0.0, desk.request()));
            cx.spawn(user('B', 1.0, desk.request().priority(2)));
            cx.spawn(user('C', 2.0, desk.request().priority(1)));
        },
        ["0: A", "10: C", "20: B"]
    );
}

#[test]
fn several_units_come_and_go_at_once() {
    assert_logs!(
        |cx| {
            let desks = Resource::new(cx, 3);
            cx.spawn(user('A', 0.0, desks.request().units(2)));
            cx.spawn(user('B', 1.0, desks.request().units(2)));
            cx.spawn(user('C', 2.0, desks.request()));
        },
        ["0: A", "10: B", "10: C"]
    );
}

#[process]
async fn fetch(_: &mut Log, _: &mut Cx<Lab>, desk: Resource) -> Option<Unit> {
    Some(desk.request().await)
}

#[process]
async fn helped(log: &mut Log, cx: &mut Cx<Lab>, desk: Resource) {
    user('A', 0.0, desk.request()).await;
    say!(log, cx, "{} busy after the call", cx[desk].busy());
    let unit = fetch(desk).await.unwrap();
    timeout(1.0).await;
    say!(log, cx, "{} busy after the fetch", cx[desk].busy());
    let released = [cx.release(unit), cx.release(unit)];
    say!(log, cx, "{released:?}");
}

#[test]
fn awaited_function_releases_its_units_unless_it_returns_them() {
    assert_logs!(
        |cx| {
            let desk = Resource::new(cx, 2);
            cx.spawn(helped(desk));
        },
        ["0: A", "10: 0 busy after the call", "11: 1 busy after the fetch", "11: [true, false]"]
    );
}

#[process]
async fn guest(_: &mut Log, _: &mut Cx<Lab>) {
    timeout(7.0).await;
}

#[process]
async fn lender(_: &mut Log, cx: &mut Cx<Lab>, desk: Resource) {
    let unit = desk.request().await;
    let heir = cx.spawn(guest());
    cx.hand_over(unit, heir);
}

#[test]
fn unit_that_is_handed_over_lasts_as_long_as_its_heir() {
    assert_logs!(
        |cx| {
            let desk = Resource::new(cx, 1);
            cx.spawn(lender(desk));
            cx.spawn(user('A', 1.0, desk.request()));
        },
        ["7: A"]
    );
}

#[process]
async fn impatient(log: &mut Log, cx: &mut Cx<Lab>, desk: Resource, patience: f64) {
    timeout(1.0).await;
    let is_served = within(patience, desk.request()).await.is_some();
    say!(log, cx, "{is_served} with {} reneged", cx[desk].statistics().reneged);
}

#[test]
fn request_is_granted_at_its_very_deadline_and_otherwise_reneges() {
    let run = assert_logs!(
        |cx| {
            let (desk, free) = (Resource::new(cx, 1), Resource::new(cx, 1));
            cx.spawn(user('A', 0.0, desk.request()));
            cx.spawn(impatient(free, 0.0));
            for patience in [0.0, 8.0, 9.0, 500.0] {
                cx.spawn(impatient(desk, patience));
            }
        },
        [
            "0: A",
            "1: true with 0 reneged",
            "1: false with 1 reneged",
            "9: false with 2 reneged",
            "10: true with 2 reneged",
            "10: true with 2 reneged"
        ]
    );
    assert_eq!(run.summary.time, 10.0, "a deadline that has lost its purpose must not lengthen the run");
}

#[process]
async fn manager(log: &mut Log, cx: &mut Cx<Lab>, desk: Resource, favourite: ProcessId) {
    desk.set_capacity(cx, 0);
    timeout(5.0).await;
    let found = [favourite, cx.id()].map(|process| desk.set_priority(cx, process, -1));
    say!(log, cx, "{found:?}");
    desk.set_capacity(cx, 1);
}

#[test]
fn capacity_and_priority_change_while_processes_wait() {
    assert_logs!(
        |cx| {
            let desk = Resource::new(cx, 1);
            cx.spawn(user('A', 1.0, desk.request()));
            let favourite = cx.spawn(user('B', 2.0, desk.request()));
            cx.spawn(manager(desk, favourite));
        },
        ["5: [true, false]", "5: B", "15: A"]
    );
}

#[process]
async fn greedy(log: &mut Log, cx: &mut Cx<Lab>, one: Resource, other: Resource) {
    let got = within(3.0, both(one.request(), other.request())).await.is_some();
    say!(log, cx, "{got}, {} busy, {} waiting", cx[one].busy(), cx[other].waiting());
    let (unit, _) = both(one.request(), other.request()).await;
    timeout(1.0).await;
    say!(log, cx, "{} busy", cx[one].busy() + cx[other].busy());
    assert!(cx.release(unit));
}

#[test]
fn half_of_an_abandoned_pair_is_released_and_a_whole_pair_is_kept() {
    assert_logs!(
        |cx| {
            let (one, other) = (Resource::new(cx, 1), Resource::new(cx, 1));
            cx.spawn(user('A', 0.0, other.request()));
            cx.spawn_on(0, 1.0, greedy(one, other));
        },
        ["0: A", "4: false, 0 busy, 0 waiting", "11: 2 busy"]
    );
}
