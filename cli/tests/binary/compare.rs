use serde_json::Value;

use crate::shell::Shell;

/// With a budget that is never reached, only the end time decides what is timed.
const AMPLE: &str = "--budget 100000";

fn flags(rows: &Value) -> Vec<&str> {
    rows.as_array().unwrap().iter().map(|row| row["flags"].as_str().unwrap()).collect()
}

#[test]
fn kernels_are_ranked_and_the_winners_flags_give_the_serial_digest() {
    let (shell, model) = (Shell::new(), "phold --lps 32 --lookahead 0.5 --end 20");
    let outcome = shell.json(&format!("compare {model} --threads 2 --price-per-core-hour 3600 {AMPLE}"));
    let ranking = outcome["ranking"].as_array().unwrap();
    assert!(ranking.is_sorted_by_key(|row| row["wall_seconds"].as_f64().unwrap()));
    assert!(outcome["digests_agree"] == true && outcome["winner"] == ranking[0]);
    assert!(
        (ranking[0]["cost"].as_f64().unwrap() / ranking[0]["core_seconds"].as_f64().unwrap() - 1.0).abs()
            < 1e-9
    );
    let tried = [flags(&outcome["ranking"]), flags(&outcome["not_ranked"])].concat().join("\n");
    for word in ["serial", "optimistic", "conservative", "stepped", "periodic", "incremental", "heap"] {
        assert!(tried.contains(word), "{word} is not in\n{tried}");
    }
    for flags in flags(&outcome["ranking"]) {
        assert_eq!(shell.json(&format!("run {model} {flags}"))["digest"], outcome["digest"], "{flags}");
    }
}

#[test]
fn the_text_says_what_does_not_suit_and_ends_with_flags_and_builder() {
    for (model, reason) in
        [("phold --lps 32 --end 20", "lookahead"), ("robots --lps 100 --end 20", "not ranked")]
    {
        let exit = Shell::new().succeed(&format!("compare {model} --threads 2 --allocation static {AMPLE}"));
        let [.., flags, builder] = exit.out.lines().collect::<Vec<_>>()[..] else { panic!() };
        assert!(
            flags.starts_with("flags    --sync ") && builder.starts_with("builder  Kernel::new()"),
            "{}",
            exit.out
        );
        assert!(exit.out.contains(reason) && !exit.out.contains("--allocation"), "{}", exit.out);
    }
}

#[test]
fn a_run_without_end_is_cut_to_a_stretch() {
    let shell = Shell::new();
    let outcome = shell.json("compare phold --lps 32 --end inf --budget 4");
    let stretch =
        shell.json(&format!("run phold --lps 32 --sync serial --end {}", outcome["time"].as_f64().unwrap()));
    assert_eq!(stretch["digest"], outcome["digest"]);
}

#[test]
fn a_run_that_ends_by_itself_is_described_by_its_last_time() {
    let exit = Shell::new().succeed(&format!("compare city --vehicles 10 --sync serial {AMPLE}"));
    assert!(exit.out.contains("which ends at time ") && !exit.out.contains("time inf"), "{}", exit.out);
    assert!(exit.out.contains("results and 10 rows of output"), "{}", exit.out);
}

#[test]
fn a_sweep_of_kernel_and_model_options_gives_counters_with_intervals_as_csv_and_plots() {
    let shell = Shell::new();
    let swept = shell.json(
        "compare phold --lps 8 --end 200 --threads 1 --replications 3 --output out.csv --report out.html \
         --sweep state-bytes=0,4096 --sweep queue=calendar,heap --sweep checkpoint=periodic:1,periodic:8",
    );
    let events = shell.json("run phold --lps 8 --end 200")["committed_events"].as_f64().unwrap();
    let points = swept["points"].as_array().unwrap();
    let mean = |point: usize, name: &str| points[point]["results"][name]["mean"].as_f64().unwrap();
    assert!(swept["digests_agree"] == true && swept["complete"] == true && points.len() == 8);
    for (index, point) in points.iter().enumerate() {
        assert!(
            point["replications"] == 3 && point["results"]["wall_seconds"]["half_width"].as_f64() > Some(0.0)
        );
        let (least, sparse) = (events / [1.0, 8.0][index % 2], 8.0 * (index % 2) as f64);
        assert!((least..=least + sparse).contains(&mean(index, "checkpoints")), "{point}");
        assert_eq!(mean(index, "committed_events"), events);
    }
    assert!(mean(4, "peak_log_bytes") > mean(0, "peak_log_bytes") + 8.0 * 4096.0);
    let (csv, page) = (shell.read("out.csv"), shell.read("out.html"));
    assert!(csv.starts_with("state-bytes,queue,checkpoint,result,count,mean,half_width,"), "{csv}");
    assert!(csv.contains(&format!("\n4096,heap,periodic:1,checkpoints,3,{events},0,")), "{csv}");
    assert!(page.contains("<h2>Wall time") && page.contains("by N in checkpoint=periodic:N"));
}

#[test]
fn a_sweep_on_simulated_cores_is_labelled_as_a_prediction() {
    let line = "compare pcs --cells 16 --end 20 --simulate-cores 4 --allocation wevr --sweep kernels=1,2 --replications 2";
    let out = Shell::new().succeed(&format!("{line} --profile")).out;
    assert!(
        out.starts_with("pcs: 4 runs at 2 points, with --cells 16") && out.contains("predicted time"),
        "{out}"
    );
}

#[test]
fn a_bad_sweep_is_refused_before_anything_runs_and_a_budget_ends_a_long_one() {
    let (shell, line) = (Shell::new(), "compare phold --lps 8 --end 5 --output out.csv");
    for (sweep, word) in [
        ("--sweep colour=1", "state-bytes"),
        ("--sweep queue=heap,pile", "pile"),
        ("--sweep lps=8,0", "at lps=0"),
        ("--sweep sync=serial,conservative", "lookahead"),
        ("--sweep queue=heap --sweep queue=calendar", "twice"),
        ("--sweep queue=heap --replications 0", "replications"),
        ("--sweep queue=heap --report out.csv", "--output"),
        ("", "--sweep"),
    ] {
        shell.refuse(&format!("{line} {sweep}"), &[word]);
        assert!(!shell.path("out.csv").exists(), "{sweep}");
    }
    let exit =
        shell.succeed(&format!("{line} --sweep checkpoint=full,auto --replications 1000000 --budget 0.1"));
    assert!(exit.err.contains("the budget ran out") && exit.err.contains("give --threads"), "{}", exit.err);
    assert!(shell.read("out.csv").contains("\nauto,wall_seconds,"));
}
