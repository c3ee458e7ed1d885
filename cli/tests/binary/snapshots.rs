use std::io::{BufRead, BufReader};
use std::time::Duration;

use warpline::Stream;
use warpline::rand::RngExt;

use crate::shell::{Exit, MODELS, ROAD, SMALL, Shell, result, signal};

const LAYOUTS: [&str; 5] = [
    "--threads 2",
    "--sync serial",
    "--threads 3 --sync conservative",
    "--threads 2 --sync stepped",
    "--threads 4 --allocation wevr --checkpoint periodic --queue heap",
];

#[test]
fn a_killed_run_resumes_on_another_layout_with_no_row_missing_or_doubled() {
    let rounds: u32 = std::env::var("WARPLINE_KILLS").map_or(4, |text| text.parse().unwrap());
    let (shell, run) = (Shell::new(), "run traffic --end 14400");
    let whole = shell.json(&format!("{run} --sync serial --output whole.csv"));
    let (mut rng, mut kills) = (Stream::new(0, 0), 0);
    for round in (0..).take_while(|&round| round < 20 * rounds) {
        let layout = |turn: u32| LAYOUTS[turn as usize % LAYOUTS.len()];
        let _ = std::fs::remove_file(shell.path("saved"));
        let saving = format!("{run} --output rows.csv --snapshot saved --snapshot-every 0.002");
        let mut child = shell.start(shell.command(&format!("{saving} {}", layout(round))), "saved");
        let moment = rng.random_range(0.0..whole["wall_seconds"].as_f64().unwrap());
        std::thread::sleep(Duration::from_secs_f64(moment));
        child.kill().unwrap();
        kills += u32::from(child.wait().unwrap().code().is_none());
        let other = layout(round + rng.random_range(1..5));
        let resumed = shell.json(&format!("{run} --output rows.csv --resume saved {other}"));
        assert_eq!(result(&resumed), result(&whole), "round {round}");
        assert!(shell.read("rows.csv") == shell.read("whole.csv"), "round {round}");
        if kills == rounds {
            return;
        }
    }
    panic!("only {kills} runs were killed before their end");
}

#[test]
fn an_interrupt_saves_before_it_exits() {
    for name in ["INT", "TERM", "HUP", "USR1", "USR2", "XCPU"] {
        // The signal stays ignored if the tests themselves run under `nohup`.
        if name == "HUP" && (!cfg!(target_os = "linux") || Shell::new().script("kill -HUP $$").code.is_some())
        {
            continue;
        }
        let (shell, run) = (Shell::new(), "run traffic --network road.txt");
        shell.write("road.txt", ROAD);
        let line = format!("{run} --end inf --threads 2 --output rows.csv --snapshot saved --json");
        let child = shell.start(shell.command(&line), "rows.csv");
        signal(name, child.id());
        let exit = Exit::from(child.wait_with_output().unwrap());
        assert_eq!(exit.code, Some(130));
        let end = exit.json()["time"].as_f64().unwrap() + 5000.0;
        let resumed = shell.json(&format!("{run} --end {end} --output rows.csv --resume saved"));
        assert_eq!(result(&resumed), result(&shell.json(&format!("{run} --end {end} --output whole.csv"))));
        assert!(shell.read("rows.csv") == shell.read("whole.csv"));
    }
}

#[test]
fn a_hangup_does_not_stop_a_run_under_nohup() {
    let shell = Shell::new();
    shell.write("road.txt", ROAD);
    let mut command = std::process::Command::new("nohup");
    command.arg(env!("CARGO_BIN_EXE_warpline")).current_dir(shell.path(""));
    command
        .args("run traffic --network road.txt --accident-risk 0 --end inf --output /dev/stdout".split(' '));
    let mut child = command.stdout(std::process::Stdio::piped()).spawn().unwrap();
    let mut rows = BufReader::new(child.stdout.take().unwrap()).lines();
    rows.next().unwrap().unwrap();
    signal("HUP", child.id());
    // The run waits for its reader, so a stop would have been seen after this pause, and end the rows.
    std::thread::sleep(Duration::from_millis(200));
    let count = rows.by_ref().take(20_000).count();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(count, 20_000);
}

#[test]
fn the_rate_of_a_resumed_run_leaves_out_the_saved_events() {
    let (shell, run) = (Shell::new(), format!("run {}", SMALL[0]));
    let saved = shell.json(&format!("{run} --snapshot saved"));
    let resumed = shell.json(&format!("{run} --resume saved"));
    assert!(result(&resumed) == result(&saved) && resumed["events_per_second"] == 0.0);
}

#[test]
fn a_save_that_runs_out_of_room_leaves_the_last_snapshot_whole() {
    let shell = Shell::new();
    shell.succeed("run phold --end 1 --snapshot saved");
    let before = std::fs::read(shell.path("saved")).unwrap();
    let line = r#"trap '' XFSZ; ulimit -f 64; exec "$0" run phold --end 2 --resume saved --snapshot saved"#;
    let mut command = std::process::Command::new("sh");
    command.args(["-c", line, env!("CARGO_BIN_EXE_warpline")]).current_dir(shell.path(""));
    let exit = Exit::from(command.output().unwrap());
    assert!(exit.code == Some(1) && exit.err.contains("cannot save the snapshot saved"), "{exit:?}");
    assert!(
        std::fs::read(shell.path("saved")).unwrap() == before
            && shell.path("").read_dir().unwrap().count() == 1
    );
}

/// The fixtures were saved with these options, a third of the way. Never save them anew.
const VERSION_1: [&str; 7] = [
    "phold --lps 8 --state-bytes 16 --end 30",
    "traffic --network road.txt --end 2400",
    "pcs --cells 4 --channels 8 --end 200",
    "robots --lps 30 --end 60",
    "wireless --hosts 20 --side 600 --end 30",
    "city --network ring_net.tntp --trips ring_trips.tntp --vehicles 20 --end 120",
    "logic --gates 64 --cycles 9",
];

const PAPER_VARIANTS: [(&str, &str); 3] = [
    ("pcs-paper", "pcs --variant paper --cells 4 --channels 8 --end 200"),
    ("robots-paper", "robots --variant paper --lps 60 --end 60"),
    ("traffic-paper", "traffic --variant paper --network road.txt --accident-risk 0 --end 3600"),
];

#[test]
fn the_rows_of_a_version_1_snapshot_go_on() {
    let (shell, run) = (Shell::with_fixtures(), format!("run {}", PAPER_VARIANTS[2].1));
    shell.succeed(&format!("{run} --resume traffic-paper-1.snapshot --output traffic-paper-1.csv"));
    shell.succeed(&format!("{run} --output whole.csv"));
    assert_eq!(shell.read("traffic-paper-1.csv"), shell.read("whole.csv"));
}

#[test]
fn a_default_that_is_spelt_out_resumes_in_either_direction() {
    for (model, defaults) in [
        ("pcs --cells 4", "--variant default --work-ns 0 --interarrival 0.80"),
        ("robots --lps 30", "--variant default"),
        ("wireless --hosts 20", "--work-ns 0"),
        ("traffic --network road.txt", "--variant default --encoding utf-8"),
        ("city --network ring_net.tntp --trips ring_trips.tntp", "--vehicles 20 --encoding utf-8"),
        ("logic", "--gates 4096 --period 1000 --cycles 1000"),
    ] {
        let shell = Shell::with_fixtures();
        for (end, options) in [(1, ""), (2, defaults), (3, "")] {
            shell.succeed(&format!("run {model} {options} --end {end} --snapshot s --resume s"));
        }
    }
}

#[test]
fn a_word_is_not_taken_for_a_file_of_that_name() {
    let shell = Shell::new();
    shell.write("paper", "");
    shell.write("default", "");
    shell.succeed("run traffic --variant paper --end 9 --snapshot s");
    for options in ["", "--variant default"] {
        shell.refuse(&format!("run traffic {options} --resume s"), &["--variant", "paper"]);
    }
    std::fs::remove_file(shell.path("paper")).unwrap();
    shell.succeed("run traffic --variant paper --end 20 --resume s");
}

#[test]
fn a_circuit_goes_on_for_more_cycles_but_not_with_other_names() {
    let (shell, netlist) = (Shell::new(), "INPUT(a)\nOUTPUT(q)\nd = XOR(a, q)\nq = DFF(d)\n");
    shell.write("n.bench", netlist);
    shell.write("renamed.bench", &netlist.replace('d', "e"));
    let run = |cycles: u8, name: &str| {
        format!("run logic --netlist n.bench --cycles {cycles} --output {name}.csv --vcd {name}.vcd")
    };
    shell.succeed(&format!("{} --snapshot s", run(5, "parts")));
    shell.refuse("run logic --netlist renamed.bench --cycles 5 --resume s", &["names"]);
    let resumed = shell.json(&format!("{} --resume s", run(10, "parts")));
    assert_eq!(result(&resumed), result(&shell.json(&run(10, "whole"))));
    assert!(
        shell.read("parts.csv") == shell.read("whole.csv")
            && shell.read("parts.vcd") == shell.read("whole.vcd")
    );
}

#[test]
fn a_version_1_snapshot_of_a_circuit_goes_on_for_more_cycles() {
    let (shell, run) = (Shell::with_fixtures(), "run logic --gates 64 --cycles 10");
    assert_eq!(
        shell.json(&format!("{run} --resume logic-ended-1.snapshot"))["results"],
        shell.json(run)["results"]
    );
    shell.refuse(
        "run logic --gates 64 --cycles 4 --end 1e6 --resume logic-ended-1.snapshot",
        &["past the end"],
    );
}

#[test]
fn version_1_snapshots_of_every_model_still_resume() {
    let shell = Shell::with_fixtures();
    for (model, options) in MODELS.into_iter().zip(VERSION_1).chain(PAPER_VARIANTS) {
        let resumed = shell.json(&format!("run {options} --resume {model}-1.snapshot"));
        assert_eq!(result(&resumed), result(&shell.json(&format!("run {options}"))), "{model}");
    }
}

#[test]
fn a_snapshot_of_another_model_seed_or_network_is_refused_and_the_output_survives() {
    let (shell, run) = (Shell::new(), "run traffic --end 9000 --output rows.csv --resume saved");
    shell.write("road.txt", ROAD);
    shell.succeed("run traffic --network road.txt --end 5000 --output rows.csv --snapshot saved");
    let rows = shell.read("rows.csv");
    shell.write("longer.txt", &ROAD.replace("20", "21"));
    shell.refuse(&format!("run {} --resume saved", SMALL[0]), &["saved", "the model was traffic"]);
    shell.refuse(&format!("{run} --network road.txt --seed 1"), &["saved", "the seed"]);
    shell.refuse(&format!("{run} --network longer.txt"), &["saved", "the file of --network"]);
    shell.refuse(&format!("{run} --network road.txt --resume road.txt"), &["not a Warpline snapshot"]);
    shell.refuse(&format!("{run} --network road.txt --output longer.txt"), &["does not hold the output"]);
    assert_eq!(shell.read("rows.csv"), rows);
    shell.write("moved.txt", &ROAD.replace('\n', "\r\n"));
    shell.succeed(&format!("{run} --network moved.txt"));
}

#[test]
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
fn a_snapshot_is_refused_under_other_maths_unless_that_is_allowed() {
    let (shell, run) = (Shell::new(), "run phold --lps 4 --end 9 --snapshot s --resume s");
    shell.succeed(run);
    let unfused =
        format!("GLIBC_TUNABLES=glibc.cpu.hwcaps=-FMA,-AVX2,-FMA_Usable,-AVX2_Usable warpline {run}");
    let exit = shell.script(&unfused);
    let differs = is_x86_feature_detected!("fma") && is_x86_feature_detected!("avx2");
    assert_eq!(
        (exit.code == Some(2), exit.err.contains("other last digits")),
        (differs, differs),
        "{exit:?}"
    );
    assert_eq!(shell.script(&format!("{unfused} --allow-other-maths")).code, Some(0));
}
