//! The exact order of what resources and stores do, also where times tie.

use std::collections::BTreeMap;

use warpline::prelude::*;
use warpline::toolkit::{Notice, Request, Resource, Store, StoreNotice, Ticket};

/// A call, for the job, item or consumer with some letter.
#[derive(Clone)]
enum Call {
    Serve(Request<char>, f64),
    Request(Request<char>),
    Release(char),
    Put(Request<char>),
    Get(Request<char>),
    Cancel(char),
    WakeUp,
}

#[derive(Clone)]
struct State {
    resource: Resource<char>,
    store: Store<char, char>,
    /// In the order of the calls, so `a` is the first.
    tickets: Vec<Ticket>,
    log: BTreeMap<u32, String>,
}

struct Script(Resource<char>, Vec<(u32, Call)>);

impl Model for Script {
    type State = State;
    type Event = Call;
    type Record = ();

    fn lps(&self) -> u32 {
        1
    }

    fn init(&self, ctx: &mut Context<Self>) -> State {
        self.1.iter().for_each(|(time, call)| ctx.send(0, f64::from(*time), call.clone()));
        State { resource: self.0.clone(), store: Store::new(1), tickets: Vec::new(), log: BTreeMap::new() }
    }

    fn handle(&self, state: &mut State, call: &Call, ctx: &mut Context<Self>) -> Outcome {
        let State { resource, store, tickets, log } = state;
        let now = ctx.now() as u32;
        let mut say = |words: String| *log.entry(now).or_default() += &format!(" {words}");
        let ticket = |letter: char| tickets[letter as usize - 'a' as usize];
        match call.clone() {
            Call::Serve(request, service) => tickets.push(resource.serve(ctx, request, service)),
            Call::Request(request) => tickets.push(resource.request(ctx, request)),
            Call::Release(letter) => {
                say(format!("release:{}", resource.release(ctx, ticket(letter)).unwrap_or('-')))
            }
            Call::Put(request) => tickets.push(store.put(ctx, request)),
            Call::Get(request) => tickets.push(store.get(ctx, request)),
            Call::Cancel(letter) => say(format!(
                "cancel:{}",
                store.cancel_put(ticket(letter)).or(store.cancel_get(ticket(letter))).unwrap_or('-')
            )),
            Call::WakeUp => {}
        }
        while let Some(notice) = resource.poll(ctx, Call::WakeUp) {
            say(match notice {
                Notice::Granted { ticket, waited: Some(_), .. } => {
                    format!("start:{}", resource.job(ticket).unwrap())
                }
                Notice::Granted { ticket, .. } => format!("resume:{}", resource.job_mut(ticket).unwrap()),
                Notice::Preempted { ticket, .. } => format!("preempt:{}", resource.job(ticket).unwrap()),
                Notice::Finished { job, .. } => format!("finish:{job}"),
                Notice::Reneged { job, .. } => format!("renege:{job}"),
                other => panic!("{other:?}"),
            });
        }
        while let Some(notice) = store.poll(ctx, Call::WakeUp) {
            let letter =
                |ticket| (b'a' + tickets.iter().position(|&other| other == ticket).unwrap() as u8) as char;
            say(match notice {
                StoreNotice::Stored { ticket, .. } => format!("store:{}", letter(ticket)),
                StoreNotice::Taken { consumer, item, .. } => format!("{consumer}<{item}"),
                StoreNotice::PutReneged { item: who, .. } | StoreNotice::GetReneged { consumer: who, .. } => {
                    format!("renege:{who}")
                }
                other => panic!("{other:?}"),
            });
        }
        Ok(())
    }
}

fn play(resource: Resource<char>, calls: &[(u32, Call)]) -> (String, State) {
    let state = Kernel::new().run(Script(resource, calls.to_vec())).unwrap().states.remove(0);
    (state.log.iter().map(|(time, words)| format!("{time}{words}")).collect::<Vec<_>>().join("; "), state)
}

fn job(letter: char) -> Request<char> {
    Request::new(letter)
}

#[test]
fn jobs_go_by_priority_and_then_by_arrival() {
    let calls = [('a', 5), ('b', 1), ('c', -1), ('d', 1)]
        .map(|(letter, priority)| (1, Call::Serve(job(letter).priority(priority), 2.0)));
    let (log, state) = play(Resource::new(1), &calls);
    assert_eq!(log, "1 start:a; 3 finish:a start:c; 5 finish:c start:b; 7 finish:b start:d; 9 finish:d");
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
        "0 start:a; 1 preempt:a start:b; 2 finish:b resume:a; 4 release:c; 9 release:a start:d release:-"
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
        let error = Kernel::new()
            .run(Script(Resource::new(1), vec![(3, Call::Serve(job('a'), service))]))
            .unwrap_err()
            .to_string();
        assert!(
            error.contains("time 3") && error.contains(&format!("service time of a job is {service}")),
            "{error}"
        );
    }
}
