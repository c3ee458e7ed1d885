//! Adaptive clustering between two ranks whose link carries 100 Mbit/s.

use crate::harness::{Bench, CommandLine, Fallible, Trials, same_digest};
use crate::table::Table;

const MODEL: &str = "wireless --end 400 --sync stepped --threads 1";

/// Slows the loopback of the namespace that it runs in, and starts the command that follows on two ranks, which
/// talk through that.
const ON_A_SLOW_LINK: &str = r#"set -e
PATH=$PATH:/usr/sbin:/sbin
ip link set lo up mtu 1500
tc qdisc add dev lo root tbf rate 100mbit burst 32kb latency 100ms
exec mpirun --allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca btl self,tcp \
    --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo -n 2 "$@""#;

/// `command` in a new network namespace, which has no way out and is gone when the command is.
fn in_namespace(command: CommandLine) -> CommandLine {
    let unshare = ["unshare", "--user", "--map-root-user", "--net", "sh", "-c", ON_A_SLOW_LINK, "sh"];
    unshare.into_iter().map(str::to_owned).chain(command).collect()
}

pub fn run(bench: &Bench) -> Fallible<String> {
    let policies = ["static", "gaia"];
    let commands = policies.map(|policy| in_namespace(bench.run(&format!("{MODEL} --allocation {policy}"))));
    let all: Vec<Trials> = bench.interleave_at_most(3, &commands)?;
    if all[0].number("/ranks") != 2.0 {
        return Err(
            "this binary has no MPI; build it with `--features mpi`, and name it with --warpline".into()
        );
    }
    same_digest(&all)?;
    let heading = format!("`{MODEL}` on 2 ranks");
    let mut table = Table::new(&[&heading, "time", "times static", "local ratio", "a remote message costs"]);
    for (policy, trials) in policies.iter().zip(&all) {
        let cost: f64 = trials.number("/allocation/remote_message_seconds");
        table.row([
            format!("`{policy}`"),
            trials.timing(),
            format!("{:.2}", all[0].seconds() / trials.seconds()),
            format!("{:.2}", trials.number("/local_ratio")),
            if cost.is_nan() { String::new() } else { format!("{:.1} µs", 1e6 * cost) },
        ]);
    }
    Ok(table.to_string())
}
