//! Waiting for stores, containers, conditions, other processes, and several things at once.

lab!(producer, consumer, chooser, collector, car, nap, parent, racer, waiter, ringer);

#[process]
async fn producer(log: &mut Log, cx: &mut Cx<Lab>, shelf: Store<String>) {
    for name in ["a", "b", "c"].map(String::from) {
        shelf.put(name.clone()).await;
        say!(log, cx, "put {name}");
    }
}

#[process]
async fn consumer(log: &mut Log, cx: &mut Cx<Lab>, shelf: Store<String>) {
    for _ in 0..3 {
        timeout(2.0).await;
        let item = shelf.get().await;
        say!(log, cx, "got {item}");
    }
}

#[test]
fn producer_waits_while_the_store_is_full() {
    assert_logs!(
        |cx| {
            let shelf = Store::new(cx, 2);
            cx.spawn(producer(shelf));
            cx.spawn(consumer(shelf));
        },
        ["0: put a", "0: put b", "2: got a", "2: put c", "4: got b", "6: got c"]
    );
}

#[process]
async fn chooser(log: &mut Log, cx: &mut Cx<Lab>, shelves: [Store<u8>; 3]) {
    let one = first(shelves[0].get(), shelves[1].get()).await;
    let other = first_of(shelves.map(Store::get)).await;
    timeout(1.0).await;
    say!(log, cx, "{one:?} {other:?} {:?}", shelves.map(|shelf| shelf.items(cx)));
}

#[test]
fn first_of_several_ready_stores_takes_from_one_only() {
    assert_logs!(
        |cx| {
            let shelves = [1, 2, 3].map(|item| {
                let shelf = Store::new(cx, 1);
                shelf.add(cx, item);
                shelf
            });
            cx.spawn_on(0, 1.0, chooser(shelves));
        },
        ["2: Left(1) (1, 2) [[], [], [3]]"]
    );
}

#[process]
async fn collector(log: &mut Log, cx: &mut Cx<Lab>, shelf: Store<u8>, tank: Container) {
    let kit = within(2.0, both(tank.get(4.0), all_of([shelf.get(), shelf.get()]))).await;
    timeout(1.0).await;
    say!(
        log,
        cx,
        "{kit:?} {:?} {} {}",
        shelf.items(cx),
        cx[tank].level(),
        cx[shelf].statistics().reneged_gets
    );
}

#[test]
fn abandoned_wait_for_all_gives_back_what_it_has_taken() {
    assert_logs!(
        |cx| {
            let (shelf, tank) = (Store::new(cx, 5), Container::new(cx, 10.0, 5.0));
            shelf.add(cx, 7);
            cx.spawn(collector(shelf, tank));
        },
        ["3: None [7] 5 1"]
    );
}

#[process]
async fn car(log: &mut Log, cx: &mut Cx<Lab>, name: char, tank: Container, transfer: waits::Transfer) {
    transfer.await;
    say!(log, cx, "{name} leaves {}", cx[tank].level());
}

#[test]
fn container_serves_by_priority_once_there_is_enough_or_room() {
    assert_logs!(
        |cx| {
            let tank = Container::new(cx, 10.0, 1.0);
            cx.spawn(car('A', tank, tank.get(6.0).priority(1)));
            cx.spawn_on(0, 1.0, car('B', tank, tank.get(5.0)));
            cx.spawn_on(0, 2.0, car('T', tank, tank.put(9.0)));
            cx.spawn_on(0, 3.0, car('U', tank, tank.put(5.0)));
        },
        ["2: T leaves 10", "2: B leaves 5", "3: U leaves 10", "3: A leaves 4"]
    );
}

#[process]
async fn nap(_: &mut Log, _: &mut Cx<Lab>, time: f64) {
    timeout(time).await;
}

#[process]
async fn parent(log: &mut Log, cx: &mut Cx<Lab>) {
    let children = [3.0, 1.0, 5.0].map(|time| cx.spawn(nap(time)));
    let (quickest, ()) = first_of(children.map(ProcessId::join)).await;
    say!(log, cx, "{quickest} of {:?}", children.map(|child| cx.is_alive(child)));
    all_of(children.map(ProcessId::join)).await;
    say!(log, cx, "all");
}

#[test]
fn process_waits_for_the_first_and_for_all_of_its_children() {
    assert_logs!(|cx| _ = cx.spawn(parent()), ["1: 1 of [true, false, true]", "5: all"]);
}

#[process]
async fn factorial(_: &mut Log, _: &mut Cx<Lab>, n: u32) -> Result<u32, String> {
    timeout(1.0).await;
    match n {
        0 => Ok(1),
        7 => Err("seven".into()),
        _ => Ok(factorial(n - 1).await? * n),
    }
}

#[process]
async fn racer(log: &mut Log, cx: &mut Cx<Lab>) {
    let results = all_of([3, 8].map(factorial)).await;
    say!(log, cx, "{results:?}");
    let winner = first(factorial(6), first(timeout(f64::INFINITY), factorial(2))).await;
    say!(log, cx, "{winner:?}");
    let tie = first(timeout(1.0), timeout(1.0)).await;
    let empty = all_of(Vec::<waits::Timeout>::new()).await;
    say!(log, cx, "{tie:?} {empty:?}");
}

#[test]
fn calls_run_side_by_side_and_give_their_values() {
    let lines = ["4: [Ok(6), Err(\"seven\")]", "7: Right(Right(Ok(2)))", "8: Left(()) []"];
    assert_eq!(assert_logs!(|cx| _ = cx.spawn(racer()), lines).summary.time, 8.0);
}

#[process]
async fn waiter(log: &mut Log, cx: &mut Cx<Lab>, name: char, bell: Condition) {
    bell.wait().await;
    say!(log, cx, "{name}");
}

#[process]
async fn ringer(log: &mut Log, cx: &mut Cx<Lab>, bell: Condition) {
    bell.notify(cx);
    say!(log, cx, "rung");
}

#[test]
fn condition_wakes_its_own_waiters_in_their_order() {
    assert_logs!(
        |cx| {
            let (bell, other) = (Condition::new(cx), Condition::new(cx));
            cx.spawn(ringer(bell));
            for (name, bell) in [('A', bell), ('B', other), ('C', bell)] {
                cx.spawn(waiter(name, bell));
            }
            cx.spawn_on(0, 2.0, ringer(bell));
            cx.spawn_on(0, 3.0, ringer(other));
        },
        ["0: rung", "2: rung", "2: A", "2: C", "3: rung", "3: B"]
    );
}
