//! The department of `warpline/examples/emergency.rs`, written with handlers that poll their resources. It runs the
//! same study, and prints the same figures.

use std::collections::VecDeque;

use serde_json::{Value, json};
use warpline::prelude::*;
use warpline::rand_distr::Exp1;
use warpline::study::Study;
use warpline::toolkit::{Notice, Request, Resource, Tally, Ticket};

#[derive(Clone)]
struct Hospital;

#[derive(Clone, Debug)]
struct Patient {
    arrived: f64,
    acuity: usize,
    bed: Option<Ticket>,
}

#[derive(Clone, Debug)]
struct Ward {
    nurses: Resource<Patient>,
    beds: Resource<Patient>,
    doctors: Resource<Patient>,
    blood: u32,
    waiting_for_blood: VecDeque<(u32, Patient)>,
    stays: [Tally; 3],
}

#[derive(Clone, Debug)]
enum Event {
    Arrival,
    Delivery,
    WarmedUp,
    WakeUp,
}

fn exp(ctx: &Context<Hospital>, mean: f64) -> f64 {
    mean * ctx.sample::<f64>(Exp1)
}

impl Ward {
    fn see_doctor(&mut self, patient: Patient, ctx: &Context<Hospital>) {
        let (priority, time) = (patient.acuity.min(1) as i32, exp(ctx, [30.0, 18.0, 10.0][patient.acuity]));
        self.doctors.serve(ctx, Request::new(patient).priority(priority), time);
    }

    /// Moves the patients on, and returns whether any has moved.
    fn advance(&mut self, ctx: &mut Context<Hospital>) -> bool {
        let mut moved = false;
        while let Some(notice) = self.nurses.poll(ctx, Event::WakeUp) {
            moved = true;
            let Notice::Finished { job: patient, .. } = notice else { continue };
            if let Some(bed) = patient.bed {
                self.beds.release(ctx, bed);
                self.stays[patient.acuity].record(ctx.now() - patient.arrived);
            } else {
                let priority = patient.acuity as i32;
                let patience = if patient.acuity == 2 { 60.0 } else { f64::INFINITY };
                self.beds.request(ctx, Request::new(patient).priority(priority).patience(patience));
            }
        }
        while let Some(notice) = self.beds.poll(ctx, Event::WakeUp) {
            moved = true;
            let Notice::Granted { ticket, .. } = notice else { continue };
            let holder = self.beds.job(ticket).expect("it was just granted");
            let patient = Patient { bed: Some(ticket), ..holder.clone() };
            match patient.acuity {
                0 => self.waiting_for_blood.push_back((ctx.rng().random_range(1..=4), patient)),
                _ => self.see_doctor(patient, ctx),
            }
        }
        while let Some((units, patient)) = self.waiting_for_blood.pop_front_if(|next| next.0 <= self.blood) {
            self.blood -= units;
            self.see_doctor(patient, ctx);
        }
        while let Some(notice) = self.doctors.poll(ctx, Event::WakeUp) {
            moved = true;
            if let Notice::Finished { job: patient, .. } = notice {
                self.nurses.serve(ctx, patient, exp(ctx, 5.0));
            }
        }
        moved
    }
}

impl Model for Hospital {
    type State = Ward;
    type Event = Event;
    type Record = ();

    fn lps(&self) -> u32 {
        1
    }

    fn init(&self, ctx: &mut Context<Self>) -> Ward {
        ctx.send(0, exp(ctx, 6.0), Event::Arrival);
        ctx.send(0, 240.0, Event::Delivery);
        ctx.send(0, 2000.0, Event::WarmedUp);
        Ward {
            nurses: Resource::new(2),
            beds: Resource::new(6),
            doctors: Resource::preemptive(3),
            blood: 24,
            waiting_for_blood: VecDeque::new(),
            stays: Default::default(),
        }
    }

    fn handle(&self, ward: &mut Ward, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        match event {
            Event::Arrival => {
                let acuity = [0, 1, 1, 1, 2, 2, 2, 2, 2, 2][ctx.rng().random_range(0..10)];
                ward.nurses.serve(ctx, Patient { arrived: ctx.now(), acuity, bed: None }, exp(ctx, 3.0));
                ctx.send(0, exp(ctx, 6.0), Event::Arrival);
            }
            Event::Delivery => {
                ward.blood = (ward.blood + 16).min(24);
                ctx.send(0, 240.0, Event::Delivery);
            }
            Event::WarmedUp => {
                ward.stays = Default::default();
                ward.beds.reset_statistics(ctx.now());
                ward.doctors.reset_statistics(ctx.now());
            }
            Event::WakeUp => {}
        }
        while ward.advance(ctx) {}
        Ok(())
    }
}

fn main() -> Outcome {
    let results = Study::new(Hospital).replications(20).run(|_, replication| {
        let kernel = Kernel::new().protocol(Protocol::Serial).end(50_000.0).seed(replication.seed());
        let Ward { beds, doctors, stays, .. } = kernel.run(Hospital)?.states.remove(0);
        let (left, preemptions) = (beds.statistics().reneged, doctors.statistics().preemptions);
        let [stay0, stay1, stay2] = stays.map(|stay| stay.mean());
        Ok(json!({ "stay0": stay0, "stay1": stay1, "stay2": stay2, "left": left, "preemptions": preemptions }))
    })?;
    let mean = |name| (name, results.points()[0].estimate(name).map(|estimate| estimate.mean()));
    println!("{}", Value::from_iter(["stay0", "stay1", "stay2", "left", "preemptions"].map(mean)));
    Ok(())
}
