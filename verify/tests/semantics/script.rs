//! One model made of closures, so that the kernel is compiled once, and the kernels to run it on.

use std::sync::Arc;

use warpline::Error;
use warpline::prelude::*;
use warpline_verify::Seeded;

pub type Ctx<'a, 'b> = &'a mut Context<'b, Script>;
type Handler = dyn Fn(&mut u64, u64, Ctx) -> Outcome + Send + Sync;

#[derive(Clone)]
pub struct Script {
    pub lps: u32,
    pub lookahead: f64,
    pub heap_bytes: usize,
    pub stops_or_accesses: bool,
    /// The LP that must not speculate.
    pub cautious: Option<LpId>,
    /// From, to and least delay.
    pub links: Vec<(LpId, LpId, f64)>,
    pub init: Arc<dyn Fn(Ctx) + Send + Sync>,
    pub handle: Arc<Handler>,
}

impl Script {
    pub fn new(
        lps: u32,
        init: impl Fn(Ctx) + Send + Sync + 'static,
        handle: impl Fn(&mut u64, u64, Ctx) -> Outcome + Send + Sync + 'static,
    ) -> Script {
        Script {
            lps,
            lookahead: 0.0,
            heap_bytes: 0,
            stops_or_accesses: false,
            cautious: None,
            links: Vec::new(),
            init: Arc::new(init),
            handle: Arc::new(handle),
        }
    }

    /// One token per LP hops at random. Each hop is emitted and hashed into the state, and then
    /// `extra` is called.
    pub fn tokens(
        lps: u32,
        lookahead: f64,
        extra: impl Fn(Ctx) -> Outcome + Send + Sync + 'static,
    ) -> Script {
        let init = |ctx: Ctx| {
            let delay = ctx.rng().random();
            ctx.send(ctx.lp(), delay, ctx.lp().into())
        };
        let handle = move |state: &mut u64, token, ctx: Ctx| {
            fold(state, token);
            ctx.emit(*state);
            let (to, delay) = (ctx.rng().random_range(0..lps), ctx.rng().random::<f64>());
            ctx.send(to, lookahead + delay, *state);
            extra(ctx)
        };
        Script { lookahead, ..Script::new(lps, init, handle) }
    }
}

/// A hash that depends on the order of the values.
pub fn fold(state: &mut u64, value: u64) {
    *state = (state.rotate_left(7) ^ value).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
}

impl Model for Script {
    type State = u64;
    type Event = u64;
    type Record = u64;

    fn lps(&self) -> u32 {
        self.lps
    }

    fn lookahead(&self) -> f64 {
        self.lookahead
    }

    fn links(&self, links: &mut warpline::Links) {
        self.links.iter().for_each(|&(from, to, delay)| links.add(from, to, 1.0, delay));
    }

    fn heap_bytes(&self, _: &u64) -> usize {
        self.heap_bytes
    }

    fn stops_or_accesses(&self) -> bool {
        self.stops_or_accesses
    }

    fn may_speculate(&self, lp: LpId, _: &u64) -> bool {
        self.cautious != Some(lp)
    }

    fn init(&self, ctx: &mut Context<Self>) -> u64 {
        (self.init)(ctx);
        0
    }

    fn handle(&self, state: &mut u64, event: &u64, ctx: &mut Context<Self>) -> Outcome {
        (self.handle)(state, *event, ctx)
    }
}

#[derive(Debug, PartialEq)]
pub struct End {
    pub states: Vec<u64>,
    pub ended: Ended,
    pub time: f64,
    pub events: u64,
    pub digest: u64,
    pub absorbed: u64,
}

impl End {
    pub fn of(run: warpline::Run<Script>) -> End {
        let (summary, totals) = (&run.summary, run.summary.totals);
        End {
            ended: summary.ended,
            time: summary.time,
            events: totals.committed_events,
            digest: totals.digest,
            absorbed: totals.absorbed_delays,
            states: run.states,
        }
    }
}

/// All that must not depend on the kernel.
#[derive(Debug, PartialEq)]
pub struct Seen {
    pub records: Vec<(f64, LpId, u64)>,
    pub end: Result<End, Error>,
}

impl Seen {
    pub fn values(&self) -> Vec<u64> {
        self.records.iter().map(|record| record.2).collect()
    }
}

/// What a run shows, and how many events it rolled back.
pub fn observe(kernel: &Kernel, model: &Script) -> (Seen, u64) {
    let mut records = Vec::new();
    let run = kernel.simulation(model.clone()).and_then(|simulation| {
        simulation
            .on_record(|time, lp, value| {
                records.push((time, lp, value));
                Ok(())
            })
            .finish()
    });
    let undone = run.as_ref().map_or(0, |run| run.summary.totals.rolled_back_events);
    (Seen { records, end: run.map(End::of) }, undone)
}

pub fn serial(base: &Kernel, model: &Script) -> End {
    End::of(base.clone().protocol(Protocol::Serial).run(model.clone()).unwrap())
}

pub fn reckless(kernel: &Kernel, workers: usize, seed: u64) -> Kernel {
    kernel.clone().threads(workers).pace(Seeded::reckless()).executor(Seeded::new(seed))
}

/// Real threads and seeded schedules, under each parallel protocol that `model` can run with.
pub fn parallel(base: &Kernel, model: &Script) -> Vec<(String, Kernel)> {
    let protocols = [Protocol::Optimistic, Protocol::Conservative, Protocol::Stepped];
    let mut all = Vec::new();
    for protocol in
        protocols.into_iter().take(if model.lookahead > 0.0 || !model.links.is_empty() { 3 } else { 1 })
    {
        let base = base.clone().protocol(protocol);
        all.push((format!("{protocol:?} with no thread count"), base.clone()));
        for threads in [1, 2, 3, 8] {
            all.push((format!("{protocol:?} on {threads} threads"), base.clone().threads(threads)));
        }
        for seed in 0..8 {
            all.push((
                format!("{protocol:?} with seed {seed}"),
                reckless(&base, 2 + seed as usize % 4, seed),
            ));
        }
    }
    all
}

/// Asserts that every kernel shows what the serial one does. Returns that, and the events that
/// all of them rolled back.
pub fn everywhere(base: &Kernel, model: &Script) -> (Seen, u64) {
    let (serial, _) = observe(&base.clone().protocol(Protocol::Serial), model);
    let mut undone = 0;
    for (name, kernel) in parallel(base, model) {
        let (seen, count) = observe(&kernel, model);
        assert_eq!(seen.end, serial.end, "{name}");
        assert!(seen.records == serial.records, "the output differs under {name}");
        undone += count;
    }
    (serial, undone)
}
