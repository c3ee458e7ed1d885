//! What this machine offers by default.

mod cgroup;
mod resident;

use std::num::NonZero;
use std::path::Path;
use std::sync::LazyLock;

pub(crate) use resident::Meter;

/// The cores that this process may use.
///
/// The standard library heeds the CPU quota of every cgroup above the process, and `num_cpus` only that
/// of its own. So `num_cpus` answers only where the standard library cannot.
pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or_else(|_| num_cpus::get(), NonZero::get)
}

/// The default memory limit in bytes, which is `u64::MAX` where nothing is known.
pub(crate) fn memory_limit() -> u64 {
    // It takes a dozen files, and a study may set up thousands of runs.
    static RESIDENT: LazyLock<Option<u64>> =
        LazyLock::new(|| installed().into_iter().chain(cgroup::memory_limit(Path::new("/"))).min());
    // Address space also counts what growing vectors and the allocator have reserved but not used.
    let limits: [Option<u64>; 2] =
        [RESIDENT.map(|bytes| bytes / 4 * 3), address_space().map(|bytes| bytes / 2)];
    limits.into_iter().flatten().min().unwrap_or(u64::MAX)
}

fn installed() -> Option<u64> {
    let text: String = std::fs::read_to_string("/proc/meminfo").ok()?;
    let kibibytes: &str = text.lines().find_map(|line| line.strip_prefix("MemTotal:"))?;
    Some(kibibytes.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// The lower of `ulimit -v` and `ulimit -d`, in bytes.
#[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd"))]
pub(crate) fn address_space() -> Option<u64> {
    use rustix::process::{Resource, getrlimit};
    [Resource::As, Resource::Data].into_iter().filter_map(|resource| getrlimit(resource).current).min()
}

#[cfg(not(any(target_os = "linux", target_os = "macos", target_os = "freebsd")))]
pub(crate) fn address_space() -> Option<u64> {
    None
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::process::Command;

    use super::*;

    /// An rlimit holds for a whole process, so the test runs itself again under each.
    #[test]
    fn the_default_limit_follows_rlimits() {
        const KIBIBYTES: u64 = 600_000;
        if std::env::var_os("UNDER_RLIMIT").is_some() {
            return println!("the limit is {}.", memory_limit());
        }
        let expected = format!("the limit is {}.", memory_limit().min(KIBIBYTES * 512));
        for flag in ["-v", "-d"] {
            let script = format!("ulimit {flag} {KIBIBYTES} && exec \"$0\" follows_rlimits --nocapture");
            let mut shell = Command::new("sh");
            shell.args(["-c", &script]).arg(std::env::current_exe().unwrap()).env("UNDER_RLIMIT", "1");
            let printed = String::from_utf8(shell.output().unwrap().stdout).unwrap();
            assert!(printed.contains(&expected), "{flag}: {printed}");
        }
    }
}
