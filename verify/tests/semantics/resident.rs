//! The memory limit holds for the memory really used, with no help from the model.

use std::process::Command;
use std::sync::Arc;

use warpline::prelude::*;
use warpline::throttle::Unbounded;
use warpline::{Cause, Error, Scheduled};

pub const LIMIT: u64 = 96 << 20;
const KERNELS: [(Protocol, usize); 2] = [(Protocol::Serial, 1), (Protocol::Optimistic, 2)];

type Ctx<'a, 'b> = &'a mut Context<'b, Heavy>;
type Handler = dyn Fn(&mut Vec<u8>, Ctx) + Send + Sync;

/// A model whose states and events are on the heap, and which tells the kernel nothing of that.
struct Heavy {
    lps: u32,
    first_bytes: usize,
    handle: Arc<Handler>,
}

fn heavy(lps: u32, first_bytes: usize, handle: impl Fn(&mut Vec<u8>, Ctx) + Send + Sync + 'static) -> Heavy {
    Heavy { lps, first_bytes, handle: Arc::new(handle) }
}

impl Model for Heavy {
    type State = Vec<u8>;
    type Event = Vec<u8>;
    type Record = ();

    fn lps(&self) -> u32 {
        self.lps
    }

    fn init(&self, ctx: Ctx) -> Vec<u8> {
        ctx.send(ctx.lp(), 1.0, Vec::new());
        slowly(self.first_bytes)
    }

    fn handle(&self, state: &mut Vec<u8>, _: &Vec<u8>, ctx: Ctx) -> Outcome {
        (self.handle)(state, ctx);
        Ok(())
    }
}

fn status_bytes(field: &str) -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find(|line| line.starts_with(field)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() << 10
}

/// Runs the calling test again for each of so many `cases`, in a process of its own whose peak is the run's alone.
pub fn alone(cases: usize, test: impl Fn(usize)) {
    if let Ok(case) = std::env::var("WARPLINE_ALONE") {
        let before = status_bytes("VmRSS");
        test(case.parse().unwrap());
        let peak = status_bytes("VmHWM") - before;
        return assert!(peak < LIMIT + LIMIT / 3, "{} MiB were resident", peak >> 20);
    }
    for case in 0..cases {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--exact", std::thread::current().name().unwrap()]);
        let output = command.env("WARPLINE_ALONE", case.to_string()).output().unwrap();
        let said = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success() && said.contains("1 passed"), "case {case}: {said}");
    }
}

fn within_the_limit(test: impl Fn(Kernel)) {
    alone(KERNELS.len(), |case| {
        let (protocol, threads) = KERNELS[case];
        test(Kernel::new().protocol(protocol).threads(threads).memory_limit(LIMIT));
    });
}

/// Holds more than the limit and its overdraft, until the watchdog must have seen that.
pub fn exhaust() {
    let scratch = Vec::from_iter((0..3).map(|_| slowly(39 << 20)));
    std::thread::sleep(std::time::Duration::from_millis(200));
    std::hint::black_box(scratch);
}

/// Touches memory no faster than a busy machine lets the watchdog look.
fn slowly(bytes: usize) -> Vec<u8> {
    std::thread::sleep(std::time::Duration::from_micros(bytes as u64 / 400));
    vec![1; bytes]
}

fn cannot_fit(model: impl Fn() -> Heavy) {
    within_the_limit(|kernel| {
        let error = kernel.run(model()).map(|run| run.summary.time).unwrap_err();
        assert!(
            matches!(error, Error::Memory { .. } | Error::Failed { cause: Cause::Flood(_), .. }),
            "{error}"
        );
    });
}

#[test]
fn a_backlog_of_large_events_ends_the_run() {
    cannot_fit(|| {
        heavy(2, 0, |_, ctx| {
            ctx.send(ctx.lp(), 1.0, Vec::new());
            ctx.send(1 - ctx.lp(), 1e9, slowly(100_000));
        })
    });
}

#[test]
fn many_states_that_grow_end_the_run() {
    cannot_fit(|| {
        heavy(512, 0, |state, ctx| {
            state.extend(slowly(50_000));
            ctx.send(ctx.lp(), 1.0, Vec::new());
        })
    });
}

#[test]
fn one_endless_burst_of_sends_ends_the_run() {
    cannot_fit(|| {
        heavy(2, 0, |_, ctx| {
            loop {
                ctx.send(0, 1.0, slowly(100_000));
            }
        })
    });
}

#[test]
fn states_that_init_makes_too_large_end_the_run() {
    cannot_fit(|| heavy(4000, 250_000, |_, _| {}));
}

#[test]
fn speculation_holds_back_where_the_serial_run_fits() {
    // LP 1 has a thousand events to run ahead with, and a copy of its state before each would not fit.
    within_the_limit(|kernel| {
        let model = heavy(2, 1 << 20, |state, ctx| {
            state[0] = state[0].wrapping_add(slowly(if ctx.lp() == 0 { 400_000 } else { 100_000 })[0]);
            ctx.send(ctx.lp(), 1.0, Vec::new());
        });
        let kernel = kernel.end(1000.0).throttle(Unbounded).checkpoint(warpline::checkpoint::Full);
        assert_eq!(kernel.run(model).unwrap().summary.totals.committed_events, 2 * 999);
    });
}

#[test]
fn a_run_that_parallel_workers_exhaust_goes_on_serially_with_each_record_once() {
    within_the_limit(|kernel| {
        for at in [1.0, 2000.0] {
            let caller = std::thread::current().id();
            let model = heavy(2, 0, move |_, ctx| {
                if (ctx.lp(), ctx.now()) == (1, at) && std::thread::current().id() != caller {
                    exhaust();
                }
                ctx.emit(());
                ctx.send(ctx.lp(), 1.0, Vec::new());
            });
            let mut records = Vec::new();
            let simulation = kernel.clone().end(3001.0).simulation(model).unwrap();
            let simulation = simulation.on_record(|time, lp, ()| {
                records.push((time as u32, lp));
                Ok(())
            });
            let summary = simulation.finish().unwrap().summary;
            assert!(records.into_iter().eq((1..=3000).flat_map(|time| [(time, 0), (time, 1)])));
            assert_eq!(summary.timeline.last().unwrap().workers, [1], "the run has turned serial");
        }
    });
}

/// Each of four LPs moves a far timeout with a large payload, at every tick.
struct Postponing;

impl Model for Postponing {
    type State = Scheduled;
    type Event = Vec<u8>;
    type Record = ();

    fn lps(&self) -> u32 {
        4
    }

    fn init(&self, ctx: &mut Context<Self>) -> Scheduled {
        ctx.send(ctx.lp(), 1.0, Vec::new());
        Scheduled::default()
    }

    fn handle(&self, timeout: &mut Scheduled, _: &Vec<u8>, ctx: &mut Context<Self>) -> Outcome {
        ctx.cancel(timeout);
        *timeout = ctx.schedule(1e9, slowly(64 << 10));
        ctx.send(ctx.lp(), 1.0, Vec::new());
        Ok(())
    }
}

#[test]
fn cancelled_events_with_large_payloads_are_purged_in_time() {
    within_the_limit(|kernel| {
        let summary = kernel.end(1501.0).run(Postponing).unwrap().summary;
        assert_eq!(summary.totals.committed_events, 4 * 1500);
        assert_eq!(summary.timeline.last().unwrap().workers, [summary.threads], "no worker was given up");
    });
}

#[test]
fn work_under_a_memory_limit_is_reported_once_it_outgrows_it() {
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
    within_the_limit(|_| {
        let exceeded = AtomicBool::new(false);
        let report = |used, limit| exceeded.store(used > limit && limit == LIMIT, SeqCst);
        let mebibytes = warpline::advanced::within_memory_limit(Some(LIMIT), report, || {
            Vec::from_iter((0..200).map_while(|_| (!exceeded.load(SeqCst)).then(|| slowly(1 << 20)))).len()
        });
        assert!((96..128).contains(&mebibytes), "{mebibytes}");
    });
}

#[test]
fn a_run_that_fits_once_fits_again_and_again() {
    // Each state moves whenever it grows, if the allocator keeps it among the others.
    let growing = || {
        heavy(3, 0, |state, ctx| {
            state.reserve_exact(2 << 20);
            (0..32).for_each(|_| state.extend(slowly(64 << 10)));
            ctx.send(ctx.lp(), 1.0, Vec::new());
        })
    };
    within_the_limit(|kernel| {
        let kernel = kernel.protocol(Protocol::Serial).end(15.0);
        (0..3).for_each(|_| assert_eq!(kernel.run(growing()).unwrap().states[0].len(), 28 << 20));
    });
}
