//! Ranks on two hosts, over TCP. The hosts are network namespaces on a bridge, inside one more that has no
//! way out, and they are gone when `mpirun` is.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::shell::{Exit, Shell, result, signal};

/// Makes the hosts, each named by its address, and runs the command that follows.
const NETWORK: &str = r#"set -e
PATH=$PATH:/usr/sbin:/sbin
mount -t tmpfs none /run
ip link set lo up
ip link add name switch type bridge
ip address add 10.0.0.254/24 dev switch
ip link set switch up
for n in 1 2; do
    ip netns add 10.0.0.$n
    ip link add name port$n type veth peer name eth0 netns 10.0.0.$n
    ip link set port$n master switch up
    ip -n 10.0.0.$n address add 10.0.0.$n/24 dev eth0
    ip -n 10.0.0.$n link set eth0 up
    ip -n 10.0.0.$n link set lo up
done
exec "$@""#;

/// What `mpirun` uses in place of `ssh`.
const LOGIN: &str = r#"#!/bin/sh
host=$1; shift
exec ip netns exec "$host" unshare --uts sh -c "hostname host${host##*.}; $*"
"#;

/// Each rank leaves its process id and its namespace in files, and runs the command that follows.
const LAUNCH: &str =
    r#"r=rank$OMPI_COMM_WORLD_RANK; echo $$ > $r.pid; readlink /proc/self/ns/net > $r.net; exec "$@""#;

const OVER_TCP: &str = "--allow-run-as-root --bind-to none --timeout 300 --host 10.0.0.1:2,10.0.0.2:2 -n 4 \
                        --map-by node --mca plm_rsh_no_tree_spawn 1 --mca pml ob1 --mca btl self,tcp \
                        --mca mpi_yield_when_idle 1 --mca mpi_event_tick_rate 1";

const REPLICATED: &str = "run traffic --threads 1 --sync stepped --replicas 2 --json";

fn open_mpi_5() -> PathBuf {
    std::env::var_os("WARPLINE_OPENMPI_5").expect("WARPLINE_OPENMPI_5 names the folder of Open MPI 5").into()
}

/// Runs `line` on four ranks, under the Open MPI in `prefix` or else the system's.
fn mpirun(shell: &Shell, prefix: Option<&Path>, flags: &str, line: &str) -> Command {
    shell.write("login", LOGIN);
    std::fs::set_permissions(shell.path("login"), PermissionsExt::from_mode(0o755)).unwrap();
    let mut command = Command::new("unshare");
    command.args(["--user", "--map-root-user", "--net", "--mount", "sh", "-c", NETWORK, "sh"]);
    command.arg(prefix.map_or("mpirun".into(), |prefix| prefix.join("bin/mpirun")));
    command.args(OVER_TCP.split_whitespace().chain(flags.split_whitespace()));
    command.args(["--mca", "plm_rsh_agent"]).arg(shell.path("login")).args(["sh", "-c", LAUNCH, "sh"]);
    command.arg(env!("CARGO_BIN_EXE_warpline")).args(line.split_whitespace());
    command.current_dir(shell.path("")).env("TMPDIR", shell.path(""));
    // Versions 4 and 5 of the library have one binary interface.
    command.envs(prefix.map(|prefix| ("LD_LIBRARY_PATH", prefix.join("lib"))));
    command
}

fn succeed(mut command: Command) -> Exit {
    let exit = Exit::from(command.output().unwrap());
    assert_eq!(exit.code, Some(0), "{exit:?}");
    exit
}

fn kill(shell: &Shell, rank: usize) {
    signal("KILL", shell.read(&format!("rank{rank}.pid")).trim().parse().unwrap());
}

fn assert_resumes_after_a_killed_rank(prefix: Option<&Path>) {
    let (shell, run) = (Shell::new(), "run traffic --threads 1 --output rows.csv --json");
    succeed(mpirun(&shell, prefix, "", &format!("{run} --end 2000 --snapshot saved")));
    assert_ne!(shell.read("rank0.net"), shell.read("rank1.net"));

    let endless = mpirun(&shell, prefix, "", &format!("{run} --end 1e9 --resume saved"));
    let child = shell.start(endless, "rows.csv");
    kill(&shell, 1);
    let killed = child.wait_with_output().unwrap();
    assert!(!killed.status.success(), "{killed:?}");

    // A resumed run that ends before the rows in the file do is refused, so this one ends after them.
    let rows = shell.read("rows.csv");
    let times = rows.lines().filter_map(|row| row.split_once(',')?.0.parse().ok());
    let end = times.fold(2000.0, f64::max).ceil() + 2000.0;
    let serial = shell.json(&format!("run traffic --end {end} --sync serial --output serial.csv"));
    let found = succeed(mpirun(&shell, prefix, "", &format!("{run} --end {end} --resume saved"))).json();
    assert_eq!((result(&found), &found["ranks"]), (result(&serial), &4.into()));
    assert!(found["remote_messages"] != 0 && shell.read("rows.csv") == shell.read("serial.csv"));
}

#[test]
#[ignore = "needs network namespaces and Open MPI 4"]
fn a_run_between_hosts_resumes_from_its_snapshot_after_a_rank_is_killed() {
    assert_resumes_after_a_killed_rank(None);
}

#[test]
#[ignore = "needs network namespaces and WARPLINE_OPENMPI_5"]
fn a_run_between_hosts_resumes_under_open_mpi_5_too() {
    assert_resumes_after_a_killed_rank(Some(&open_mpi_5()));
}

#[test]
#[ignore = "needs network namespaces and Open MPI 4"]
fn a_replica_on_the_other_host_finishes_the_output_of_a_killed_rank() {
    let shell = Shell::new();
    let serial = shell.json("run traffic --end 7200 --sync serial --output serial.csv");
    let line = format!("{REPLICATED} --end 7200 --rank-timeout 3 --output rows.csv");
    let mut child = shell.start(mpirun(&shell, None, "--enable-recovery", &line), "rows.csv");
    kill(&shell, 0);
    let summary = BufReader::new(child.stdout.as_mut().unwrap()).lines().next();
    // After a rank on another host was lost, this `mpirun` outlives the ranks.
    signal("TERM", child.id());
    let exit = Exit::from(child.wait_with_output().unwrap());
    let found: Value = serde_json::from_str(&summary.unwrap_or_else(|| panic!("{exit:?}")).unwrap()).unwrap();
    assert_eq!((result(&found), &found["lost_ranks"]), (result(&serial), &vec![0].into()));
    assert!(shell.read("rows.csv") == shell.read("serial.csv") && !exit.err.contains("Open MPI 5"));
}

#[test]
#[ignore = "needs network namespaces and WARPLINE_OPENMPI_5"]
fn a_replicated_run_under_open_mpi_5_says_once_that_it_cannot_outlive_a_crash() {
    let shell = Shell::new();
    let exit = succeed(mpirun(&shell, Some(&open_mpi_5()), "", &format!("{REPLICATED} --end 300")));
    assert_eq!(exit.err.matches("Open MPI 5 ends every rank").count(), 1, "{exit:?}");
    assert_eq!(result(&exit.json()), result(&shell.json("run traffic --end 300 --sync serial")));
}
