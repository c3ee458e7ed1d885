use std::process::Stdio;

use crate::shell::{Exit, ROAD, Shell};

const REFUSALS: &[(&str, &[&str])] = &[
    ("traffic --network missing.txt", &["missing.txt"]),
    ("traffic --network .", &["."]),
    ("traffic --network empty.txt", &["empty.txt"]),
    ("traffic --network word.txt", &["word.txt:5", "far"]),
    ("traffic --network typo.txt", &["typo.txt:5", "suoth", "south"]),
    ("city --network word.txt --trips word.txt", &["word.txt"]),
    ("phold --sync eager", &["eager", "--sync", "optimistic"]),
    ("phold --queue stack", &["stack", "--queue", "calendar"]),
    ("phold --checkpoint periodic:0", &["periodic:0", "--checkpoint"]),
    ("phold --scheduler fifo", &["fifo", "ltf-scan"]),
    ("phold --delivery post", &["post", "mpsc"]),
    ("phold --allocation best", &["best", "static"]),
    ("phold --memory-limit lots", &["lots", "256MiB"]),
    ("phold --lps 0", &["--lps", "0"]),
    ("phold --lps -3", &["--lps", "-3"]),
    ("phold --lps 99999999999", &["--lps", "99999999999"]),
    ("phold --threads 0", &["threads", "0"]),
    ("phold --threads two", &["--threads", "whole number"]),
    ("phold --threads 2 --kernels 3", &["instances"]),
    ("phold --end NaN", &["--end", "NaN"]),
    ("phold --end -1", &["--end", "negative"]),
    ("phold --remote 1.5", &["--remote", "1.5"]),
    ("phold --memory-limit 1KiB", &["memory limit"]),
    ("phold --populaton 4", &["--populaton", "--population"]),
    ("fold", &["fold", "phold"]),
];

fn with_bad_networks() -> Shell {
    let shell = Shell::new();
    shell.write("empty.txt", "");
    shell.write("word.txt", &ROAD.replace("20", "far"));
    shell.write("typo.txt", &ROAD.replace("north south", "north suoth"));
    shell
}

#[test]
fn a_refused_run_names_the_cause_and_touches_no_file() {
    let shell = with_bad_networks();
    shell.write("old.csv", "precious");
    shell.write("old.html", "precious");
    for (options, words) in REFUSALS.iter().chain(&[("phold --sync stepped", &["lookahead"][..])]) {
        shell.refuse(&format!("run {options} --json --output old.csv --report old.html"), words);
        assert_eq!([shell.read("old.csv"), shell.read("old.html")], ["precious"; 2], "{options}");
        shell.refuse(&format!("run {options} --output new.csv --report new.html"), words);
        assert!(!shell.path("new.csv").exists() && !shell.path("new.html").exists(), "{options}");
    }
}

#[test]
fn check_and_compare_refuse_the_same() {
    let shell = with_bad_networks();
    for verb in ["check", "compare"] {
        REFUSALS.iter().for_each(|(options, words)| shell.refuse(&format!("{verb} {options}"), words));
        for budget in ["0", "-1", "nan"] {
            shell.refuse(&format!("{verb} phold --budget {budget}"), &["--budget", "positive"]);
        }
    }
}

#[test]
fn a_path_that_cannot_be_written_is_refused_before_the_run() {
    let shell = Shell::new();
    shell.write("old.csv", "precious");
    shell.refuse("run phold --end inf --output nowhere/out.csv", &["nowhere/out.csv"]);
    shell.refuse("run phold --end inf --output out.xlsx", &[".xlsx", ".csv"]);
    shell.refuse("run phold --end inf --output old.csv --report nowhere/out.html", &["nowhere/out.html"]);
    assert_eq!(shell.read("old.csv"), "precious");
}

#[test]
fn no_output_overwrites_an_input_or_another_output() {
    let shell = Shell::new();
    shell.write("road.csv", ROAD);
    for option in ["--output", "--report", "--snapshot"] {
        shell.refuse(&format!("run traffic --network road.csv {option} ./road.csv"), &[option, "--network"]);
        assert_eq!(shell.read("road.csv"), ROAD);
    }
    shell.write("results.csv", "time,lp\n");
    for option in ["--report", "--snapshot"] {
        shell.refuse(&format!("run phold {option} results.csv"), &[option, "results.csv", "another kind"]);
    }
    assert_eq!(shell.read("results.csv"), "time,lp\n");
    shell.refuse("run traffic --output both --report both", &["--report", "--output"]);
    shell.refuse("run traffic --snapshot both --report both", &["--report", "--snapshot"]);
    assert!(!shell.path("both").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    let shell = Shell::new();
    shell.write("road.txt", ROAD);
    // Less than a buffer of rows, rows without end, and a report.
    for options in [
        "--end 5000 --output",
        "--end inf --output",
        "--end inf --sync serial --output",
        "--end 5000 --report",
    ] {
        let exit = shell.run(&format!("run traffic --network road.txt {options} /dev/full"));
        assert_eq!(exit.code, Some(1), "{exit:?}");
        assert!(exit.err.contains("/dev/full") && exit.err.contains("incomplete"), "{exit:?}");
    }
    let full = std::fs::File::create("/dev/full").unwrap();
    let exit = Exit::from(shell.command("run phold --end 1 --json").stdout(full).output().unwrap());
    assert!(exit.code == Some(1) && exit.err.contains("standard output"), "{exit:?}");
}

fn closed_pipe() -> Stdio {
    std::io::pipe().unwrap().1.into()
}

#[test]
fn a_reader_that_has_gone_away_is_no_error() {
    let shell = Shell::new();
    for line in ["run phold --end 1", "check phold --lps 4 --end 1 --json", "completions bash", "--help"] {
        let exit = Exit::from(shell.command(line).stdout(closed_pipe()).output().unwrap());
        assert_eq!((exit.code, exit.err.as_str()), (Some(0), ""), "{line}");
    }
    assert_eq!(shell.command("run phold --lps 0").stderr(closed_pipe()).status().unwrap().code(), Some(2));
}

#[test]
#[cfg(unix)]
fn records_for_a_closed_pipe_end_the_run() {
    use std::io::Read;

    let shell = Shell::new();
    shell.write("road.txt", ROAD);
    let mut command = shell.command("run traffic --network road.txt --end inf --output /dev/stdout");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut start = [0; 7];
    child.stdout.take().unwrap().read_exact(&mut start).unwrap();
    let exit = Exit::from(child.wait_with_output().unwrap());
    assert!(&start == b"time,lp" && exit.code == Some(1) && exit.err.contains("/dev/stdout"), "{exit:?}");
}

#[test]
#[cfg(target_os = "linux")]
fn a_model_that_outgrows_the_memory_limit_while_it_is_built_is_refused() {
    let exit = Shell::new()
        .script("ulimit -v 1500000; warpline run logic --gates 30000000 --cycles 1 --memory-limit 50MiB");
    assert!(exit.code == Some(2) && exit.err.contains("building the model"), "{exit:?}");
}
