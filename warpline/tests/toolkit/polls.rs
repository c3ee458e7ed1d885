//! A forgotten poll fails the run, with the name of what was not polled.

use warpline::prelude::*;
use warpline::toolkit::{Container, Notice, Resource, Store};
use warpline_verify::Seeded;

#[derive(Clone, Debug)]
struct State {
    washers: Resource<char>,
    dryers: Resource<u8>,
    shelf: Store<u8>,
    soap: Container,
}

#[derive(Clone, Copy, PartialEq)]
enum Event {
    Start,
    WakeUp,
    Later,
}

type Handler = fn(&mut State, Event, &mut Context<Laundry>);

/// Its two LPs get `Start` at time 1. They also run the handler for `Start` in `init`, if `in_init` is set.
struct Laundry {
    handler: Handler,
    in_init: bool,
}

impl Model for Laundry {
    type State = State;
    type Event = Event;
    type Record = ();

    fn lps(&self) -> u32 {
        2
    }

    fn init(&self, ctx: &mut Context<Self>) -> State {
        let (washers, dryers) = (Resource::new(1), Resource::new(1));
        let mut state = State { washers, dryers, shelf: Store::new(1), soap: Container::new(1.0, 1.0) };
        if self.in_init {
            (self.handler)(&mut state, Event::Start, ctx);
        }
        ctx.send(ctx.lp(), 1.0, Event::Start);
        state
    }

    fn handle(&self, state: &mut State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        (self.handler)(state, *event, ctx);
        Ok(())
    }
}

/// The end of the run or its error, which must be the same under Time Warp.
fn outcome(handler: Handler, in_init: bool) -> Result<f64, String> {
    let kernels =
        [Kernel::new().protocol(Protocol::Serial), Kernel::new().threads(2).executor(Seeded::new(1))];
    let [serial, parallel] = kernels.map(|kernel| {
        let run = kernel.end(50.0).run(Laundry { handler, in_init });
        run.map(|run| run.summary.time).map_err(|error| error.to_string())
    });
    assert_eq!(serial, parallel);
    serial
}

#[track_caller]
fn assert_fails(handler: Handler, words: &[&str]) {
    let error = outcome(handler, false).unwrap_err();
    assert!(words.iter().chain(&["polls.rs:", "not polled"]).all(|words| error.contains(words)), "{error}");
}

fn wash(state: &mut State, event: Event, ctx: &mut Context<Laundry>) {
    if event == Event::Start {
        state.washers.serve(ctx, 'a', 2.0);
    }
}

fn poll_washers(state: &mut State, ctx: &mut Context<Laundry>) {
    while let Some(notice) = state.washers.poll(ctx, Event::WakeUp) {
        if let Notice::Finished { .. } = notice {
            state.dryers.serve(ctx, 7, 2.0);
        }
    }
}

fn poll_dryers(state: &mut State, ctx: &mut Context<Laundry>) {
    while state.dryers.poll(ctx, Event::WakeUp).is_some() {}
}

#[test]
fn one_pass_over_a_cycle_of_resources_names_the_one_that_was_left() {
    let handler: Handler = |state, event, ctx| {
        wash(state, event, ctx);
        poll_washers(state, ctx);
        while let Some(notice) = state.dryers.poll(ctx, Event::WakeUp) {
            if let Notice::Finished { .. } = notice {
                state.washers.serve(ctx, 'b', 2.0);
            }
        }
    };
    assert_fails(handler, &["time 5", "Resource<char>"]);
}

#[test]
fn the_error_names_the_part_that_is_left_whichever_changed_first() {
    let change: Handler = |state, _, ctx| {
        state.washers.request(ctx, 'a');
        state.dryers.request(ctx, 7);
    };
    let (dryers_left, washers_left): (Handler, Handler) = (
        |state, _, ctx| {
            state.washers.request(ctx, 'a');
            state.dryers.request(ctx, 7);
            poll_washers(state, ctx);
        },
        |state, _, ctx| {
            state.washers.request(ctx, 'a');
            state.dryers.request(ctx, 7);
            poll_dryers(state, ctx);
        },
    );
    assert_fails(dryers_left, &["time 1", "Resource<u8>"]);
    assert_fails(washers_left, &["time 1", "Resource<char>"]);
    assert!(outcome(change, true).unwrap_err().contains("time 0"));
}

#[test]
fn every_kind_of_change_needs_its_poll() {
    assert_fails(|state, _, ctx| _ = state.shelf.put(ctx, 1), &["Store<u8>"]);
    assert_fails(|state, _, ctx| _ = state.shelf.get(ctx, ()), &["Store<u8>"]);
    assert_fails(|state, _, ctx| _ = state.soap.get(ctx, (), 0.5), &["Container"]);
    assert_fails(|state, _, ctx| state.dryers.set_capacity(ctx, 2), &["Resource<u8>"]);
    let release: Handler = |state, _, ctx| {
        let ticket = state.dryers.request(ctx, 7);
        poll_dryers(state, ctx);
        state.dryers.release(ctx, ticket);
    };
    assert_fails(release, &["Resource<u8>"]);
}

#[test]
fn one_poll_is_not_enough() {
    let handler: Handler = |state, event, ctx| {
        wash(state, event, ctx);
        if event == Event::Start {
            poll_washers(state, ctx);
        } else {
            _ = state.washers.poll(ctx, Event::WakeUp);
        }
    };
    assert_fails(handler, &["time 3", "Resource<char>"]);
}

#[test]
fn a_wake_up_that_is_ignored_fails_the_next_call() {
    let handler: Handler = |state, event, ctx| {
        if event == Event::Start {
            wash(state, event, ctx);
            poll_washers(state, ctx);
            ctx.send(ctx.lp(), 5.0, Event::Start);
        }
    };
    assert_fails(handler, &["failed at time 6", "Resource<char>` was not polled at time 3"]);
}

#[test]
fn a_poll_may_be_left_to_an_event_of_the_same_instant() {
    let polls: Handler = |state, event, ctx| {
        wash(state, event, ctx);
        if event == Event::Start {
            return ctx.send(ctx.lp(), 0.0, Event::Later);
        }
        poll_washers(state, ctx);
        poll_dryers(state, ctx);
    };
    assert!(outcome(polls, false).is_ok() && outcome(polls, true).is_ok());
    let too_late: Handler = |state, event, ctx| {
        wash(state, event, ctx);
        match event {
            Event::Start => ctx.send(ctx.lp(), 0.0, Event::Later),
            Event::Later => ctx.send(ctx.lp(), 1.0, Event::WakeUp),
            Event::WakeUp => poll_washers(state, ctx),
        }
    };
    assert_fails(too_late, &["failed at time 2", "not polled at time 1"]);
}

#[test]
fn a_handler_that_stops_the_run_need_not_poll() {
    let handler: Handler = |state, event, ctx| {
        wash(state, event, ctx);
        ctx.stop();
    };
    assert_eq!(outcome(handler, false), Ok(1.0));
}

#[test]
fn a_missed_poll_that_no_later_call_can_complain_of_fails_the_run_at_its_end() {
    let ignores_the_wake_up: Handler = |state, event, ctx| {
        if event == Event::Start {
            wash(state, event, ctx);
            poll_washers(state, ctx);
        }
    };
    let leaves_it_to_an_event_that_forgets: Handler = |state, event, ctx| match event {
        Event::Start => {
            state.shelf.put(ctx, 1);
            ctx.send(ctx.lp(), 0.0, Event::Later);
        }
        _ => ctx.send(ctx.lp(), 1.0, Event::Later),
    };
    let changes_too_many_to_watch: Handler = |state, _, ctx| {
        let mut others = vec![Resource::new(1); 64];
        others.iter_mut().for_each(|other| _ = other.request(ctx, ()));
        state.soap.get(ctx, (), 0.5);
        others.iter_mut().for_each(|other| while other.poll(ctx, Event::WakeUp).is_some() {});
    };
    for (handler, time, part) in [
        (ignores_the_wake_up, 3, "Resource<char>"),
        (leaves_it_to_an_event_that_forgets, 1, "Store<u8>"),
        (changes_too_many_to_watch, 1, "Container"),
    ] {
        let error = outcome(handler, false).unwrap_err();
        assert!(
            error.starts_with("LP 0") && error.contains(&format!("{part}` was not polled at time {time};")),
            "{error}"
        );
    }
}
