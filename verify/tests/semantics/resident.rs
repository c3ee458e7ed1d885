//! The memory limit holds for the memory really used, with no help from the model.

use std::process::Command;
use std::sync::Arc;

use warpline::prelude::*;
use warpline::throttle::Unbounded;
use warpline::{Cause, Error};

const LIMIT: u64 = 96 << 20;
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

/// Runs the calling test again for each kernel, in a process of its own whose peak is the run's alone.
fn within_the_limit(test: impl Fn(Kernel)) {
    if let Ok(index) = std::env::var("WARPLINE_ALONE") {
        let (before, (protocol, threads)) = (status_bytes("VmRSS"), KERNELS[index.parse::<usize>().unwrap()]);
        test(Kernel::new().protocol(protocol).threads(threads).memory_limit(LIMIT));
        let peak = status_bytes("VmHWM") - before;
        return assert!(peak < LIMIT + LIMIT / 3, "{} MiB were resident", peak >> 20);
    }
    for (index, kernel) in KERNELS.iter().enumerate() {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--exact", std::thread::current().name().unwrap()]);
        let output = command.env("WARPLINE_ALONE", index.to_string()).output().unwrap();
        let said = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success() && said.contains("1 passed"), "{kernel:?}: {said}");
    }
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
