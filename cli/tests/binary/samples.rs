//! `--sample-every`.

use serde_json::Value;

use crate::shell::{Shell, result};

#[test]
fn each_sample_is_the_result_of_a_run_that_ends_there_under_every_kernel() {
    let (shell, run) = (Shell::new(), "run pcs --cells 16 --channels 20");
    let sampled = shell.json(&format!("{run} --end 25 --sync serial --sample-every 10 --samples serial.csv"));
    assert_eq!(result(&sampled), result(&shell.json(&format!("{run} --end 25"))));
    let samples = sampled["samples"].as_array().unwrap();
    assert!(samples.iter().map(|sample| &sample["time"]).eq(&[0.0, 10.0, 20.0, 25.0].map(Value::from)));
    for sample in &samples[1..] {
        let results = &shell.json(&format!("{run} --end {}", sample["time"]))["results"];
        assert!(
            ["calls", "mean_power"].iter().all(|name| sample[name].as_f64() == results[name].as_f64()),
            "{sample}"
        );
    }
    assert!(
        shell.read("serial.csv").starts_with("time,calls,") && shell.read("serial.csv").lines().count() == 5
    );
    for kernel in ["--threads 2", "--threads 3 --allocation wevr --profile", "--simulate-cores 4"] {
        shell.succeed(&format!("{run} --end 25 {kernel} --sample-every 10 --samples other.csv"));
        assert_eq!(shell.read("other.csv"), shell.read("serial.csv"), "{kernel}");
    }
}

#[test]
fn a_run_with_no_event_left_is_sampled_up_to_its_end_time_or_else_its_last_event() {
    let times = |end: &str| {
        let summary = Shell::new().json(&format!("run city --vehicles 3 --sample-every 500 --end {end}"));
        let times =
            summary["samples"].as_array().unwrap().iter().map(|sample| sample["time"].as_f64().unwrap());
        (times.collect::<Vec<f64>>(), summary["time"].as_f64().unwrap())
    };
    assert_eq!(times("1100").0, [0.0, 500.0, 1000.0, 1100.0]);
    let (endless, last) = times("inf");
    assert_eq!(endless, [0.0, last]);
}

#[test]
fn samples_that_would_be_too_many_or_would_replace_others_are_refused() {
    let (shell, run) = (Shell::new(), "run phold --lps 4");
    shell.succeed(&format!("{run} --end 5 --snapshot saved"));
    shell.succeed(&format!("{run} --end 5 --sample-every 1 --samples kept.csv"));
    let kept = shell.read("kept.csv");
    for (options, word) in [
        ("--sample-every 0", "positive"),
        ("--sample-every 1e-9", "100,000 samples"),
        ("--samples kept.csv", "--sample-every"),
        ("--sample-every 1 --samples out.html", ".csv"),
        ("--sample-every 1 --samples kept.csv --output kept.csv", "--output"),
        ("--sample-every 1 --samples kept.csv --resume saved", "before the snapshot"),
    ] {
        shell.refuse(&format!("{run} --end 9 {options}"), &[word]);
    }
    assert_eq!(shell.read("kept.csv"), kept);
}
