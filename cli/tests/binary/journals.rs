//! A journal gives the results of a fresh study, or is refused with what has changed.

use serde_json::Value;

use crate::shell::{ROAD, Shell};

const PCS: &str = "study pcs --cells 4 --channels 8 --end 30 --replications 3";
const CITY: &str =
    "study city --network ring_net.tntp --trips ring_trips.tntp --vehicles 20 --replications 3";

fn lines(shell: &Shell, name: &str) -> usize {
    shell.read(name).lines().count()
}

#[test]
fn a_change_at_any_point_is_refused_by_name() {
    let (shell, line) = (Shell::new(), format!("{PCS} --sweep variant=default,paper --journal j"));
    shell.succeed(&line);
    let before = shell.read("j");
    // The first point has this value already.
    shell.refuse(
        &format!("{line} --interarrival 0.8"),
        &["variant=paper", "--interarrival 0.4", "--interarrival 0.8"],
    );
    shell.refuse(&format!("{line} --end 31"), &["--end 30", "--end 31"]);
    shell.refuse(&format!("{line} --sweep residence=1,2"), &["did not sweep --residence"]);
    shell.refuse(&format!("{PCS} --variant paper --journal j"), &["swept --variant"]);
    shell.refuse("study phold --journal j", &["the model pcs", "the model phold"]);
    shell.succeed(&format!("{line} --work-ns 0 --call-duration 120 --end 30.0 --warm-up 0"));
    assert_eq!(shell.read("j"), before);
}

#[test]
fn swapped_inputs_are_refused_and_a_moved_one_is_not() {
    let shell = Shell::new();
    let [short, long] = [ROAD.replace("20", "5"), ROAD.to_owned()];
    let (study, sweep) = ("study traffic --end 900 --replications 2", "--sweep network=a,b --journal j");
    shell.write("a", &short);
    shell.write("b", &long);
    shell.succeed(&format!("{study} {sweep}"));
    shell.succeed(&format!("{study} --network b --journal k"));
    shell.write("a", &long);
    shell.write("b", &short);
    shell.refuse(&format!("{study} {sweep}"), &["at network=", "the file of --network"]);
    shell.refuse(&format!("{study} --network b --journal k"), &["the file of --network"]);
    shell.succeed(&format!("{study} --network a --journal k"));
    assert_eq!(lines(&shell, "k"), 1 + 2);
}

#[test]
fn more_values_in_a_sweep_run_only_the_new_points() {
    let shell = Shell::with_fixtures();
    shell.succeed(&format!("{CITY} --sweep capacity-scale=1,2 --journal j"));
    let line = format!("{CITY} --sweep capacity-scale=1,2,inf");
    assert_eq!(shell.json(&format!("{line} --journal j")), shell.json(&line));
    assert_eq!(lines(&shell, "j"), 1 + 9);
}

#[test]
fn zero_is_one_point_with_either_sign() {
    let shell = Shell::new();
    for options in ["--sweep handoff-delay=0,1 --journal j", "--handoff-delay=0 --journal k"] {
        shell.succeed(&format!("{PCS} {options}"));
        shell.succeed(&format!("{PCS} {}", options.replace("=0", "=-0")));
    }
    // The first run of the point is repeated, since a model could tell the two apart.
    assert_eq!([lines(&shell, "j"), lines(&shell, "k")], [1 + 6 + 1, 1 + 3 + 1]);
}

#[test]
fn a_journal_of_the_first_release_resumes_without_its_first_point() {
    let shell = Shell::with_fixtures();
    let line = format!("{PCS} --replications 4 --seed 5 --sweep variant=paper --journal pcs-1.journal");
    shell.refuse(&format!("{line} --channels 9"), &["--channels 8", "--channels 9"]);
    shell.refuse(&line.replace("--channels 8", ""), &["variant=paper", "gave calls"]);
    let stored: Value = shell.read("pcs-1.json").parse().unwrap();
    let before = lines(&shell, "pcs-1.journal");
    assert_eq!(shell.json(&line)["points"][0]["results"], stored["points"][1]["results"]);
    assert!(lines(&shell, "pcs-1.journal") < before + 4);
}

#[test]
fn a_journal_resumes_when_the_model_has_gained_an_option() {
    let shell = Shell::new();
    let study = shell.json(&format!("{PCS} --journal j"));
    let older = shell.read("j").replace("\"--hotspot\":\"1.0\",", "");
    assert_ne!(older, shell.read("j"));
    shell.write("j", &older);
    shell.refuse(&format!("{PCS} --journal j --hotspot 2"), &["--hotspot"]);
    assert_eq!(shell.json(&format!("{PCS} --journal j")), study);
}

#[test]
fn journals_of_the_first_release_resume_with_their_own_seeds() {
    let shell = Shell::with_fixtures();
    let line =
        format!("{PCS} --replications 4 --seed 5 --sweep variant=default,paper --journal pcs-1.journal");
    shell.refuse(&format!("{line} --channels 9"), &["--channels 8", "--channels 9"]);
    // That release kept only the first point's options, so only a repeated run can show this.
    shell.refuse(&format!("{line} --interarrival 0.8"), &["variant=paper", "gave calls"]);
    let stored: Value = shell.read("pcs-1.json").parse().unwrap();
    assert_eq!(shell.json(&line)["points"], stored["points"]);
    let confirmed = shell.read("pcs-1.journal");
    assert_eq!(shell.json(&line)["points"], stored["points"]);
    assert!(shell.read("pcs-1.journal") == confirmed && confirmed.lines().count() < 1 + 2 * 8);

    for (line, journal) in [
        (format!("{CITY} --warm-up 5 --sweep capacity-scale=1,2,inf"), "city-1.journal"),
        ("study logic --gates 64 --cycles 5 --replications 3".to_owned(), "logic-1.journal"),
        // It holds 0 for each mean of nothing.
        ("study pcs --cells 1 --interarrival 600 --replications 12".to_owned(), "pcs-sparse-1.journal"),
    ] {
        assert_eq!(shell.json(&format!("{line} --journal {journal}")), shell.json(&line), "{journal}");
    }
}

#[test]
fn swapped_inputs_are_noticed_in_a_journal_of_the_first_release_although_its_first_runs_agree() {
    let shell = Shell::with_fixtures();
    let wide = shell.read("ring_net.tntp");
    let narrow = shell.read("narrow_net.tntp");
    let line = "study city --trips ring_trips.tntp --sweep network=ring_net.tntp,narrow_net.tntp --vehicles 2 --replications 20";
    shell.write("ring_net.tntp", &narrow);
    shell.write("narrow_net.tntp", &wide);
    shell.refuse(&format!("{line} --journal city-swept-1.journal"), &["its input has changed"]);
    shell.write("ring_net.tntp", &wide);
    shell.write("narrow_net.tntp", &narrow);
    assert_eq!(shell.json(&format!("{line} --journal city-swept-1.journal")), shell.json(line));
}

#[test]
fn a_warning_about_the_input_is_kept_with_the_results() {
    let shell = Shell::new();
    shell.write("loop.txt", &format!("{ROAD}west north west 5\n"));
    let model = "traffic --network loop.txt --end 100";
    for command in ["check", "compare --threads 1 --budget 1000"] {
        let (command, options) = command.split_once(' ').unwrap_or((command, ""));
        assert!(shell.json(&format!("{command} {model} {options}"))["warnings"][0].is_string());
    }
    let study = format!("study {model} --replications 2 --journal j");
    for line in [format!("run {model}"), study.clone(), study] {
        let exit = shell.succeed(&format!("{line} --json --report page.html"));
        let warning = exit.json()["warnings"][0].as_str().unwrap().to_owned();
        assert!(warning.contains("west") && exit.err.matches(&warning).count() == 1, "{exit:?}");
        assert!(shell.read("page.html").split_once("Warnings").unwrap().1.contains("west"));
    }
}

#[test]
#[cfg(unix)]
fn a_pipe_is_read_once_by_every_command() {
    let shell = Shell::new();
    shell.write("road.txt", ROAD);
    for (command, field) in [
        ("study traffic --replications 3", "points"),
        ("check traffic", "digest"),
        ("compare traffic --threads 1 --budget 1000", "digest"),
        ("run traffic --snapshot s --resume s", "digest"),
    ] {
        let line = format!("{command} --end 300 --json --network");
        let expected = shell.succeed(&format!("{line} road.txt")).json();
        let named = format!("rm -f pipe; mkfifo pipe; cat road.txt > pipe & warpline {line} pipe");
        for script in [format!("cat road.txt | warpline {line} /dev/stdin"), named] {
            assert_eq!(shell.script(&script).json()[field], expected[field], "{script}");
        }
    }
    let exit = shell.script("echo nonsense | warpline study traffic --network /dev/stdin");
    assert!(exit.code == Some(2) && exit.err.starts_with("error: /dev/stdin"), "{exit:?}");
}

#[test]
#[cfg(unix)]
fn an_input_that_is_edited_or_removed_during_a_study_counts_as_it_first_was() {
    let (shell, line) = (Shell::new(), "study traffic --network road.txt --end 3000 --replications 4 --json");
    for change in ["sed s/20/5/ road.txt > new; cat new > road.txt", "rm road.txt"] {
        shell.write("road.txt", ROAD);
        let expected = shell.succeed(line).out;
        // The study opens its report after it has read the input, and waits there for a reader.
        let script = format!(
            "rm -f pipe j; mkfifo pipe; warpline {line} --output j.json --report pipe & \
             until [ -e .j.json.lock ]; do sleep 0.01; done; {change}; cat pipe > page; wait"
        );
        assert_eq!(shell.script(&script).out, expected, "{change}");
    }
}
