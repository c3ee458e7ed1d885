//! What this machine offers by default.

/// The cores that this process may use.
pub(crate) fn cores() -> usize {
    num_cpus::get()
}

/// Three quarters of the memory that this process may use, or no limit where that is unknown.
pub(crate) fn memory_limit() -> u64 {
    let read = |path: &str| -> Option<String> { std::fs::read_to_string(path).ok() };
    let installed: Option<u64> = read("/proc/meminfo").and_then(|text: String| {
        let kibibytes: &str = text.lines().find_map(|line: &str| line.strip_prefix("MemTotal:"))?;
        Some(kibibytes.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
    });
    let container: Option<u64> =
        read("/sys/fs/cgroup/memory.max").and_then(|text: String| text.trim().parse().ok());
    installed.into_iter().chain(container).min().map_or(u64::MAX, |bytes: u64| bytes / 4 * 3)
}
