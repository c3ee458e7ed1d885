use crate::shell::{Shell, result};

fn assert_compositions_give_the_serial_result(model: &str) {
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
    // Eleven shares no factor with the lengths of the lists, so every value meets many others.
    for flags in all.iter().step_by(11) {
        let summary = shell.json(&format!("run {model} --threads 2 {flags}"));
        assert_eq!(result(&summary), result(&serial), "{flags}");
        assert!(summary["remote_messages"].as_u64() > Some(0), "{flags}");
    }
}

#[test]
fn compositions_give_the_serial_result_on_phold() {
    assert_compositions_give_the_serial_result("phold --lps 64 --end 100 --state-bytes 512");
}

#[test]
fn compositions_give_the_serial_result_on_traffic() {
    assert_compositions_give_the_serial_result("traffic --end 2000");
}
