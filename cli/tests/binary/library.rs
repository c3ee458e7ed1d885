//! The library and the command line open each other's snapshots, and write the same files.

use clap::Command;
use warpline::{Application, Identity, Kernel, Snapshot, Table};
use warpline_cli::Runnable;
use warpline_models::city::City;
use warpline_models::pcs::Pcs;
use warpline_models::phold::Phold;
use warpline_models::robots::Robots;
use warpline_models::traffic::Traffic;
use warpline_models::wireless::Wireless;

use crate::shell::{ROAD, Shell};

fn build<A: Runnable>(options: &str) -> (A, Identity) {
    let command = <A::Options as clap::Args>::augment_args(Command::new("")).no_binary_name(true);
    let options =
        clap::FromArgMatches::from_arg_matches(&command.get_matches_from(options.split_whitespace()))
            .unwrap();
    let model = A::build(&options, 0).unwrap();
    let identity = model.snapshot_identity(&options).unwrap();
    (model, identity)
}

#[test]
fn the_library_opens_the_snapshot_of_every_model_and_refuses_other_options() {
    fn opens<A: Runnable>(options: &str, other: &str) {
        let shell = Shell::new();
        shell.succeed(&format!("run {} {options} --end 1 --snapshot saved", A::NAME));
        Snapshot::open(shell.path("saved"), &build::<A>(options).1).unwrap();
        let error = Snapshot::open(shell.path("saved"), &build::<A>(other).1).unwrap_err();
        assert!(error.to_string().contains("when it was saved"), "{error}");
    }
    opens::<Phold>("--lps 8 --work-ns 5", "--lps 8");
    opens::<Traffic>("--accident-risk 0", "");
    opens::<Pcs>("--cells 4 --residence inf", "--cells 4");
    opens::<Robots>("--lps 30", "--lps 31");
    opens::<Wireless>("--hosts 20", "--hosts 20 --side 600");
    opens::<City>("--vehicles 20", "");
}

#[test]
fn a_run_goes_from_the_command_line_to_the_library_and_back_with_its_rows() {
    for rows in ["rows.csv", "rows.jsonl"] {
        let (shell, run) = (Shell::new(), "run traffic --network road.txt --accident-risk 0");
        shell.write("road.txt", ROAD);
        shell.succeed(&format!("{run} --end 2000 --output {rows} --snapshot first"));

        let (model, identity) =
            build::<Traffic>(&format!("--accident-risk 0 --network {}", shell.path("road.txt").display()));
        let snapshot = Snapshot::open(shell.path("first"), &identity).unwrap();
        let table = Table::resume(shell.path(rows), Traffic::COLUMNS, snapshot.note()).unwrap();
        let mut simulation = Kernel::new().end(4000.0).resume(model, snapshot).unwrap().write_to(&table);
        simulation.run_until(3000.0).unwrap();
        let error = simulation.save_with_output(shell.path(rows), &identity, &table).unwrap_err();
        assert!(error.to_string().contains("would overwrite the rows"), "{error}");
        simulation.save_with_output(shell.path("second"), &identity, &table).unwrap();
        let (_, results) = simulation.finish_with_results().unwrap();
        table.flush().unwrap();
        drop(table);

        let whole = shell.json(&format!("{run} --end 4000 --output whole-{rows}"));
        assert_eq!(serde_json::to_value(results).unwrap(), whole["results"]);
        assert_eq!(shell.read(rows), shell.read(&format!("whole-{rows}")));
        let resumed = shell.json(&format!("{run} --end 4000 --output {rows} --resume second"));
        assert_eq!(resumed["digest"], whole["digest"]);
        assert_eq!(shell.read(rows), shell.read(&format!("whole-{rows}")));
    }
}
