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
    for name in ["INT", "TERM", "HUP"] {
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
    assert!(std::fs::read(shell.path("saved")).unwrap() == before && !shell.path("saved.0.partial").exists());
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

#[test]
fn version_1_snapshots_of_every_model_still_resume() {
    let shell = Shell::new();
    shell.write("road.txt", ROAD);
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures")).unwrap() {
        let file = file.unwrap();
        std::fs::copy(file.path(), shell.path(file.file_name().to_str().unwrap())).unwrap();
    }
    for (model, options) in MODELS.into_iter().zip(VERSION_1) {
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
    shell.refuse(&format!("{run} --network longer.txt"), &["saved", "the hash of the input"]);
    shell.refuse(&format!("{run} --network road.txt --resume road.txt"), &["not a Warpline snapshot"]);
    shell.refuse(&format!("{run} --network road.txt --output longer.txt"), &["does not hold the output"]);
    assert_eq!(shell.read("rows.csv"), rows);
    shell.write("moved.txt", ROAD);
    shell.succeed(&format!("{run} --network moved.txt"));
}
