//! A ring of emergency departments, each of which diverts to the next the patients who find no bed in time.

use serde::{Deserialize, Serialize};
use warpline::cluster::Cluster;
use warpline::cluster::transport::Network;
use warpline::prelude::*;
use warpline::process::*;
use warpline::rand_distr::Exp1;
use warpline::toolkit::Tally;
use warpline::{Identity, Run, Snapshot};
use warpline_verify::Seeded;

const HOSPITALS: u32 = 6;
const END: f64 = 800.0;

struct Ring;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Ward {
    nurses: Resource,
    beds: Resource,
    doctors: Resource,
    blood: Container,
    samples: Store<(u32, Condition)>,
    stays: [Tally; 3],
    diverted: u32,
    preempted: u32,
    tested: u32,
}

fn exp(cx: &Cx<Ring>, mean: f64) -> f64 {
    mean * cx.sample::<f64>(Exp1)
}

#[process]
async fn treatment(ward: &mut Ward, cx: &mut Cx<Ring>, priority: i32, mut left: f64) {
    loop {
        ward.doctors.request().priority(priority).await;
        let began = cx.now();
        let Err(_) = interruptible(timeout(left)).await else { return };
        left = (left - (cx.now() - began)).max(0.0);
        ward.preempted += 1;
    }
}

#[process]
async fn patient(ward: &mut Ward, cx: &mut Cx<Ring>, acuity: usize, arrived: f64) {
    ward.nurses.serve(exp(cx, 3.0)).await;
    let patience = if acuity == 2 { 10.0 } else { f64::INFINITY };
    if within(patience, ward.beds.request().priority(acuity as i32)).await.is_none() {
        ward.diverted += 1;
        return cx.spawn_on((cx.lp() + 1) % HOSPITALS, 0.5, patient(acuity, arrived));
    }
    if acuity == 0 {
        let result = Condition::new(cx);
        ward.samples.add(cx, (1, result));
        both(ward.blood.get(cx.rng().random_range(1.0..4.0)), result.wait()).await;
    }
    treatment(acuity.min(1) as i32, exp(cx, [30.0, 18.0, 10.0][acuity])).await;
    ward.nurses.serve(exp(cx, 5.0)).await;
    ward.stays[acuity].record(cx.now() - arrived);
}

#[process]
async fn laboratory(ward: &mut Ward, cx: &mut Cx<Ring>) {
    loop {
        let (tests, result) = ward.samples.get().await;
        timeout(exp(cx, 2.0)).await;
        ward.tested += tests;
        result.notify(cx);
    }
}

#[process]
async fn arrivals(_: &mut Ward, cx: &mut Cx<Ring>) {
    loop {
        timeout(exp(cx, 6.5)).await;
        let acuity = [0, 1, 1, 1, 2, 2, 2, 2, 2, 2][cx.rng().random_range(0..10)];
        cx.spawn(patient(acuity, cx.now()));
    }
}

#[process]
async fn deliveries(ward: &mut Ward, cx: &mut Cx<Ring>) {
    loop {
        timeout(240.0).await;
        ward.blood.put(f64::min(16.0, 24.0 - cx[ward.blood].level())).await;
    }
}

processes!(Ring, Ward: patient, arrivals, deliveries, laboratory);

impl Model for Ring {
    type State = Processes<Self>;
    type Event = Signal<Self>;
    type Record = ();

    fn lps(&self) -> u32 {
        HOSPITALS
    }

    fn init(&self, ctx: &mut Context<Self>) -> Self::State {
        Processes::new(self, ctx, |cx| {
            cx.spawn(arrivals());
            cx.spawn(deliveries());
            cx.spawn(laboratory());
            Ward {
                nurses: Resource::new(cx, 2),
                beds: Resource::new(cx, 5),
                doctors: Resource::preemptive(cx, 3),
                blood: Container::new(cx, 24.0, 24.0),
                samples: Store::new(cx, 2),
                stays: Default::default(),
                diverted: 0,
                preempted: 0,
                tested: 0,
            }
        })
    }

    fn handle(&self, state: &mut Self::State, signal: &Self::Event, ctx: &mut Context<Self>) -> Outcome {
        state.handle(self, signal, ctx)
    }
}

fn serial(seed: u64) -> Run<Ring> {
    let run = Kernel::new().end(END).seed(seed).protocol(Protocol::Serial).run(Ring).unwrap();
    let total = |count: fn(&Ward) -> u32| run.states.iter().map(|state| count(&state.shared)).sum::<u32>();
    assert!(
        total(|ward| ward.diverted).min(total(|ward| ward.preempted)).min(total(|ward| ward.tested)) > 10
    );
    run
}

fn assert_same(run: &Run<Ring>, serial: &Run<Ring>) {
    assert_eq!(run.summary.totals.digest, serial.summary.totals.digest);
    assert!(run.states == serial.states);
}

#[test]
fn two_threads_roll_back_and_give_the_serial_result() -> Outcome {
    for seed in 0..2 {
        let (kernel, serial) = (Kernel::new().end(END).seed(seed).threads(2), serial(seed));
        assert_same(&kernel.run(Ring)?, &serial);
        // The timing of real threads decides how much they roll back, so these runs make sure of it.
        let seeded = kernel.clone().pace(Seeded::reckless()).executor(Seeded::new(seed));
        for kernel in [seeded, kernel.force_rollbacks(true)] {
            let run = kernel.run(Ring)?;
            assert!(run.summary.totals.rolled_back_events > 0);
            assert_same(&run, &serial);
        }
    }
    Ok(())
}

#[test]
fn processes_travel_between_ranks() {
    let digests = Network::new(2, 0).run(|transport| {
        let kernel = Kernel::new().end(END).threads(1);
        let simulation = kernel.join(&Cluster::new(transport), Ring, &Identity::new("ring"), None)?;
        simulation.finish().map(|run| run.summary.totals.digest)
    });
    assert_eq!(digests, vec![Some(Ok(serial(0).summary.totals.digest)); 2]);
}

#[test]
fn snapshot_goes_on_to_the_serial_result_under_the_other_kernel() -> Outcome {
    let (folder, identity) = (tempfile::tempdir()?, Identity::new("ring"));
    let path = folder.path().join("ring.snapshot");
    let kernel = Kernel::new().end(END).seed(1);
    let (one, two) = (kernel.clone().protocol(Protocol::Serial), kernel.threads(2));
    for (before, after, pause) in [(&one, &two, 333.3), (&two, &one, 480.0), (&one, &one, 0.0)] {
        let mut simulation = before.simulation(Ring)?;
        simulation.run_until(pause)?;
        simulation.save(&path, &identity, &[])?;
        assert_same(&after.resume(Ring, Snapshot::open(&path, &identity)?)?.finish()?, &serial(1));
    }
    Ok(())
}

#[test]
fn check_passes_with_forced_rollbacks_and_snapshots() -> Outcome {
    Kernel::new().end(150.0).check_with_snapshots(|| Ring, &warpline::Handle::default())?;
    Ok(())
}
