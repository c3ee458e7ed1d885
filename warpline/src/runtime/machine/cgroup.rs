//! The memory limits of the control groups around this process, in versions 1 and 2.

use std::fs;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy)]
enum Version {
    One,
    Two,
}

/// The least limit, in bytes, of the process's group and all above it, as the files under `root` say.
pub(super) fn memory_limit(root: &Path) -> Option<u64> {
    let read =
        |path: &str| fs::read(root.join(path)).map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    let (groups, mounts) = (read("proc/self/cgroup").ok()?, read("proc/self/mountinfo").ok()?);
    let limit_under = |mount: Mount| -> Option<u64> {
        let top: PathBuf = root.join(mount.point.trim_start_matches('/'));
        // A container may see its group by the host's name, with only that group mounted.
        let below: &Path = Path::new(own_group(&groups, mount.version)?).strip_prefix(&mount.group).ok()?;
        below.ancestors().filter_map(|group| limit_of(&top.join(group), mount.version)).min()
    };
    mounts.lines().filter_map(Mount::parse).filter_map(limit_under).min()
}

/// A hierarchy that can limit memory, of which `group` is mounted at `point`.
struct Mount {
    version: Version,
    group: String,
    point: String,
}

impl Mount {
    /// Reads a line of `mountinfo`.
    fn parse(line: &str) -> Option<Mount> {
        let (place, kind) = line.split_once(" - ")?;
        let version: Version = match kind.split(' ').collect::<Vec<&str>>()[..] {
            ["cgroup2", ..] => Version::Two,
            ["cgroup", _, options] if has_memory(options) => Version::One,
            _ => return None,
        };
        let mut paths =
            place.split(' ').skip(3).map(|path| path.replace("\\040", " ").replace("\\134", "\\"));
        Some(Mount { version, group: paths.next()?, point: paths.next()? })
    }
}

fn has_memory(controllers: &str) -> bool {
    controllers.split(',').any(|name| name == "memory")
}

/// Each line of `groups` is a number, the controllers and a path, with colons between.
fn own_group(groups: &str, version: Version) -> Option<&str> {
    groups.lines().find_map(|line| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        let wanted: bool = match version {
            Version::One => has_memory(controllers),
            Version::Two => controllers.is_empty(),
        };
        wanted.then_some(path)
    })
}

fn limit_of(group: &Path, version: Version) -> Option<u64> {
    // Each is a file and what precedes the number in it. Above `memory.high` a process is stalled,
    // and the hierarchical limit covers groups that are not mounted.
    let sources: [(&str, &str); 2] = match version {
        Version::One => [("memory.limit_in_bytes", ""), ("memory.stat", "hierarchical_memory_limit ")],
        Version::Two => [("memory.max", ""), ("memory.high", "")],
    };
    let read = |(file, label): (&str, &str)| -> Option<u64> {
        fs::read_to_string(group.join(file))
            .ok()?
            .lines()
            .find_map(|line| line.strip_prefix(label)?.parse().ok())
    };
    sources.into_iter().filter_map(read).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNIFIED: &str = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";

    fn limit(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        let own = [("proc/self/cgroup".to_owned(), groups), ("proc/self/mountinfo".to_owned(), mounts)];
        for (path, text) in
            files.iter().map(|&(path, text)| (format!("sys/fs/cgroup/{path}"), text)).chain(own)
        {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        memory_limit(root.path())
    }

    #[test]
    fn the_least_limit_above_the_process_counts() {
        let files = [
            ("jobs/memory.max", "9000\n"),
            ("jobs/7/memory.max", "5000\n"),
            ("jobs/7/step/memory.max", "max\n"),
            ("jobs/8/memory.max", "max\n"),
            ("jobs/8/memory.high", "100\n"),
        ];
        assert_eq!(limit("0::/jobs/7/step\n", UNIFIED, &files), Some(5000));
        assert_eq!(limit("0::/jobs/8\n", UNIFIED, &files), Some(100));
        assert_eq!(limit("0::/other\n", UNIFIED, &files), None);
        assert_eq!(limit("0::/\n", UNIFIED, &[("memory.max", "700\n")]), Some(700));
    }

    #[test]
    fn version_1_is_found_beside_other_hierarchies() {
        let mounts = "31 25 0:27 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n\
                      32 25 0:28 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct\n\
                      33 25 0:29 / /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory\n";
        let files = [
            ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/slurm/memory.limit_in_bytes", "4096\n"),
            ("memory/slurm/job:1/memory.limit_in_bytes", "8192\n"),
            ("memory/tiny/memory.limit_in_bytes", "1\n"),
        ];
        assert_eq!(
            limit("5:cpu,cpuacct:/tiny\n4:memory:/slurm/job:1\n0::/tiny\n", mounts, &files),
            Some(4096)
        );
    }

    #[test]
    fn a_container_that_mounts_only_its_own_group_sees_the_limits_above() {
        let mounts = "40 35 0:29 /pods/a\\040b /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n";
        let files = [
            ("memory/memory.limit_in_bytes", "8192\n"),
            ("memory/memory.stat", "cache 1\nhierarchical_memory_limit 2048\n"),
        ];
        assert_eq!(limit("4:memory:/pods/a b\n", mounts, &files), Some(2048));
        assert_eq!(limit("4:memory:/pods/a b\n", mounts, &files[..1]), Some(8192));
        assert_eq!(limit("", "", &files), None);
    }
}
