//! The most memory that this process has really held, where Linux tells it.

/// Gives free memory back to the system, and starts to look for a new peak.
pub(crate) fn start_over() {
    warpline::advanced::release_free_memory();
    // If this fails, the peak stays that of the whole process so far.
    let _ = std::fs::write("/proc/self/clear_refs", "5");
}

/// The most resident bytes since the process began or started over.
pub(crate) fn peak_bytes() -> Option<u64> {
    let status: String = std::fs::read_to_string("/proc/self/status").ok()?;
    let line: &str = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}
