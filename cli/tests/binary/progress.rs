//! No command cuts or replaces saved progress unasked, and none hides a finished run.

use std::fs;

use crate::shell::{Exit, ROAD, Shell, result, signal};

const PHOLD: &str = "run phold --lps 4";
const ENDLESS: &str = "run traffic --network road.txt --accident-risk 0 --end inf";

fn names(shell: &Shell) -> Vec<String> {
    let mut names = Vec::from_iter(
        shell.path("").read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()),
    );
    names.sort();
    names
}

#[test]
fn a_snapshot_or_a_journal_is_replaced_only_by_going_on_from_it() {
    let shell = Shell::new();
    shell.succeed(&format!("{PHOLD} --end 5 --snapshot s"));
    shell.succeed(&format!("{PHOLD} --end 2 --snapshot other"));
    shell.succeed("study phold --lps 4 --end 5 --journal j");
    let before = ["s", "j"].map(|name| fs::read(shell.path(name)).unwrap());
    for line in [format!("{PHOLD} --end 5"), "run pcs".to_owned(), format!("{PHOLD} --resume other")] {
        shell.refuse(&format!("{line} --snapshot s"), &["--resume s", "remove it", "another file"]);
    }
    for option in ["study phold --output", "study phold --report", "run phold --output", "run phold --trace"]
    {
        shell.refuse(&format!("{option} j"), &["journal"]);
        shell.refuse(&format!("{option} s"), &["snapshot"]);
    }
    shell.refuse("run phold --snapshot j", &["another kind"]);
    shell.refuse("study phold --journal s", &["snapshot"]);
    assert!(before == ["s", "j"].map(|name| fs::read(shell.path(name)).unwrap()));
    assert_eq!(names(&shell), ["j", "other", "s"]);
}

#[test]
fn one_command_line_starts_a_job_goes_on_with_it_and_is_harmless_once_it_is_done() {
    let (shell, job) = (
        Shell::new(),
        "run city --vehicles 200 --output rows.csv --trace t.jsonl --trace-lps 0-99 --snapshot s --resume ./s",
    );
    let whole = shell
        .json("run city --vehicles 200 --end 60 --output whole.csv --trace whole.jsonl --trace-lps 0-99");
    shell.succeed(&format!("{job} --end 30"));
    for _ in 0..2 {
        assert_eq!(result(&shell.json(&format!("{job} --end 60"))), result(&whole));
        assert!(
            shell.read("rows.csv") == shell.read("whole.csv")
                && shell.read("t.jsonl") == shell.read("whole.jsonl")
        );
    }
    shell.refuse("run traffic --resume typo --snapshot new", &["typo"]);
}

#[test]
fn a_trace_from_before_the_snapshot_is_never_replaced() {
    let shell = Shell::with_fixtures();
    let (line, trace) =
        (format!("{PHOLD} --end 9 --resume phold-traced-1.snapshot"), shell.read("phold-traced-1.csv"));
    // The first release did not save the position of a trace.
    shell.refuse(&format!("{line} --trace phold-traced-1.csv"), &["phold-traced-1.csv", "a new one"]);
    assert_eq!(shell.read("phold-traced-1.csv"), trace);
    shell.succeed(&format!("{line} --trace later.csv"));
    let all = shell.read("later.csv");
    shell.succeed(&format!("{line} --trace later.csv --trace-lps 1"));
    assert!(shell.read("later.csv").len() < all.len());
}

#[test]
fn a_shorter_run_from_the_same_snapshot_is_refused_and_cuts_nothing() {
    for (model, ends, option, name) in [
        ("run city --vehicles 200", [20, 30, 60], "--output", "f.csv"),
        (PHOLD, [5, 6, 20], "--trace", "f.jsonl"),
        ("run logic --gates 64", [2500, 3500, 6000], "--vcd", "f.vcd"),
    ] {
        let (shell, line) = (Shell::new(), format!("{model} {option} {name}"));
        shell.succeed(&format!("{line} --end {} --snapshot s", ends[0]));
        shell.succeed(&format!("{line} --end {} --resume s", ends[2]));
        let (long, saved) = (shell.read(name), fs::read(shell.path("s")).unwrap());
        for rest in [
            format!("{}", ends[0]),
            format!("{}", ends[1]),
            format!("{} --snapshot s --snapshot-every 1e-6", ends[1]),
        ] {
            shell.refuse(&format!("{line} --resume s --end {rest}"), &[name, "later end"]);
            assert!(shell.read(name) == long && fs::read(shell.path("s")).unwrap() == saved, "{line} {rest}");
        }
        assert_eq!(names(&shell), [name, "s"]);
        // What a crash has torn is no output.
        for tail in ["12", "\0\0\0"] {
            shell.write(name, &format!("{long}{tail}"));
            shell.succeed(&format!("{line} --end {} --resume s", ends[2]));
            assert!(shell.read(name) == long, "{line}");
        }
    }
}

#[test]
fn other_rows_replace_what_a_crash_has_left_but_not_what_a_finished_run_wrote() {
    let (shell, line) = (Shell::new(), format!("{PHOLD} --trace t.csv"));
    shell.succeed(&format!("{line} --end 10 --snapshot s"));
    shell.succeed(&format!("{line} --end 90 --resume s"));
    let (whole, other) = (shell.read("t.csv"), format!("{line} --end 90 --resume s --trace-lps 1"));
    for _ in 0..2 {
        shell.refuse(&other, &["t.csv", "other output"]);
        assert_eq!(shell.read("t.csv"), whole);
    }
    shell.write("t.csv.unfinished", "");
    shell.succeed(&other);
    assert!(shell.read("t.csv").len() < whole.len() / 2 && names(&shell) == ["s", "t.csv"]);
}

#[test]
fn a_study_with_no_estimate_leaves_the_earlier_ones() {
    let (shell, line) =
        (Shell::new(), "study traffic --end 290 --replications 20 --memory-limit 100KiB --output e.csv");
    shell.write("e.csv", "earlier");
    assert!(shell.run(line).code == Some(1) && shell.read("e.csv") == "earlier");
}

#[test]
fn a_second_run_on_the_same_file_is_refused_until_the_first_has_ended() {
    let shell = Shell::new();
    shell.write("road.txt", ROAD);
    shell.write("rows.csv", "");
    fs::hard_link(shell.path("rows.csv"), shell.path("hard.csv")).unwrap();
    std::os::unix::fs::symlink("s", shell.path("soft")).unwrap();
    let mut first = shell.start(
        shell.command(&format!("{ENDLESS} --output rows.csv --snapshot s --report r.html")),
        "rows.csv",
    );
    let exits = ["--output rows.csv", "--trace hard.csv", "--snapshot s", "--output soft", "--report r.html"]
        .map(|options| shell.run(&format!("{PHOLD} --end 1 {options}")));
    let study = shell.run("study phold --lps 4 --end 1 --output rows.csv");
    first.kill().unwrap();
    first.wait().unwrap();
    for exit in exits.iter().chain([&study]) {
        assert!(exit.code == Some(2) && exit.err.contains("another run is using it"), "{exit:?}");
    }
    assert!(shell.path("rows.csv.unfinished").exists());
    shell.succeed(&format!("{PHOLD} --end 1 --output rows.csv --snapshot s --report r.html"));
    assert_eq!(names(&shell), ["hard.csv", "r.html", "road.txt", "rows.csv", "s", "soft"]);
}

#[test]
fn rows_are_marked_as_unfinished_until_a_run_has_reached_its_end() {
    let (shell, files) = (Shell::new(), "--output rows.csv --snapshot s --resume s");
    shell.write("road.txt", ROAD);
    let child = shell.start(shell.command(&format!("{ENDLESS} {files} --json")), "rows.csv");
    signal("TERM", child.id());
    let time = Exit::from(child.wait_with_output().unwrap()).json()["time"].as_f64().unwrap();
    shell.refuse(&format!("{ENDLESS} {files} --seed 1"), &["the seed"]);
    assert!(shell.path("rows.csv.unfinished").exists());
    shell.succeed(&format!("{ENDLESS} {files} --end {}", time + 1.0));
    assert_eq!(names(&shell), ["road.txt", "rows.csv", "s"]);
}

#[test]
fn a_file_that_cannot_be_written_costs_neither_the_summary_nor_the_earlier_file() {
    let shell = Shell::new();
    let exit = shell.script("ulimit -f 1; warpline run phold --lps 64 --end 5 --snapshot z --json");
    assert!(exit.code == Some(1) && exit.err.contains("cannot save the snapshot z"), "{exit:?}");
    assert!(exit.json()["ended"] == "end-time" && names(&shell).is_empty());

    let study =
        "study phold --lps 4 --end 5 --replications 2 --sweep remote=0,0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9";
    for (line, name) in [
        (format!("{study} --output"), "e.json"),
        (format!("{study} --report"), "e.html"),
        (format!("{PHOLD} --end 5 --report"), "e.html"),
    ] {
        shell.write(name, "earlier");
        let exit = shell.script(&format!("ulimit -f 1; warpline {line} {name} --json"));
        assert!(
            exit.code == Some(1) && exit.err.contains(name) && exit.json()["model"] == "phold",
            "{exit:?}"
        );
        assert_eq!(shell.read(name), "earlier");
    }
    assert_eq!(names(&shell), ["e.html", "e.json"]);
    let exit =
        shell.script(&format!("ulimit -f 1; warpline {PHOLD} --end 9 --trace t.csv --snapshot z --json"));
    assert!(
        exit.code == Some(1) && exit.json()["ended"] == "end-time" && !shell.path("z").exists(),
        "{exit:?}"
    );
    assert!(shell.path("t.csv.unfinished").exists());
}

#[test]
fn an_interrupted_study_leaves_the_earlier_estimates() {
    let shell = Shell::new();
    for sweep in ["end=inf", "end=5,inf"] {
        shell.write("e.csv", "earlier");
        let line = format!("study phold --lps 4 --threads 1 --sweep {sweep} --journal j --output e.csv");
        let child = shell.start(shell.command(&line), "j");
        signal("INT", child.id());
        assert_eq!(child.wait_with_output().unwrap().status.code(), Some(130));
        assert_eq!(shell.read("e.csv"), "earlier");
    }
}

#[test]
fn a_dash_is_standard_output_and_the_summary_then_goes_to_standard_error() {
    let shell = Shell::new();
    for line in [
        "run city --vehicles 20 --output",
        "run phold --lps 4 --end 3 --trace",
        "study phold --lps 4 --end 3 --output",
    ] {
        let (summary, exit) =
            (shell.succeed(&format!("{line} f.csv")).out, shell.succeed(&format!("{line} -")));
        assert!(
            exit.out == shell.read("f.csv") && exit.err.lines().next() == summary.lines().next(),
            "{exit:?}"
        );
    }
    shell.refuse(&format!("{PHOLD} --output - --trace -"), &["--output", "--trace", "standard output"]);
    shell.refuse(&format!("{PHOLD} --snapshot -"), &["regular file"]);
    shell.refuse("study phold --journal -", &["regular file"]);
    assert_eq!(names(&shell), ["f.csv"]);
}

#[test]
fn a_report_names_files_and_not_their_folders() {
    let shell = Shell::new();
    for folder in ["ada", "ada/old"] {
        fs::create_dir(shell.path(folder)).unwrap();
        shell.write(&format!("{folder}/road.txt"), &format!("{ROAD}west north west 5\n"));
    }
    let [home, page] = ["ada", "ada/page.html"].map(|name| shell.path(name).display().to_string());
    for (line, word) in [
        (format!("run traffic --network {home}/road.txt --output {home}/rows.csv"), "rows.csv"),
        (
            format!(
                "study traffic --replications 2 --journal j --sweep network={home}/road.txt,{home}/old/road.txt"
            ),
            "old",
        ),
    ] {
        shell.succeed(&format!("{line} --end 100 --report {page}"));
        let (page, folder) = (shell.read("ada/page.html"), shell.path(""));
        assert!(page.contains("road.txt") && page.contains(word), "{line}");
        assert!(!page.contains(folder.file_name().unwrap().to_str().unwrap()), "{line}");
    }
}
