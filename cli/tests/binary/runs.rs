use serde_json::{Value, json};

use crate::shell::{MODELS, ROAD, SMALL, Shell, assert_cars_add_up, result};

#[test]
#[cfg_attr(debug_assertions, ignore = "the default sizes need a release build")]
fn every_model_runs_to_its_end_with_no_options() {
    for model in MODELS {
        let exit = Shell::new().succeed(&format!("run {model}"));
        assert!(
            exit.out.starts_with(model) && exit.out.contains("digest") && exit.err.is_empty(),
            "{exit:?}"
        );
    }
}

#[test]
fn every_model_starts_with_its_defaults_and_names_its_results() {
    let figures: [&[&str]; 7] = [
        &["events"],
        &["entered", "left", "on_road", "accidents", "mean_trip_seconds"],
        &["calls", "blocked", "handoffs", "dropped"],
        &["explored", "merges"],
        &["pings_sent", "pings_received"],
        &["vehicles", "arrived", "unroutable", "mean_trip_minutes"],
        &["cycles", "transitions"],
    ];
    for (model, figures) in MODELS.into_iter().zip(figures) {
        let end = if model == "traffic" { 300 } else { 3 };
        let summary = Shell::new().json(&format!("run {model} --end {end}"));
        assert!(summary["model"] == model && summary["committed_events"].as_u64() > Some(0), "{summary}");
        assert!(
            figures.iter().all(|&name| summary["results"]
                .get(name)
                .is_some_and(|figure| figure.is_number() || name.starts_with("mean"))),
            "{summary}"
        );
    }
}

#[test]
fn the_summary_lists_the_kernel_options_that_ran_and_a_warning_names_the_rest() {
    let line = "run phold --lps 8 --end 5 --sync serial --threads 2 --checkpoint periodic:8";
    let exit = Shell::new().succeed(&format!("{line} --json"));
    let config = &exit.json()["config"];
    assert!(config["threads"] == 1 && config["checkpoint"].is_null(), "{config}");
    assert!(exit.err.contains("--checkpoint periodic:8, --threads 2 had no effect"), "{exit:?}");
    assert!(Shell::new().succeed(line).out.contains("  queue calendar, allocation static\n"));
}

#[test]
fn the_json_summary_has_the_fields_that_scripts_rely_on() {
    let summary = Shell::new().json("run phold --lps 32 --end 50 --seed 7 --threads 2 --memory-limit 1MiB");
    assert_eq!(
        [&summary["model"], &summary["lps"], &summary["ended"]],
        [&json!("phold"), &json!(32), &json!("end-time")]
    );
    let config = json!({
        "lps": 32, "remote": 0.25, "work-ns": 0, "end": 50.0, "seed": 7, "sync": "optimistic", "threads": 2,
        "kernels": 1, "queue": "calendar", "checkpoint": "auto", "scheduler": "lp-order", "delivery": "mpsc",
        "allocation": "static", "memory-limit": 1 << 20, "output": null,
    });
    for (name, value) in config.as_object().unwrap() {
        assert_eq!(summary["config"].get(name), Some(value), "{name}");
    }
    let digest = summary["digest"].as_str().unwrap();
    assert!(digest.len() == 16 && u64::from_str_radix(digest, 16).is_ok());
    let number = |name: &str| summary[name].as_f64().unwrap();
    let processed = number("committed_events") + number("rolled_back_events");
    assert!((number("efficiency") - number("committed_events") / processed).abs() < 1e-12);
    assert!(number("wall_seconds") > 0.0 && number("local_ratio") > 0.0 && number("local_ratio") < 1.0);
    assert_eq!(summary["results"]["events"], summary["committed_events"]);
    assert_eq!(summary.get("predicted_seconds"), None);
}

#[test]
fn only_simulated_cores_predict_and_a_run_out_of_events_has_drained() {
    let shell = Shell::new();
    assert!(
        shell.json("run phold --lps 32 --end 20 --simulate-cores 4")["predicted_seconds"].as_f64()
            > Some(0.0)
    );
    assert_eq!(shell.json("run city --vehicles 10")["ended"], "drained");
}

#[test]
fn the_seed_decides_the_result() {
    let runs = [1, 1, 2].map(|seed| Shell::new().json(&format!("run phold --lps 32 --end 20 --seed {seed}")));
    assert!(result(&runs[0]) == result(&runs[1]) && runs[0]["digest"] != runs[2]["digest"]);
}

#[test]
fn the_cost_is_core_hours_times_the_price() {
    let (shell, line) = (Shell::new(), "run phold --lps 32 --end 200 --threads 2 --price-per-core-hour 7200");
    let summary = shell.json(line);
    let [cost, core, wall] =
        ["cost", "core_seconds", "wall_seconds"].map(|name| summary[name].as_f64().unwrap());
    assert!((cost / core - 2.0).abs() < 1e-9 && core > 0.0, "{cost} {core} {wall}");
    assert!(shell.succeed(line).out.contains("at 7200 per core-hour"));
}

#[test]
fn workers_that_share_a_core_are_charged_for_it_once() {
    let cores = std::thread::available_parallelism().unwrap().get();
    let summary = Shell::new().json(&format!("run phold --lps 4096 --end 50 --threads {}", 4 * cores));
    let used = summary["core_seconds"].as_f64().unwrap() / summary["wall_seconds"].as_f64().unwrap();
    assert!(used > 0.0 && used < 2.0 * cores as f64, "{used} of {cores} cores");
}

#[test]
fn both_formats_hold_the_same_records_in_order_and_replace_a_longer_file() {
    let shell = Shell::new();
    shell.write("road.txt", ROAD);
    shell.write("trips.csv", &"old\n".repeat(100_000));
    let [summary, _] = ["csv", "jsonl"].map(|format| {
        shell.json(&format!("run traffic --network road.txt --end 5000 --output trips.{format}"))
    });
    assert_cars_add_up(&summary);
    let (csv, jsonl) = (shell.read("trips.csv"), shell.read("trips.jsonl"));
    let rows: Vec<Vec<&str>> = csv.lines().map(|row| row.split(',').collect()).collect();
    assert!(csv.starts_with("time,lp,") && summary["results"]["left"] == rows.len() - 1);
    assert!(rows[1..].is_sorted_by_key(|row| row[0].parse::<f64>().unwrap()));
    assert_eq!(jsonl.lines().count(), rows.len() - 1);
    for (row, line) in rows[1..].iter().zip(jsonl.lines()) {
        let record: Value = serde_json::from_str(line).unwrap();
        for (&name, &cell) in rows[0].iter().zip(row) {
            let near = |number: f64| (number - cell.parse::<f64>().unwrap()).abs() < 1e-9;
            assert!(record[name] == cell || record[name].as_f64().is_some_and(near), "{line}");
        }
    }
}

#[test]
fn a_name_like_a_formula_stays_text_in_csv() {
    let shell = Shell::new();
    shell.write("road.txt", &ROAD.replace("north", "=1+2").replace("south", "@SUM(A1)"));
    shell.succeed("run traffic --network road.txt --end 5000 --output trips.csv");
    let csv = shell.read("trips.csv");
    assert!(csv.contains("\"'=1+2\"") && csv.contains("\"'@SUM(A1)\""));
    assert!(!csv.split([',', '\n']).any(|cell| cell.trim_matches('"').starts_with(['=', '@'])));
}

/// A seed means the same run in every release.
#[test]
fn the_digest_of_each_model_is_pinned() {
    let digests = SMALL.map(|model| Shell::new().json(&format!("run {model} --seed 1"))["digest"].clone());
    assert_eq!(
        digests,
        [
            "6e2b70c35455741c",
            "2dc559c1b75efd73",
            "825dd1fe917a1647",
            "30f25f17277d98e9",
            "708cc0542346ade0",
            "f7086e0b1905119c",
            "858d4177e348918c"
        ]
    );
}

#[test]
fn the_summary_counts_checkpoints_and_their_memory_and_a_file_has_the_final_placement() {
    let (shell, run) =
        (Shell::new(), "run phold --lps 8 --remote 1 --state-bytes 65536 --end 200 --simulate-cores 2");
    let [full, tuned] = ["full", "periodic"].map(|how| shell.json(&format!("{run} --checkpoint {how}")));
    let number = |summary: &serde_json::Value, name: &str| summary[name].as_f64().unwrap();
    assert_eq!(
        number(&full, "checkpoints"),
        number(&full, "committed_events") + number(&full, "rolled_back_events")
    );
    assert!(
        full["coasted_events"] == 0
            && full["tuned_interval"].is_null()
            && number(&full, "peak_log_bytes") > 65536.0
    );
    assert!(number(&tuned, "tuned_interval") >= 1.0 && tuned["version"] == env!("CARGO_PKG_VERSION"));

    shell.succeed(
        "run robots --lps 100 --end 200 --simulate-cores 2 --allocation glp --tau-dep 1 --placement lps.csv",
    );
    let text = shell.read("lps.csv");
    let rows = Vec::from_iter(text.lines().skip(1).map(|row| Vec::from_iter(row.split(','))));
    assert!(text.starts_with("lp,worker,instance,group\n") && rows.len() == 100);
    assert!(
        ["0", "1"].iter().all(|worker| rows.iter().any(|row| row[1] == *worker))
            && rows.iter().any(|row| row[3] == "0"),
        "{text}"
    );
}
