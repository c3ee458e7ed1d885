//! The paper's variant: a car is sent on as it enters an LP, which keeps a list of its cars.
//!
//! A message then lies a whole crossing ahead, so workers can be minutes apart without a rollback.

use warpline::prelude::*;

use super::model::Traffic;
use super::network::HANDOVER_SECONDS;
use super::road::{Car, Crossing, Event, List, Road};

impl Traffic {
    /// Inlined, since a call that takes `ctx` would keep it out of registers in the default variant too.
    #[inline(always)]
    pub(super) fn drive_listed(
        &self,
        road: &mut Road,
        list: &mut List,
        event: &Event,
        ctx: &mut Context<Self>,
    ) {
        self.work.run_if_any(road.entered);
        match *event {
            Event::Enter => {
                road.entered += 1;
                self.admit_listed(
                    road,
                    list,
                    Car { entered: ctx.now(), origin: ctx.lp(), from: ctx.lp() },
                    ctx,
                );
                self.await_entry(ctx);
            }
            Event::Arrive(car) => {
                road.handed_on -= 1;
                self.admit_listed(road, list, car, ctx);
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
    fn admit_listed(&self, road: &mut Road, list: &mut List, car: Car, ctx: &mut Context<Self>) {
        let (lp, now): (LpId, f64) = (ctx.lp(), ctx.now());
        for index in (0..list.len()).rev() {
            if list[index].leaves <= now {
                list.swap_remove(index);
            }
        }
        road.cars = list.len() as u32;
        let leaves: f64 = (now + self.take_in(road, ctx)).max(road.blocked_until);
        list.push(Crossing { car, leaves });
        road.handed_on += 1;
        match self.network.turn(lp, car.from, ctx.rng()) {
            Some(next) => {
                ctx.send_at(next, leaves + HANDOVER_SECONDS, Event::Arrive(Car { from: lp, ..car }))
            }
            None => ctx.send_at(lp, leaves, Event::Depart(car)),
        }
    }
}
