//! The paper's variant: a car is sent on as it enters an LP, which keeps a list of its cars.
//!
//! A message then lies a whole crossing ahead, so workers can be minutes apart without a rollback.

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use warpline::journal::{Journal, JournalVec, Journalling};
use warpline::prelude::*;
use warpline::{Application, Cell, Statistic};

use super::model::{HANDOVER_SECONDS, Results, Traffic};
use super::options::Options;
use super::road::{Car, Event, Road, Trip};
use crate::saved::{Marker, Saved};
use crate::variant::Variant;

/// The traffic model in the variant that its options name, as the command line runs it. In the default
/// variant it has the events, results and snapshots of [`Traffic`].
#[derive(Clone, Debug)]
pub struct AnyTraffic {
    traffic: Traffic,
    paper: bool,
}

/// The state of a junction or a segment of [`AnyTraffic`].
#[derive(Debug, PartialEq, Journal)]
pub struct AnyRoad {
    road: Road,
    /// In the paper's variant, the cars that were here when the last one came.
    list: Option<Box<List>>,
}

type List = JournalVec<Crossing>;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Crossing {
    car: Car,
    leaves: f64,
}

impl Clone for AnyRoad {
    /// Keeps the copying of a list out of the worker's loop, which the default variant shares.
    #[inline(always)]
    fn clone(&self) -> AnyRoad {
        #[cold]
        #[inline(never)]
        fn copy(list: &List) -> Box<List> {
            Box::new(list.clone())
        }
        AnyRoad { road: self.road, list: self.list.as_deref().map(copy) }
    }
}

impl Marker for Road {
    fn marker() -> Road {
        Road { blocked_until: -1.0, ..Road::default() }
    }
}

impl Serialize for AnyRoad {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let paper: Option<(&Road, &List)> = self.list.as_deref().map(|list: &List| (&self.road, list));
        paper.as_ref().map_or(Saved::Default(&self.road), Saved::Paper).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for AnyRoad {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<AnyRoad, D::Error> {
        Ok(match Saved::deserialize(deserializer)? {
            Saved::Default(road) => AnyRoad { road, list: None },
            Saved::Paper((road, list)) => AnyRoad { road, list: Some(list) },
        })
    }
}

impl AnyTraffic {
    /// Inlined, since a call that takes `ctx` would keep it out of registers in the default variant too.
    #[inline(always)]
    fn drive(&self, road: &mut Road, list: &mut List, event: &Event, ctx: &mut Context<Self>) {
        self.traffic.work.run_if_any(road.entered);
        match *event {
            Event::Enter => {
                road.entered += 1;
                self.admit(road, list, Car { entered: ctx.now(), origin: ctx.lp(), from: ctx.lp() }, ctx);
                self.traffic.await_entry(ctx);
            }
            Event::Arrive(car) => {
                road.handed_on -= 1;
                self.admit(road, list, car, ctx);
            }
            Event::Depart(car) => {
                road.handed_on -= 1;
                road.let_out(car, ctx);
            }
        }
    }

    /// Settles when `car` leaves and where it goes. A later accident does not hold it, since its next event
    /// has been sent.
    #[inline(always)]
    fn admit(&self, road: &mut Road, list: &mut List, car: Car, ctx: &mut Context<Self>) {
        let (lp, now): (LpId, f64) = (ctx.lp(), ctx.now());
        for index in (0..list.len()).rev() {
            if list[index].leaves <= now {
                list.swap_remove(index);
            }
        }
        road.cars = list.len() as u32;
        let leaves: f64 = (now + self.traffic.take_in(road, ctx)).max(road.blocked_until);
        list.push(Crossing { car, leaves });
        road.handed_on += 1;
        match self.traffic.network().turn(lp, car.from, ctx.rng()) {
            Some(next) => {
                ctx.send_at(next, leaves + HANDOVER_SECONDS, Event::Arrive(Car { from: lp, ..car }))
            }
            None => ctx.send_at(lp, leaves, Event::Depart(car)),
        }
    }
}

impl Model for AnyTraffic {
    type State = AnyRoad;
    type Event = Event;
    type Record = Trip;

    const JOURNAL: Journalling<AnyRoad> = Journalling::ON;

    fn lps(&self) -> u32 {
        self.traffic.lps()
    }

    fn lookahead(&self) -> f64 {
        self.traffic.lookahead()
    }

    fn place(&self, lp: LpId, parts: usize) -> Option<usize> {
        self.traffic.place(lp, parts)
    }

    fn init(&self, ctx: &mut Context<Self>) -> AnyRoad {
        self.traffic.await_entry(ctx);
        AnyRoad { road: Road::default(), list: self.paper.then(Box::default) }
    }

    #[inline(always)]
    fn handle(&self, state: &mut AnyRoad, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        match &mut state.list {
            None => self.traffic.drive(&mut state.road, event, ctx),
            Some(list) => self.drive(&mut state.road, list, event, ctx),
        }
        Ok(())
    }

    #[inline]
    fn heap_bytes(&self, state: &AnyRoad) -> usize {
        state.list.as_deref().map_or(0, |list: &List| size_of::<List>() + size_of_val(&list[..]))
    }
}

impl Application for AnyTraffic {
    type Options = Options;
    type Results = Results;

    const NAME: &'static str = Traffic::NAME;
    const COLUMNS: &'static [&'static str] = Traffic::COLUMNS;
    const STATISTICS: &'static [(&'static str, Statistic<Results>)] = Traffic::STATISTICS;

    fn build(options: &Options, seed: u64) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        let traffic: Traffic = Traffic::build(&Options { variant: None, ..options.clone() }, seed)?;
        Ok(AnyTraffic { traffic, paper: options.variant == Some(Variant::Paper) })
    }

    fn tally(&self, results: &mut Results, lp: LpId, state: &AnyRoad) {
        // A car on a list has been handed on already, and counts as that.
        let cars: u32 = if self.paper { 0 } else { state.road.cars };
        self.traffic.tally(results, lp, &Road { cars, ..state.road });
    }

    fn conclude(&self, results: &mut Results, time: f64) {
        self.traffic.conclude(results, time);
    }

    fn identify(&self, identity: warpline::Identity) -> warpline::Identity {
        self.traffic.identify(identity)
    }

    fn default_end(&self) -> f64 {
        self.traffic.default_end()
    }

    fn row<'a>(&'a self, trip: &'a Trip) -> Vec<Cell<'a>> {
        self.traffic.row(trip)
    }

    fn warnings(&self) -> &[String] {
        self.traffic.warnings()
    }

    fn lp_name(&self, lp: LpId) -> Option<String> {
        self.traffic.lp_name(lp)
    }

    fn fingerprint(&self) -> u64 {
        self.traffic.fingerprint()
    }
}
