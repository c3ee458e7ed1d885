//! `--trace`.

use serde_json::Value;

use crate::shell::{ROAD, Shell, result};

const RUN: &str = "run phold --lps 8 --remote 1 --end 30";

#[test]
fn a_trace_is_the_same_under_every_kernel_and_its_options_choose_among_its_rows() {
    let shell = Shell::new();
    let rows = |name: &str| Vec::from_iter(shell.read(name).lines().map(|row| row.parse::<Value>().unwrap()));
    let summary = shell.json(&format!("{RUN} --sync serial --trace all.jsonl"));
    assert_eq!(result(&summary), result(&shell.json(RUN)));
    let all = rows("all.jsonl");
    assert!(
        summary["committed_events"] == all.len() - 8 && all[..8].iter().all(|row| row["event"] == "init")
    );
    for row in &all[8..] {
        let arrival = format!("to LP {} at {}", row["lp"], row["time"]);
        let sends_it = |other: &Value| other["sent"].as_str().unwrap().ends_with(&arrival);
        assert!(all.iter().any(|other| other["lp"] == row["sender"] && sends_it(other)), "{row}");
    }
    let is_chosen = |row: &&Value| {
        [1, 4, 5, 6].iter().any(|&lp| row["lp"] == lp) && (5.0..20.0).contains(&row["time"].as_f64().unwrap())
    };
    let chosen = Vec::from_iter(all.iter().filter(is_chosen).cloned());
    for kernel in ["--threads 2", "--threads 3 --checkpoint periodic:4"] {
        shell.succeed(&format!(
            "{RUN} {kernel} --trace some.jsonl --trace-lps 1,4-6 --trace-from 5 --trace-until 20"
        ));
        assert!(rows("some.jsonl") == chosen && chosen.len() > 20, "{kernel}");
    }
}

#[test]
fn a_trace_that_could_hold_nothing_or_would_overwrite_another_file_is_refused() {
    let shell = Shell::new();
    for (options, word) in [
        ("--trace-lps 8", "8 LPs"),
        ("--trace-lps 5-2", "3,10-19"),
        ("--trace-lps 1,,2", "3,10-19"),
        ("--trace-from 5 --trace-until 5", "later time"),
        ("--trace-from 30", "--end"),
        ("--output ./t.csv", "--output"),
        ("--snapshot t.csv", "--snapshot"),
    ] {
        shell.refuse(&format!("{RUN} --trace t.csv {options}"), &[word]);
        assert!(!shell.path("t.csv").exists(), "{options}");
    }
    shell.refuse(&format!("{RUN} --trace-lps 1"), &["--trace <FILE>"]);
    shell.write("road.csv", ROAD);
    shell.refuse("run traffic --network road.csv --trace road.csv", &["--trace", "--network"]);
}

#[test]
fn a_trace_can_leave_the_state_out_but_not_from_its_middle_on() {
    let shell = Shell::new();
    for name in ["trace.csv", "trace.jsonl"] {
        let run = format!("run phold --lps 4 --trace {name} --snapshot {name}.saved --resume {name}.saved");
        shell.succeed(&format!("{run} --end 3 --trace-no-state"));
        shell.refuse(&format!("{run} --end 6"), &["add --trace-no-state"]);
        shell.succeed(&format!("{run} --end 6 --trace-no-state"));
        assert!(!shell.read(name).to_lowercase().contains("state") && shell.read(name).contains("emitted"));
    }
}

#[test]
fn the_rollbacks_that_are_listed_are_those_that_the_summary_counts() {
    let (shell, run) =
        (Shell::new(), "run phold --lps 8 --remote 1 --end 300 --simulate-cores 4 --throttle unbounded");
    let rows = || Vec::from_iter(shell.read("undone.jsonl").lines().map(|row| row.parse::<Value>().unwrap()));
    let summary = shell.json(&format!("{run} --trace-rollbacks undone.jsonl"));
    let undone: u64 = rows().iter().map(|row| row["events"].as_u64().unwrap()).sum();
    assert!(summary["rollbacks"] == rows().len() && summary["rolled_back_events"] == undone && undone > 0);
    assert!(rows().iter().any(|row| row["caused_by"].is_u64() && row["caused_by"] != row["lp"]));
    shell.succeed(&format!("{run} --trace-rollbacks undone.jsonl --trace-lps 0-3"));
    assert!(!rows().is_empty() && rows().iter().all(|row| row["lp"].as_u64() < Some(4)));
}
