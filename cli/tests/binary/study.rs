use serde_json::{Value, json};

use crate::shell::{ROAD, SMALL, Shell};

const PCS: &str = "pcs --cells 4 --channels 8 --end 60";

fn assert_near(found: &Value, expected: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() <= 1e-6 * expected.abs(), "{found} is not {expected}");
}

#[test]
fn a_study_is_the_runs_with_successive_seeds_at_every_point() {
    let shell = Shell::new();
    let line =
        format!("study {PCS} --seed 5 --replications 3 --sweep interarrival=1,0.5 --sweep channels=4,16");
    let study = shell.json(&line);
    let options: Vec<_> = study["points"].as_array().unwrap().iter().map(|point| &point["options"]).collect();
    let point =
        |interarrival: f64, channels: u32| json!({ "interarrival": interarrival, "channels": channels });
    assert_eq!(options, [&point(1.0, 4), &point(1.0, 16), &point(0.5, 4), &point(0.5, 16)]);

    let blocked = |options: &str| {
        [50_000_000, 50_000_001, 50_000_002].map(|seed| {
            shell.json(&format!("run {PCS} {options} --seed {seed}"))["results"]["blocked"].as_f64().unwrap()
        })
    };
    let (first, last) =
        (blocked("--interarrival 1 --channels 4"), blocked("--interarrival 0.5 --channels 16"));
    let found = &study["points"][3];
    for (estimate, values) in
        [("results", last), ("differences", [0, 1, 2].map(|run| last[run] - first[run]))]
    {
        let mean = values.iter().sum::<f64>() / 3.0;
        let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 2.0;
        assert!(variance > 0.0 && found["replications"] == 3);
        assert_near(&found[estimate]["blocked"]["mean"], mean);
        assert_near(&found[estimate]["blocked"]["half_width"], 4.302_653 * (variance / 3.0).sqrt());
    }
    let [one, three] = [1, 3].map(|threads| shell.succeed(&format!("{line} --json --threads {threads}")).out);
    assert_eq!(one, three);
}

#[test]
fn every_model_can_be_studied_after_a_warm_up() {
    for model in SMALL {
        let study = Shell::new().json(&format!("study {model} --replications 2 --warm-up 5"));
        assert!(study["complete"] == true && study["points"][0]["results"] != json!({}), "{study}");
    }
}

#[test]
fn a_warm_up_is_taken_out_of_counts_and_means_but_not_of_levels() {
    let (shell, model) = (Shell::new(), "traffic --network road.txt --accident-risk 0");
    shell.write("road.txt", ROAD);
    let run = shell.json(&format!("run {model} --end 5000 --output trips.jsonl"));
    let trips = shell.read("trips.jsonl");
    let trips = trips.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let late: Vec<f64> = (trips.map(|trip| ["time", "entered"].map(|name| trip[name].as_f64().unwrap())))
        .filter_map(|[time, entered]| (time >= 2000.0).then_some(time - entered))
        .collect();
    let study = shell.json(&format!("study {model} --end 5000 --warm-up 2000 --replications 1"));
    let results = &study["points"][0]["results"];
    assert!(run["results"]["left"] != late.len() && results["left"]["half_width"].is_null());
    assert_near(&results["left"]["mean"], late.len() as f64);
    assert_near(&results["mean_trip_seconds"]["mean"], late.iter().sum::<f64>() / late.len() as f64);
    assert_near(&results["on_road"]["mean"], run["results"]["on_road"].as_f64().unwrap());
}

#[test]
fn a_bad_study_is_refused_before_anything_runs() {
    let shell = Shell::new();
    shell.write("old.csv", "precious");
    for (options, words) in [
        ("--sweep cell=4,9", &["--sweep cell", "cells"][..]),
        ("--sweep cells=4,many", &["--cells", "many", "whole number"]),
        ("--sweep cells=4,0", &["cells=0"]),
        ("--sweep cells=4,,9", &["empty"]),
        ("--sweep cells", &["cells=16"]),
        ("--sweep cells=4 --sweep cells=9", &["twice"]),
        ("--sweep seed=1,2", &["--replications"]),
        ("--sweep threads=1,2", &["no such option"]),
        ("--sweep end=inf,5 --warm-up 5", &["end=5", "--warm-up"]),
        ("--replications 0", &["replications is 0"]),
        ("--replications 99999999999", &["fewer"]),
        ("--threads 0", &["threads is 0"]),
        ("--warm-up -1", &["--warm-up", "negative"]),
        ("--precision blocked=0%", &["--precision", "positive"]),
        ("--output out.xlsx", &[".xlsx", ".json"]),
        ("--report ./old.csv", &["--report", "--output"]),
        ("--journal new --report ./new", &["--report", "--journal"]),
        ("--output new.csv --journal old.csv", &["old.csv", "another kind"]),
    ] {
        // A run that started would never end.
        shell.refuse(&format!("study {PCS} --end inf --output old.csv {options}"), words);
        assert!(
            shell.read("old.csv") == "precious" && shell.path("").read_dir().unwrap().count() == 1,
            "{options}"
        );
    }
    shell.write("a.txt", ROAD);
    shell.write("b.csv", ROAD);
    shell.refuse(
        "study traffic --end inf --sweep network=a.txt,b.csv --output b.csv",
        &["--output", "--network"],
    );
    shell.refuse("study traffic --end inf --sweep network=a.txt,c.txt", &["network=c.txt"]);
}

#[test]
fn a_failing_run_is_named_and_loses_no_other() {
    let line =
        "study phold --lps 8 --end 5 --replications 2 --memory-limit 1MiB --sweep population=1,100000 --json";
    let exit = Shell::new().run(line);
    let study = exit.json();
    assert!(exit.code == Some(1) && exit.err.contains("seed 1 and population=100000 failed"), "{exit:?}");
    assert_eq!([&study["points"][0]["replications"], &study["points"][1]["replications"]], [2, 0]);
    assert!(study["failures"][1]["seed"] == 1 && study["complete"] == false, "{study}");
}

#[test]
fn a_mean_of_nothing_is_missing_and_the_study_says_how_often() {
    let (shell, line) = (Shell::new(), "study pcs --cells 1 --interarrival 600 --replications 40");
    let power = &shell.json(line)["points"][0]["results"]["mean_power"];
    let missing = 40 - power["count"].as_u64().unwrap();
    assert!(power["mean"].as_f64() >= Some(3.0) && missing > 5, "{power}");
    assert!(shell.succeed(line).out.contains(&format!("mean_power is missing in {missing} of 40 runs")));
    for (model, name) in [("traffic", "mean_trip_seconds"), ("city", "mean_trip_minutes")] {
        assert!(shell.json(&format!("run {model} --end 0.001"))["results"].get(name).unwrap().is_null());
        let study = shell.json(&format!("study {model} --end 0.001 --replications 2"));
        assert_eq!(
            study["points"][0]["results"][name],
            json!({ "mean": null, "half_width": null, "count": 0 })
        );
    }
}

#[test]
fn replications_are_added_until_the_interval_is_narrow_enough() {
    let (shell, line) = (Shell::new(), format!("study {PCS} --replications 3 --precision calls=2%"));
    let point = &shell.json(&line)["points"][0];
    let [mean, half_width] =
        ["mean", "half_width"].map(|name| point["results"]["calls"][name].as_f64().unwrap());
    assert!(
        point["replications"].as_u64() > Some(3) && point["precise"] == true && half_width <= 0.02 * mean
    );
    let exit = shell.succeed(&format!("{line} --max-replications 4"));
    assert!(exit.err.contains("--max-replications") && exit.out.contains("not reached in 4"), "{exit:?}");
    let exit = shell.run(&format!("{line} --precision cals=1"));
    assert!(
        exit.code == Some(1) && exit.err.contains("cals") && exit.err.contains("calls, blocked"),
        "{exit:?}"
    );
}

#[test]
fn the_table_the_files_and_the_report_keep_text_as_text() {
    let (shell, name) = (Shell::new(), "=<img>");
    shell.write("road.txt", ROAD);
    shell.write(name, &ROAD.replace("20", "5"));
    let line = format!(
        "study traffic --accident-risk 0 --end 2000 --replications 2 --encoding utf-8 --sweep network=road.txt,{name}"
    );
    assert!(shell.succeed(&format!("{line} --output study.csv --report study.html")).out.contains(name));
    let study = shell.json(&format!("{line} --output study.json"));
    assert_eq!(serde_json::from_str::<Value>(&shell.read("study.json")).unwrap(), study);
    let (csv, page) = (shell.read("study.csv"), shell.read("study.html"));
    let row =
        format!("\n\"'{name}\",left,2,{},", study["points"][1]["results"]["left"]["mean"].as_f64().unwrap());
    assert!(csv.starts_with("network,result,count,mean,half_width,") && csv.contains(&row), "{csv}");
    assert!(
        page.contains("<h2>left, minus the first point")
            && page.contains("<circle")
            && page.contains("&#60;img")
    );
    assert!(["<img", "<script", "href=", "NaN"].iter().all(|word| !page.contains(word)));
}

#[test]
#[cfg(unix)]
fn an_interrupted_study_goes_on_from_its_journal() {
    use crate::shell::{Exit, signal};

    let (shell, study) = (Shell::new(), format!("study {PCS} --replications 2 --threads 1"));
    // The second run never ends, so exactly one is in the journal when the signal comes.
    let child =
        shell.start(shell.command(&format!("{study} --sweep end=60,inf --journal runs --json")), "runs");
    while shell.read("runs").matches('\n').count() < 2 {
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    signal("INT", child.id());
    let exit = Exit::from(child.wait_with_output().unwrap());
    assert!(exit.code == Some(130) && exit.json()["points"][0]["replications"] == 1, "{exit:?}");

    let line = format!("{study} --sweep end=60,30");
    assert_eq!(shell.json(&format!("{line} --journal runs")), shell.json(&line));
    assert_eq!(shell.read("runs").lines().count(), 1 + 4);
    shell.refuse(&format!("{line} --journal runs --channels 9"), &["--channels 8", "--channels 9"]);
    shell.refuse(&format!("{line} --journal runs --warm-up 1"), &["--warm-up 0", "--warm-up 1"]);
}
