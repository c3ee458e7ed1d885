use crate::shell::{SMALL, Shell};

#[test]
fn every_model_passes_with_every_event_rolled_back_under_each_checkpointing() {
    let shell = Shell::new();
    for model in SMALL {
        let serial = shell.json(&format!("run {model} --sync serial"));
        let events = serial["committed_events"].as_u64().filter(|&events| events > 0).unwrap();
        for kernel in ["full --threads 2", "incremental --threads 1", "periodic:3 --threads 1"] {
            let verdict = shell.json(&format!("check {model} --checkpoint {kernel}"));
            assert!(verdict["repeatable"] == true && verdict["digest"] == serial["digest"], "{verdict}");
            assert!(
                verdict["committed_events"] == events
                    && verdict["rolled_back_events"].as_u64() >= Some(events),
                "{verdict}"
            );
        }
    }
}

#[test]
fn the_verdict_says_how_many_events_were_rolled_back() {
    let exit = Shell::new().succeed("check phold --lps 10 --lookahead 1 --end 11 --threads 1");
    assert!(
        exit.out.starts_with("phold: repeatable\n") && exit.out.contains("rolled back  100 "),
        "{}",
        exit.out
    );
}

#[test]
fn a_check_that_runs_out_of_budget_says_how_far_it_came() {
    let exit = Shell::new().succeed("check phold --lps 10 --end inf --budget 0.1");
    assert!(
        exit.out.contains("as far as it was checked") && exit.out.contains("raise --budget"),
        "{}",
        exit.out
    );
}

#[test]
fn a_pass_says_what_it_cannot_see() {
    let (shell, line) = (Shell::new(), "check phold --lps 4 --end 5");
    let (text, verdict) = (shell.succeed(line).out, shell.json(line));
    let spots = verdict["cannot_see"].as_array().unwrap();
    assert!(
        text.contains("other seeds") && spots.iter().all(|spot| text.contains(spot.as_str().unwrap())),
        "{text}"
    );
}
