//! An emergency department, written with processes. Times are in minutes.
//!
//! A nurse sees each patient, who then waits for a bed. The least ill give up after an hour. The most ill need
//! blood, and take a doctor from any other. It prints the means of 20 runs.

use serde_json::{Value, json};
use warpline::prelude::*;
use warpline::process::*;
use warpline::rand_distr::Exp1;
use warpline::study::{Results, Study};
use warpline::toolkit::Tally;

#[derive(Clone)]
struct Hospital {
    beds: usize,
}

#[derive(Clone)]
struct Ward {
    nurses: Resource,
    beds: Resource,
    doctors: Resource,
    blood: Container,
    stays: [Tally; 3],
}

fn exp(cx: &Cx<Hospital>, mean: f64) -> f64 {
    mean * cx.sample::<f64>(Exp1)
}

/// An `acuity` of 0 is the most urgent, and 2 the least.
#[process]
async fn patient(ward: &mut Ward, cx: &mut Cx<Hospital>, acuity: usize) {
    let arrived = cx.now();
    ward.nurses.serve(exp(cx, 3.0)).await;
    let patience = if acuity == 2 { 60.0 } else { f64::INFINITY };
    let Some(_bed) = within(patience, ward.beds.request().priority(acuity as i32)).await else { return };
    if acuity == 0 {
        ward.blood.get(cx.rng().random_range(1..=4).into()).await;
    }
    ward.doctors.serve(exp(cx, [30.0, 18.0, 10.0][acuity])).priority(acuity.min(1) as i32).await;
    ward.nurses.serve(exp(cx, 5.0)).await;
    ward.stays[acuity].record(cx.now() - arrived);
}

#[process]
async fn arrivals(_: &mut Ward, cx: &mut Cx<Hospital>) {
    loop {
        timeout(exp(cx, 6.0)).await;
        let acuity = [0, 1, 1, 1, 2, 2, 2, 2, 2, 2][cx.rng().random_range(0..10)];
        cx.spawn(patient(acuity));
    }
}

#[process]
async fn deliveries(ward: &mut Ward, cx: &mut Cx<Hospital>) {
    loop {
        timeout(240.0).await;
        ward.blood.put(f64::min(16.0, 24.0 - cx[ward.blood].level())).await;
    }
}

#[process]
async fn warm_up(ward: &mut Ward, cx: &mut Cx<Hospital>) {
    timeout(2000.0).await;
    ward.stays = Default::default();
    cx.reset_statistics();
}

processes!(Hospital, Ward: patient, arrivals, deliveries, warm_up);

impl Model for Hospital {
    type State = Processes<Self>;
    type Event = Signal<Self>;
    type Record = ();

    fn lps(&self) -> u32 {
        1
    }

    fn init(&self, ctx: &mut Context<Self>) -> Self::State {
        Processes::new(self, ctx, |cx| {
            cx.spawn(arrivals());
            cx.spawn(deliveries());
            cx.spawn(warm_up());
            let (nurses, beds) = (Resource::new(cx, 2), Resource::new(cx, self.beds));
            let (doctors, blood) = (Resource::preemptive(cx, 3), Container::new(cx, 24.0, 24.0));
            Ward { nurses, beds, doctors, blood, stays: Default::default() }
        })
    }

    fn handle(&self, state: &mut Self::State, signal: &Self::Event, ctx: &mut Context<Self>) -> Outcome {
        state.handle(self, signal, ctx)
    }
}

fn study(beds: usize) -> Result<Results, warpline::study::StudyError> {
    Study::new(Hospital { beds }).replications(20).run(|hospital, replication| {
        let kernel = Kernel::new().protocol(Protocol::Serial).end(50_000.0).seed(replication.seed());
        let state = kernel.run(hospital.clone())?.states.remove(0);
        let Ward { beds, doctors, stays, .. } = state.shared;
        let (left, preemptions) = (state[beds].statistics().reneged, state[doctors].statistics().preemptions);
        let [stay0, stay1, stay2] = stays.map(|stay| stay.mean());
        Ok(json!({ "stay0": stay0, "stay1": stay1, "stay2": stay2, "left": left, "preemptions": preemptions }))
    })
}

fn main() -> Outcome {
    let results = study(6)?;
    let mean = |name| (name, results.points()[0].estimate(name).map(|estimate| estimate.mean()));
    println!("{}", Value::from_iter(["stay0", "stay1", "stay2", "left", "preemptions"].map(mean)));
    Ok(())
}

#[cfg(test)]
#[path = "../tests/process/emergency.rs"]
mod tests;
