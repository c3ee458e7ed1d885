//! Entities that start and retire have the ids and the states of the serial run, wherever they run.

use serde::{Deserialize, Serialize};
use warpline::cluster::Cluster;
use warpline::cluster::transport::Network;
use warpline::prelude::*;
use warpline::toolkit::{Entities, EntityEvent, EntityId, Reserve};
use warpline::{Error, Identity, Simulation, Snapshot};

use crate::gossip::seeded;
use crate::ranks::tides;

const LPS: u32 = 12;
const LOOKAHEAD: f64 = 0.5;

/// A founder starts a family in each unit of time. Its members greet their children, and retire at random.
#[derive(Clone, Copy)]
struct Families {
    fertility: f64,
    /// The delay of a greeting to a child, which starts after a delay of 1.
    greeting: f64,
    /// Whether a member reaches into the state of its parent.
    visits: bool,
}

const FAMILIES: Families = Families { fertility: 0.4, greeting: 1.0, visits: false };

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Member {
    parent: EntityId,
    hash: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Event {
    Turn,
    Greeting(u64),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum News {
    Started(EntityId),
    Retired(EntityId, u64),
    Missed(EntityId),
}

impl Model for Families {
    type State = Entities<Member>;
    type Event = EntityEvent<Member, Event>;
    type Record = News;

    fn lps(&self) -> u32 {
        LPS
    }

    fn lookahead(&self) -> f64 {
        LOOKAHEAD
    }

    fn init(&self, ctx: &mut Context<Self>) -> Entities<Member> {
        let founder = EntityId::founder(0);
        if ctx.lp() > 0 {
            return Entities::default();
        }
        founder.send(ctx, 0.0, Event::Turn);
        Entities::founded(0, Member { parent: founder, hash: 0 })
    }

    fn handle(&self, members: &mut Self::State, event: &Self::Event, ctx: &mut Context<Self>) -> Outcome {
        let Some(mut member) = members.receive(event, ctx)? else {
            ctx.emit(News::Missed(event.to()));
            return Ok(());
        };
        let (me, parent) = (member.id(), member.parent);
        if let Event::Greeting(word) = event.event() {
            member.hash = member.hash.rotate_left(7) ^ word;
            return Ok(());
        }
        if self.visits
            && let Some(parent) = member.access(ctx, parent)?
        {
            parent.hash = parent.hash.wrapping_mul(3) ^ me.started().to_bits();
        }
        if me == parent || ctx.rng().random_bool(self.fertility) {
            let state = Member { parent: me, hash: ctx.rng().random() };
            let child = Reserve::new(1..LPS).start(ctx, 1.0, state, Event::Turn);
            child.send(ctx, self.greeting, Event::Greeting(member.hash));
            ctx.emit(News::Started(child));
        }
        if me != parent && ctx.rng().random_bool(0.4) {
            parent.send(ctx, LOOKAHEAD, Event::Greeting(member.hash));
            ctx.emit(News::Retired(me, member.retire().hash));
        } else {
            let delay = f64::from(ctx.rng().random_range(2..6)) / 4.0;
            me.send(ctx, delay, Event::Turn);
        }
        Ok(())
    }
}

type Seen = (Vec<(f64, News)>, Result<(u64, Vec<Entities<Member>>), Error>);

/// What no kernel may change, and the number of rollbacks.
fn finish(simulation: Result<Simulation<'static, Families>, Error>) -> (Seen, u64) {
    let (sender, news) = std::sync::mpsc::channel();
    let run = simulation.unwrap().on_record(move |time, _, news| Ok(sender.send((time, news))?)).finish();
    let rollbacks = run.as_ref().map_or(0, |run| run.summary.totals.rollbacks);
    ((news.iter().collect(), run.map(|run| (run.summary.totals.digest, run.states))), rollbacks)
}

fn serial(model: Families, seed: u64) -> Seen {
    finish(seeded(Protocol::Serial, seed).simulation(model)).0
}

#[test]
fn ids_are_unique_and_no_event_reaches_the_successor_of_a_retired_entity() {
    let (news, ending) = serial(FAMILIES, 0);
    let mut alive = std::collections::BTreeSet::from([EntityId::founder(0)]);
    let (mut ever, mut missed) = (alive.clone(), 0);
    for (_, news) in news {
        match news {
            News::Started(id) => assert!(ever.insert(id) && alive.insert(id)),
            News::Retired(id, _) => assert!(alive.remove(&id)),
            News::Missed(id) => {
                assert!(!alive.contains(&id));
                missed += 1;
            }
        }
    }
    assert!(ever.len() > 5 * LPS as usize && missed > 10, "{} {missed}", ever.len());
    alive.retain(|id| id.started() < crate::gossip::END);
    assert_eq!(alive, ending.unwrap().1.iter().flat_map(Entities::iter).map(|(id, _)| id).collect());
}

#[test]
fn every_protocol_gives_the_serial_result_on_moving_lps_and_on_ranks() {
    let visiting = (Protocol::Optimistic, Families { visits: true, ..FAMILIES });
    let plain = [Protocol::Optimistic, Protocol::Conservative, Protocol::Stepped]
        .map(|protocol| (protocol, FAMILIES));
    for (seed, (protocol, model)) in (0..).zip(plain.into_iter().chain([visiting])) {
        let (kernel, expected) =
            (seeded(protocol, seed).threads(3).allocation(tides(seed)), serial(model, seed));
        let (seen, rollbacks) = finish(kernel.simulation(model));
        assert!(seen == expected && (rollbacks > 0) == (protocol == Protocol::Optimistic), "{protocol:?}");
        let ranks = Network::new(2, seed).run(|transport| {
            finish(kernel.join(&Cluster::new(transport), model, &Identity::new("families"), None)).0
        });
        assert!(ranks[0].as_ref() == Some(&expected), "{protocol:?}");
    }
}

#[test]
fn a_snapshot_holds_the_entities_and_those_that_are_about_to_start() {
    let (kernel, identity) = (seeded(Protocol::Optimistic, 2), Identity::new("families"));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("saved");
    let mut simulation = kernel.simulation(FAMILIES).unwrap();
    simulation.run_until(12.1).unwrap();
    simulation.save(&path, &identity, &[]).unwrap();
    let (mut news, ending) = serial(FAMILIES, 2);
    assert!(
        news.iter()
            .any(|(time, news)| *time < 12.1 && matches!(news, News::Started(id) if id.started() > 12.1))
    );
    news.retain(|&(time, _)| time >= 12.1);
    assert!(finish(kernel.resume(FAMILIES, Snapshot::open(&path, &identity).unwrap())).0 == (news, ending));
}

#[test]
fn a_reserve_that_runs_out_and_an_event_before_a_start_fail_as_in_the_serial_run() {
    for (model, cause) in [
        (Families { fertility: 1.0, ..FAMILIES }, "the reserve has run out"),
        (Families { greeting: 0.75, ..FAMILIES }, "starts only at time 1;"),
    ] {
        let expected = serial(model, 2);
        let error = expected.1.as_ref().unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
        assert!(finish(seeded(Protocol::Optimistic, 2).simulation(model)).0 == expected);
    }
}
