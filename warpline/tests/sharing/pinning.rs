//! A pinned run leaves its caller's affinity as it was.
#![cfg(target_os = "linux")]

use std::cell::Cell;

use warpline::prelude::*;

use crate::Tokens;

fn allowed_cores() -> String {
    let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
    status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).unwrap().trim().to_owned()
}

#[test]
fn the_caller_is_pinned_only_while_the_workers_run() {
    let (before, model) = (allowed_cores(), Tokens { lps: 64, hot: 64, tokens: 64, work: 0 });
    for (protocol, threads) in [(Protocol::Optimistic, 2), (Protocol::Optimistic, 9), (Protocol::Stepped, 2)]
    {
        let kernel = Kernel::new().end(1010.0).protocol(protocol).threads(threads).pin(true);
        let pinned = Cell::new(false);
        let mut simulation = kernel.simulation(model).unwrap().trace(
            |_, _| true,
            |_, _, _| {
                pinned.set(pinned.get() || allowed_cores().parse::<u32>().is_ok());
                Ok(())
            },
        );
        // A short run would hand over all its output at the cut, where the caller is free again.
        simulation.run_until(1000.0).unwrap();
        // Under Time Warp the caller steps no worker, and so is never pinned.
        assert_eq!(pinned.get(), protocol == Protocol::Stepped || before.parse::<u32>().is_ok());
        assert_eq!(allowed_cores(), before, "at a pause");
        simulation.finish().unwrap();
        assert_eq!(allowed_cores(), before, "at the end");

        assert!(
            kernel
                .simulation(model)
                .unwrap()
                .trace(|_, _| true, |_, _, _| Err("full".into()))
                .finish()
                .is_err()
        );
        assert_eq!(allowed_cores(), before, "after an error");
    }
}
