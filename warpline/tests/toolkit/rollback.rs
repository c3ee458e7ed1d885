use warpline::prelude::*;
use warpline::toolkit::{Histogram, Kinds, Tally, TimeWeighted, Timer};
use warpline_verify::Seeded;

const PATIENCE: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Client,
    Nobody,
    Server,
}

/// Clients ask, and ask again on a reply or a timeout. A server's notice moves the deadline, either
/// way. All times are whole, so replies often tie with deadlines.
struct Service(Kinds<Kind>);

#[derive(Clone, Debug, Default, PartialEq)]
struct Client {
    timer: Timer,
    request: u32,
    asked: f64,
    /// What the timer should hold, kept by hand.
    deadline: f64,
    waits: Tally,
    fired: u32,
    stale: u32,
    moved: u32,
    just_in_time: u32,
}

#[derive(Clone, Debug, PartialEq)]
enum State {
    Client(Client),
    Server { busy: TimeWeighted, delays: Histogram<8> },
}

#[derive(Clone, Debug)]
enum Event {
    Request(u32),
    Notice(u32),
    Reply(u32),
    Timeout,
    Done,
}

impl Service {
    fn ask(&self, client: &mut Client, ctx: &mut Context<Self>) {
        client.request += 1;
        (client.asked, client.deadline) = (ctx.now(), ctx.now() + PATIENCE);
        client.timer.set_with_priority(ctx, PATIENCE, 1, Event::Timeout);
        let server = self.0.random(Kind::Server, ctx.rng());
        ctx.send(server, 1.0, Event::Request(client.request));
    }
}

impl Model for Service {
    type State = State;
    type Event = Event;
    type Record = ();

    fn lps(&self) -> u32 {
        self.0.lps()
    }

    fn place(&self, lp: LpId, parts: usize) -> Option<usize> {
        Some(self.0.place(lp, parts))
    }

    fn init(&self, ctx: &mut Context<Self>) -> State {
        if self.0.of(ctx.lp()).0 == Kind::Server {
            return State::Server { busy: TimeWeighted::default(), delays: Histogram::linear(0.0..8.0) };
        }
        let mut client = Client::default();
        self.ask(&mut client, ctx);
        State::Client(client)
    }

    fn handle(&self, state: &mut State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        match (state, event) {
            (State::Server { busy, delays }, Event::Request(request)) => {
                let delay = f64::from(ctx.rng().random_range(1..6));
                busy.add(ctx.now(), 1.0);
                delays.record(delay);
                ctx.send(ctx.key().sender(), delay, Event::Reply(*request));
                ctx.send(ctx.lp(), delay, Event::Done);
                if ctx.rng().random_bool(0.3) {
                    ctx.send(ctx.key().sender(), 1.0, Event::Notice(*request));
                }
            }
            (State::Server { busy, .. }, Event::Done) => busy.add(ctx.now(), -1.0),
            (State::Client(client), Event::Notice(request)) if *request == client.request => {
                let delay = f64::from(ctx.rng().random_range(0..4));
                client.timer.set_with_priority(ctx, delay, 1, Event::Timeout);
                client.deadline = ctx.now() + delay;
                client.moved += 1;
            }
            (State::Client(client), Event::Reply(request)) if *request == client.request => {
                assert!(ctx.now() <= client.deadline, "the timer did not fire");
                assert_eq!(client.timer.cancel(), Some(client.deadline));
                client.just_in_time += u32::from(ctx.now() == client.deadline);
                client.waits.record(ctx.now() - client.asked);
                self.ask(client, ctx);
            }
            (State::Client(client), Event::Timeout) => {
                if client.timer.fires(ctx) {
                    assert_eq!((ctx.now(), client.timer.due()), (client.deadline, None));
                    client.fired += 1;
                    self.ask(client, ctx);
                } else {
                    assert_eq!(client.timer.due(), Some(client.deadline));
                    client.stale += 1;
                }
            }
            (State::Client(_), Event::Reply(_) | Event::Notice(_)) => {}
            (state, event) => panic!("{state:?} got {event:?}"),
        }
        Ok(())
    }
}

fn service() -> Service {
    Service(Kinds::new([(Kind::Client, 12), (Kind::Nobody, 0), (Kind::Server, 5)]))
}

#[test]
fn timers_and_statistics_come_out_of_rollbacks_as_in_the_serial_run() {
    for seed in 0..12 {
        let kernel = Kernel::new().end(200.0).seed(seed);
        let serial = kernel.clone().protocol(Protocol::Serial).run(service()).unwrap();
        let seeded =
            kernel.threads(2 + seed as usize % 3).pace(Seeded::reckless()).executor(Seeded::new(seed));
        for force in [false, true] {
            let run = seeded.clone().force_rollbacks(force).run(service()).unwrap();
            assert!(run.summary.totals.rolled_back_events > 0);
            assert_eq!(run.states, serial.states);
            assert_eq!(run.summary.totals.digest, serial.summary.totals.digest);
        }
        let mut seen = [0; 4];
        for state in &serial.states {
            if let State::Client(client) = state {
                assert_eq!(u64::from(client.request - 1 - client.fired), client.waits.count());
                let counts = [client.fired, client.stale, client.moved, client.just_in_time];
                seen = std::array::from_fn(|case| seen[case] + counts[case]);
            }
        }
        assert!(!seen.contains(&0), "{seen:?}");
    }
}

#[test]
fn kinds_number_every_lp_once_and_share_each_kind_among_the_parts() {
    let kinds = service().0;
    for lp in 0..kinds.lps() {
        let (kind, index) = kinds.of(lp);
        assert_eq!(kinds.lp(kind, index), lp);
    }
    assert_eq!((kinds.all(Kind::Nobody), kinds.all(Kind::Server)), (12..12, 12..17));
    let parts: Vec<_> = (0..17).map(|lp| kinds.place(lp, 3)).collect();
    assert_eq!(parts, [0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 0, 0, 1, 1, 2]);
}

#[test]
#[should_panic(expected = "there is no Client 12")]
fn an_index_past_its_kind_does_not_reach_the_next_kind() {
    service().0.lp(Kind::Client, 12);
}
