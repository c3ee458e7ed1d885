use crate::shell::{Exit, ROAD, Shell, assert_cars_add_up, signal};

#[test]
fn a_signal_stops_at_a_cut_with_all_output_a_summary_and_a_report() {
    for (name, kernel) in
        [("INT", "--threads 2"), ("INT", "--sync serial"), ("TERM", "--threads 3 --sync conservative")]
    {
        let shell = Shell::new();
        shell.write("road.txt", ROAD);
        let line = format!(
            "run traffic --network road.txt --end inf {kernel} --output cut.csv --report cut.html --json"
        );
        let child = shell.start(shell.command(&line), "cut.csv");
        signal(name, child.id());
        let exit = Exit::from(child.wait_with_output().unwrap());

        let summary = exit.json();
        assert_eq!((exit.code, summary["ended"].as_str()), (Some(130), Some("interrupted")), "{exit:?}");
        assert_cars_add_up(&summary);
        let cut = shell.read("cut.csv");
        assert!(cut.ends_with('\n') && summary["results"]["left"] == cut.lines().count() - 1);
        let end = summary["time"].as_f64().unwrap() + 1.0;
        shell
            .succeed(&format!("run traffic --network road.txt --end {end} --sync serial --output whole.csv"));
        assert!(shell.read("whole.csv").starts_with(&cut));
        assert!(shell.read("cut.html").contains("interrupted"));
    }
}
