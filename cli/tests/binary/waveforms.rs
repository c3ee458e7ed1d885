use crate::shell::{Shell, result};

const TOGGLE: &str = "INPUT(@a)\nOUTPUT(q)\n$end = XOR(@a, q)\nq = DFF($end)\n";

#[test]
fn a_dump_has_each_change_at_its_tick_and_names_stay_text() {
    let shell = Shell::new();
    shell.write("toggle.bench", TOGGLE);
    shell.write("vectors.txt", "1\n0\n");
    let summary = shell.json(
        "run logic --netlist toggle.bench --vectors vectors.txt --period 10 --vcd w.vcd --output o.csv",
    );
    let dump = shell.read("w.vcd");
    let (header, changes) = dump.rsplit_once("$end\n").unwrap();
    assert!(header.contains("$var wire 1 % @a $end\n$var wire 1 & \\$_end $end\n"), "{header}");
    assert_eq!(Vec::from_iter(changes.lines()).join(" "), "#11 1% #13 1& #20 #21 1' 0% #30");
    assert_eq!(summary["results"]["transitions"], 4);
    assert!(
        shell.read("o.csv").lines().skip(1).map(|row| row.rsplit(',').next()).eq([Some("b0"), Some("b1")])
    );
}

#[test]
fn a_dump_is_the_same_on_threads_and_through_a_snapshot() {
    let (shell, run) = (Shell::new(), "run logic --gates 600 --cycles 12 --period 200");
    let whole = shell.json(&format!("{run} --sync serial --vcd whole.vcd --output whole.csv"));
    let files = "--vcd parts.vcd --output parts.csv";
    shell.succeed(&format!("{run} {files} --threads 3 --end 1007 --snapshot saved"));
    let resumed = shell.json(&format!("{run} {files} --threads 2 --resume saved"));
    assert!(result(&resumed) == result(&whole) && resumed["remote_messages"] != 0);
    assert!(
        shell.read("parts.vcd") == shell.read("whole.vcd")
            && shell.read("parts.csv") == shell.read("whole.csv")
    );
}

#[test]
fn a_dump_replaces_no_other_file_of_the_run() {
    let shell = Shell::new();
    shell.write("toggle.bench", TOGGLE);
    shell.refuse("run logic --netlist toggle.bench --vcd ./toggle.bench", &["--vcd", "--netlist"]);
    shell.refuse("run logic --output same --vcd ./same", &["--vcd", "--output"]);
    assert_eq!(shell.read("toggle.bench"), TOGGLE);
}

#[test]
fn a_circuit_that_has_not_settled_gets_a_warning() {
    let (shell, run) = (Shell::new(), "run logic --gates 300 --cycles 5 --period 4");
    assert_eq!(shell.json(run)["results"]["unsettled_cycles"], 5);
    let exit = shell.succeed(run);
    assert!(exit.err.contains("had not settled") && exit.err.contains("--period"), "{exit:?}");
}

#[test]
fn a_new_dump_of_a_resumed_run_starts_with_the_value_of_every_net() {
    let (shell, run) = (Shell::new(), "run logic --gates 600 --cycles 12");
    shell.succeed(&format!("{run} --end 5500 --snapshot saved"));
    shell.succeed(&format!("{run} --resume saved --vcd late.vcd"));
    let dump = shell.read("late.vcd");
    let values = dump.split_once("$dumpvars\n").unwrap().1.split_once("$end").unwrap().0;
    assert!(values.lines().all(|line| line.starts_with(['0', '1'])) && values.contains("\n1"), "{values}");
}

#[test]
fn an_end_beyond_the_last_cycle_changes_nothing() {
    let (shell, run) = (Shell::new(), "run logic --gates 64");
    let far = shell.json(&format!("{run} --cycles 5 --end inf --snapshot saved"));
    assert_eq!(result(&far), result(&shell.json(&format!("{run} --cycles 5"))));
    let resumed = shell.json(&format!("{run} --cycles 9 --end 1e9 --resume saved"));
    assert_eq!(result(&resumed), result(&shell.json(&format!("{run} --cycles 9"))));
}
