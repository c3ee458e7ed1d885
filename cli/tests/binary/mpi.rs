//! Real ranks on this host, under Open MPI's `mpirun`.

use std::io::{BufRead, BufReader};
use std::process::Command;
use std::time::Duration;

use serde_json::Value;

use crate::shell::{Exit, ROAD, SMALL, Shell, result, signal};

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

/// Runs one line of `sh` on each rank, in which `$0` is the binary, and returns the errors that they print.
fn errors(shell: &Shell, lines: &[&str]) -> Vec<String> {
    let mut command = Command::new("mpirun");
    command.args(LOOPBACK.split_whitespace()).current_dir(shell.path(""));
    let ranks: Vec<_> =
        lines.iter().map(|line| vec!["-n", "1", "sh", "-c", line, env!("CARGO_BIN_EXE_warpline")]).collect();
    let exit = Exit::from(command.args(ranks.join(&":")).output().unwrap());
    assert_eq!((exit.code, exit.out.as_str()), (Some(2), ""), "{exit:?}");
    exit.err.lines().filter_map(|line| line.strip_prefix("error: ")).map(str::to_owned).collect()
}

#[test]
fn ranks_that_disagree_or_fail_alone_are_named_with_the_cause() {
    let shell = Shell::new();
    shell.write("road.txt", ROAD);
    std::fs::create_dir(shell.path("empty")).unwrap();
    let (run, road) = ("$0 run phold --lps 2 --end 5", "$0 run traffic --network road.txt --end 5");
    let rebuilt = "cp $0 other && echo >> other && ./other run phold --lps 2 --end 5";
    let majority = "$0 run phold --sync stepped --majority";
    for (lines, cause) in [
        (&[road, &format!("cd empty && {road}")][..], "on rank 1: road.txt: cannot read"),
        (&[run, run, run], "3 ranks need at least 3 LPs, but the model has 2"),
        (&[run, "$0 study phold --lps 2 --end 5"], "rank 0 starts a `run`, but rank 1 a `study`"),
        (&[run, rebuilt], "rank 0 and rank 1 run different builds"),
        (&[run, "$0 run phold --lsp 2"], "on rank 1: unexpected argument '--lsp'"),
        (&[run, "$0 check phold"], "on rank 1: `check` runs in one process"),
        (&[majority, majority], "--majority has no copies"),
    ] {
        let errors = errors(&shell, lines);
        assert!(errors.len() == 1 && errors[0].starts_with(cause), "{lines:?}: {errors:?}");
    }
}

fn signal_rank(shell: &Shell, name: &str, rank: usize) {
    signal(name, shell.read(&format!("rank{rank}.pid")).trim().parse().unwrap());
}

const REPLICATED: &str = "run traffic --threads 1 --sync stepped --replicas 2 --rank-timeout 2 --end 7200 \
                          --output rows.csv --snapshot saved --json";

#[test]
fn a_replica_that_wakes_after_the_run_was_resumed_leaves_the_newer_files_alone() {
    for sleeper in [0, 1] {
        let shell = Shell::new();
        let mut child = shell.start(mpirun(&shell, "--enable-recovery -n 2", REPLICATED), "rows.csv");
        signal_rank(&shell, "STOP", sleeper);
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let found: Value = serde_json::from_str(&lines.next().unwrap().unwrap()).unwrap();
        let resumed = shell.run("run traffic --end 8000 --output rows.csv --snapshot saved --resume saved");
        let files = || ["rows.csv", "saved"].map(|name| std::fs::read(shell.path(name)).ok());
        let newer = files();
        signal_rank(&shell, "CONT", sleeper);
        let exit = Exit::from(child.wait_with_output().unwrap());
        let outcome = (resumed.code, &found["lost_ranks"]);
        assert_eq!(outcome, (Some(0), &vec![sleeper].into()), "{found}\n{exit:?}\n{resumed:?}");
        assert!(!newer.contains(&None) && files() == newer && lines.next().is_none(), "{exit:?}");
        assert!(exit.err.contains(&format!("error: rank {sleeper} was paused")), "{exit:?}");
        assert!(!exit.err.contains(&format!("rank {} crashed", 1 - sleeper)), "{exit:?}");
    }
}

#[test]
fn a_job_that_is_suspended_as_a_whole_past_the_timeout_goes_on() {
    let shell = Shell::new();
    let serial = shell.json("run traffic --end 7200 --sync serial --output serial.csv");
    let child = shell.start(mpirun(&shell, "-n 2", REPLICATED), "rows.csv");
    (0..2).for_each(|rank| signal_rank(&shell, "STOP", rank));
    std::thread::sleep(Duration::from_secs(3));
    (0..2).for_each(|rank| signal_rank(&shell, "CONT", rank));
    let found = Exit::from(child.wait_with_output().unwrap()).json();
    assert_eq!((result(&found), &found["lost_ranks"]), (result(&serial), &Value::Array(vec![])));
    assert!(shell.read("rows.csv") == shell.read("serial.csv"));
}

/// Kills a rank once the first rows are written.
fn kill_one(shell: &Shell, ranks: usize, victim: usize, options: &str) -> Exit {
    let line =
        format!("run traffic --end 14400 --threads 1 --rank-timeout 3 --output rows.csv --json {options}");
    let child = shell.start(mpirun(shell, &format!("--enable-recovery -n {ranks}"), &line), "rows.csv");
    signal_rank(shell, "KILL", victim);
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

#[test]
fn ranks_take_the_serial_runs_samples_and_list_their_rollbacks() {
    let (shell, run) = (Shell::new(), "run phold --lps 16 --remote 1 --end 200 --sample-every 30");
    let serial = shell.json(&format!("{run} --sync serial"));
    let found = summary(
        &shell,
        "-n 2",
        &format!("{run} --threads 1 --trace-rollbacks undone.csv --snapshot s --snapshot-every 0.01"),
    );
    assert_eq!(found["samples"], serial["samples"]);
    assert!(
        found["rollbacks"] == shell.read("undone.csv").lines().count() - 1 && found["rollbacks"] != 0,
        "{found}"
    );
}
