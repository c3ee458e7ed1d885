use crate::shell::{Shell, result};

fn assert_all_48_give_the_serial_result(model: &str) {
    let shell = Shell::new();
    let serial = shell.json(&format!("run {model} --sync serial"));
    let choices: [(&str, &[&str]); 6] = [
        ("queue", &["heap", "calendar"]),
        ("checkpoint", &["auto", "full", "incremental", "reverse", "periodic", "periodic:8"]),
        ("scheduler", &["lp-order", "ltf", "ltf-scan", "ltf-indexed"]),
        ("throttle", &["adaptive", "unbounded", "window:0.5"]),
        ("cancellation", &["aggressive", "lazy"]),
        ("delivery", &["spinlock", "mpsc"]),
    ];
    let all = choices.iter().fold(vec![String::new()], |lines, (flag, values)| {
        lines
            .iter()
            .flat_map(|line| values.iter().map(move |value| format!("{line} --{flag} {value}")))
            .collect()
    });
    assert_eq!(all.len(), 48);
    for flags in all {
        let summary = shell.json(&format!("run {model} --threads 2 {flags}"));
        assert_eq!(result(&summary), result(&serial), "{flags}");
        assert!(summary["remote_messages"].as_u64() > Some(0), "{flags}");
    }
}

#[test]
fn every_composition_gives_the_serial_result_on_phold() {
    assert_all_48_give_the_serial_result("phold --lps 64 --end 100 --state-bytes 512");
}

#[test]
fn every_composition_gives_the_serial_result_on_traffic() {
    assert_all_48_give_the_serial_result("traffic --end 2000");
}
