//! A model with processes and events of its own, which is steered and traced from outside.

use warpline::prelude::*;
use warpline::process::*;

struct Workshop;

#[derive(Clone, Debug)]
enum Event {
    Signal(Signal<Workshop>),
    PowerCut,
}

impl From<Signal<Workshop>> for Event {
    fn from(signal: Signal<Workshop>) -> Event {
        Event::Signal(signal)
    }
}

#[derive(Clone, Debug, Default)]
struct Floor {
    machines: Vec<ProcessId>,
    parts: u32,
}

#[process]
async fn machine(floor: &mut Floor, cx: &mut Cx<Workshop>, parts: u32) {
    floor.machines.push(cx.id());
    for part in 0..parts {
        match interruptible(timeout(10.0)).await {
            Ok(()) => floor.parts += 1,
            Err(_) => cx.send(1 - cx.lp(), 1.0, Signal::start(audit(part)).into()),
        }
    }
}

#[process]
async fn audit(floor: &mut Floor, cx: &mut Cx<Workshop>, spoiled: u32) -> Outcome {
    timeout(10.0).await;
    floor.parts += 100;
    let (other, now) = (1 - cx.lp(), cx.now());
    let made = cx.read(other)?.shared.parts;
    cx.emit((now, spoiled, made));
    Ok(())
}

processes!(Workshop, Floor: machine, audit);

impl Model for Workshop {
    type State = Processes<Self>;
    type Event = Event;
    type Record = (f64, u32, u32);

    fn lps(&self) -> u32 {
        2
    }

    fn init(&self, ctx: &mut Context<Self>) -> Self::State {
        ctx.send(ctx.lp(), 15.0, Event::PowerCut);
        Processes::new(self, ctx, |_| Floor::default())
    }

    fn handle(&self, state: &mut Self::State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        match event {
            Event::Signal(signal) => state.handle(self, signal, ctx),
            Event::PowerCut => state.enter(self, ctx, |floor, cx| {
                floor.machines.iter().for_each(|machine| _ = cx.interrupt(*machine, "power cut"));
            }),
        }
    }
}

#[test]
fn own_event_interrupts_an_injected_process_that_reaches_another_lp() -> Outcome {
    for kernel in [Kernel::new().protocol(Protocol::Serial), Kernel::new().threads(2)] {
        let mut records = Vec::new();
        let mut simulation = kernel.simulation(Workshop)?.on_record(|_, lp, record| {
            records.push((lp, record));
            Ok(())
        });
        simulation.inject(0, 0.0, Signal::start(machine(3)).into())?;
        let parts: Vec<u32> = simulation.finish()?.states.iter().map(|state| state.shared.parts).collect();
        assert_eq!((parts, records), (vec![2, 100], vec![(1, (26.0, 1, 2))]));
    }
    Ok(())
}

#[test]
fn trace_shows_where_each_process_waits_and_its_locals() -> Outcome {
    let mut states = Vec::new();
    let mut simulation = Kernel::new().simulation(Workshop)?.trace(
        |time, lp| time == 16.0 && lp == 1,
        |_, _, trace| {
            states.push(format!("{:?} {:?}", trace.event, trace.state));
            Ok(())
        },
    );
    simulation.inject(0, 0.0, Signal::start(machine(3)).into())?;
    simulation.finish()?;
    assert!(states[0].contains("audit at Start { spoiled: 1 }"), "{states:?}");
    assert!(states[0].contains("audit at Wait1 { spoiled: 1,"), "{states:?}");
    Ok(())
}
