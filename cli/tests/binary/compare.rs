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
