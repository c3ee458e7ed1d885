//! Real ranks on this host, under Open MPI's `mpirun`.

use std::process::Command;

use serde_json::Value;

use crate::shell::{Exit, SMALL, Shell, result, signal};

const LOOPBACK: &str = "--oversubscribe --bind-to none --allow-run-as-root --mca btl self,vader \
                        --mca oob_tcp_if_include lo --timeout 300";

/// Each rank leaves its process id in a file, and runs the command that follows.
const LAUNCH: &str = r#"echo $$ > "rank$OMPI_COMM_WORLD_RANK.pid"; exec "$@""#;

fn mpirun(shell: &Shell, flags: &str, line: &str) -> Command {
    let mut command = Command::new("mpirun");
    command
        .args(LOOPBACK.split_whitespace().chain(flags.split_whitespace()))
        .args(["sh", "-c", LAUNCH, "sh"]);
    command.arg(env!("CARGO_BIN_EXE_warpline")).args(line.split_whitespace()).current_dir(shell.path(""));
    command
}

fn summary(shell: &Shell, flags: &str, line: &str) -> Value {
    let exit = Exit::from(mpirun(shell, flags, &format!("{line} --json")).output().unwrap());
    assert_eq!(exit.code, Some(0), "{line}: {exit:?}");
    exit.json()
}

#[test]
fn two_three_and_four_ranks_give_the_serial_digest_and_output_on_every_model() {
    let shell = Shell::new();
    for model in SMALL {
        let serial = shell.json(&format!("run {model} --sync serial --output serial.csv"));
        for (ranks, threads) in [(2, 2), (3, 1), (4, 1)] {
            let line = format!("run {model} --threads {threads} --output ranks.csv");
            let found = summary(&shell, &format!("-n {ranks}"), &line);
            assert_eq!((result(&found), &found["ranks"]), (result(&serial), &ranks.into()), "{line}");
            assert!(found["remote_messages"] != 0 || found["rendezvous"] != 0);
            assert!(shell.read("ranks.csv") == shell.read("serial.csv"), "{line}");
        }
    }
}

#[test]
fn lps_move_between_ranks_under_every_protocol() {
    let (shell, run) = (Shell::new(), "run wireless --hosts 1000 --side 3000 --end 100");
    let serial = shell.json(&format!("{run} --sync serial"));
    for protocol in ["optimistic", "conservative", "stepped"] {
        for policy in ["gaia", "migrate --always-rebind --review-every 0.001"] {
            let found = summary(
                &shell,
                "-n 2",
                &format!("{run} --threads 1 --sync {protocol} --allocation {policy}"),
            );
            assert_eq!(result(&found), result(&serial));
            assert!(found["moved_lps"] != 0, "{protocol} {policy}");
        }
    }
}

#[test]
fn a_run_saved_on_ranks_resumes_on_other_ranks() {
    let (shell, run) = (Shell::new(), "run traffic --output rows.csv");
    let serial = shell.json("run traffic --end 4000 --sync serial --output serial.csv");
    summary(&shell, "-n 3", &format!("{run} --end 2500 --snapshot saved"));
    let found = summary(&shell, "-n 2", &format!("{run} --end 4000 --sync conservative --resume saved"));
    assert!(result(&found) == result(&serial) && shell.read("rows.csv") == shell.read("serial.csv"));
}

#[test]
fn a_study_on_ranks_is_the_study_of_one_process() {
    let (shell, line) =
        (Shell::new(), "study phold --lps 8 --end 20 --sweep remote=0,0.5 --precision events=2%");
    assert_eq!(summary(&shell, "-n 3", &format!("{line} --threads 1 --journal runs")), shell.json(line));
}

#[test]
fn an_error_is_printed_once_and_ends_all_ranks() {
    let shell = Shell::new();
    let exit = Exit::from(mpirun(&shell, "-n 3", "run traffic --output no/such.csv").output().unwrap());
    assert_eq!((exit.code, exit.err.matches("no/such.csv").count()), (Some(2), 1), "{exit:?}");
}

/// Kills a rank once the first rows are written.
fn kill_one(shell: &Shell, ranks: usize, victim: usize, options: &str) -> Exit {
    let line =
        format!("run traffic --end 14400 --threads 1 --rank-timeout 3 --output rows.csv --json {options}");
    let child = shell.start(mpirun(shell, &format!("--enable-recovery -n {ranks}"), &line), "rows.csv");
    signal("KILL", shell.read(&format!("rank{victim}.pid")).trim().parse().unwrap());
    child.wait_with_output().unwrap().into()
}

#[test]
fn replicas_finish_after_the_rank_that_writes_the_output_is_killed() {
    let shell = Shell::new();
    let serial = shell.json("run traffic --end 14400 --sync serial --output serial.csv");
    let found = kill_one(&shell, 4, 0, "--sync stepped --replicas 2").json();
    assert_eq!((result(&found), &found["lost_ranks"]), (result(&serial), &vec![0].into()));
    assert!(shell.read("rows.csv") == shell.read("serial.csv"));
}

#[test]
fn with_no_replicas_a_killed_rank_ends_the_others() {
    let exit = kill_one(&Shell::new(), 3, 1, "--sync stepped");
    assert!(exit.out.is_empty() && exit.err.contains("rank 1 crashed"), "{exit:?}");
}
