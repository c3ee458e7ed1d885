//! How much of their time the threads of a run were ready to work, but had no core. Only Linux tells it.

use std::fs;

/// The share of the time that the workers' threads waited for a core. They must still be alive.
pub(super) fn share_without_a_core() -> Option<f64> {
    let (mut pool, mut main) = ([0.0; 2], [0.0; 2]);
    for task in fs::read_dir("/proc/self/task").ok()?.flatten() {
        let read = |name: &str| fs::read_to_string(task.path().join(name)).unwrap_or_default();
        let is_pooled =
            read("comm").trim_end().strip_prefix("warpline-").is_some_and(|rest| rest.parse::<u32>().is_ok());
        let sums = match task.file_name().to_str()?.parse::<u32>() {
            Ok(id) if id == std::process::id() => &mut main,
            _ if is_pooled => &mut pool,
            _ => continue,
        };
        // The first two fields are the nanoseconds on a core, and those in the queue for one.
        for (sum, field) in sums.iter_mut().zip(read("schedstat").split(' ')) {
            *sum += field.parse::<f64>().ok()?;
        }
    }
    // While the pool works, the main thread mostly sleeps. It then waits for a core at each waking, to no harm.
    let [running, queued] = if pool[0] > main[0] / 4.0 { pool } else { main };
    (running > 0.0).then(|| queued / (running + queued))
}
