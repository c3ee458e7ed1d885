//! Under a limit on address space, a run that outgrows it ends in the memory error and never aborts.

use std::process::Command;

use warpline::Error;
use warpline::prelude::*;

use crate::script::{Ctx, Script};

const KIBIBYTES: u64 = 500_000;

/// Runs the calling test again under `ulimit -v`, serially and on two threads.
fn ends_in_the_memory_error(kernel: Kernel, model: Script) {
    if let Ok(threads) = std::env::var("WARPLINE_THREADS") {
        let error = kernel.threads(threads.parse().unwrap()).run(model).unwrap_err();
        return assert!(matches!(error, Error::Memory { needed, limit, .. } if needed > limit), "{error}");
    }
    for threads in ["1", "2"] {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("ulimit -v {KIBIBYTES} && exec \"$0\" --exact \"$1\"")]);
        shell.arg(std::env::current_exe().unwrap()).arg(std::thread::current().name().unwrap());
        let output = shell.env("WARPLINE_THREADS", threads).output().unwrap();
        let said = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && said.contains("1 passed"), "on {threads}: {said}");
    }
}

/// Each event sends a thousand more, after the `delay` that is drawn.
fn multiplying(delay: fn(Ctx) -> f64) -> Script {
    let handle = move |_: &mut u64, _, ctx: Ctx| {
        for _ in 0..1000 {
            let delay = delay(ctx);
            ctx.send(ctx.lp(), delay, 0);
        }
        Ok(())
    };
    Script::new(2, |ctx| ctx.send(ctx.lp(), 1.0, 0), handle)
}

#[test]
fn a_queue_that_grows_ends_in_the_memory_error() {
    ends_in_the_memory_error(Kernel::new(), multiplying(|ctx| 1.0 + ctx.rng().random::<f64>()));
}

#[test]
fn a_memory_limit_above_the_address_space_is_no_way_round() {
    ends_in_the_memory_error(Kernel::new().memory_limit(1 << 40), multiplying(|_| 1.0));
}
