use std::io::Cursor;

use warpline::prelude::*;
use warpline::{Application, Error, Identity, Simulation, Snapshot};
use warpline_verify::Seeded;

use crate::logic::{Circuit, Logic, Results, Vectors};

macro_rules! fixture {
    ($name:literal) => {
        include_bytes!(concat!("../../../tests/logic/fixtures/", $name)).as_slice()
    };
}

/// All that a run and the runs before it have left.
#[derive(Clone, Debug, Default, PartialEq)]
struct Written {
    rows: Vec<String>,
    dump: String,
    results: Results,
    digest: u64,
}

fn counter(has_file: bool, cycles: u32, period: u32) -> Logic {
    let circuit = Circuit::parse("netlist", fixture!("counter.bench"), None).unwrap();
    let mut vectors = Vectors::random(cycles);
    if has_file {
        vectors = Vectors::parse("vectors", fixture!("counter.txt"), None, &circuit).unwrap();
        vectors.cycles = cycles;
    }
    Logic::new(circuit, vectors, period).unwrap()
}

fn serial() -> Kernel {
    Kernel::new().protocol(Protocol::Serial)
}

fn optimistic() -> Kernel {
    Kernel::new().threads(3).pace(Seeded::reckless()).executor(Seeded::new(1))
}

/// A snapshot, with the cycles of its run if release 0.1.0 saved it.
type Start = Option<(Snapshot, Option<u32>)>;

/// Runs to `end`, or else to the end of the last cycle, and adds to what is `written`. Returns the snapshot.
fn run(
    kernel: Kernel,
    mut model: Logic,
    end: Option<f64>,
    start: Start,
    written: &mut Written,
) -> Result<Start, Error> {
    let mut export = model.export().unwrap();
    let (kernel, is_resumed) = (kernel.end(end.unwrap_or(model.end)), start.is_some());
    let mut simulation: Simulation<'_, Logic> = match start {
        None => kernel.simulation(model)?,
        Some((snapshot, old_cycles)) => {
            let mut simulation = kernel.resume(model, snapshot)?;
            let cut = simulation.run_until(0.0)?;
            (0..).zip(cut.states()).for_each(|(lp, net)| export.resume(cut.time(), lp, net));
            simulation.model().resume(&mut simulation, old_cycles)?;
            simulation
        }
    };
    if written.dump.is_empty() {
        written.dump = export.header(is_resumed);
    }
    simulation = simulation.on_record(|time, lp, record| {
        if export.write(&mut written.dump, time, lp, &record) {
            written.rows.push(format!("{time} {record:?}"));
        }
        Ok(())
    });
    let (folder, identity) = (tempfile::tempdir().unwrap(), Identity::new("logic"));
    simulation.run_until(f64::INFINITY)?;
    simulation.save(folder.path().join("saved"), &identity, &[])?;
    let (summary, results) = simulation.finish_with_results()?;
    (written.results, written.digest) = (results, summary.totals.digest);
    let bytes = std::fs::read(folder.path().join("saved")).unwrap();
    Ok(Some((Snapshot::read("saved", Cursor::new(bytes), &identity)?, None)))
}

fn whole(model: Logic, end: Option<f64>) -> (Written, Start) {
    let mut written = Written::default();
    let snapshot = run(serial(), model, end, None, &mut written).unwrap();
    (written, snapshot)
}

/// Opens a snapshot that release 0.1.0 saved with `--cycles 5`.
fn old(bytes: &'static [u8], model: &Logic) -> Start {
    let identity = Identity::new("logic")
        .with("the hash of the input", format!("{:016x}", model.fingerprint()))
        .with("--cycles", 5)
        .with("--period", model.period);
    Some((Snapshot::read("fixture", bytes, &identity).unwrap(), Some(5)))
}

#[test]
fn a_run_goes_on_to_more_cycles_as_if_it_had_never_stopped() {
    let mut unsettled = 0;
    for (has_file, period) in
        [false, true].into_iter().flat_map(|file| [1, 2, 3, 4, 5, 20].map(|period| (file, period)))
    {
        let (expected, _) = whole(counter(has_file, 10, period), None);
        assert!(expected.rows.len() == 10 && expected.results.transitions > 0);
        unsettled += expected.results.unsettled_cycles;
        for (kernel, end) in
            [(serial(), None), (optimistic(), None), (serial(), Some(5.5 * f64::from(period)))]
        {
            let (mut written, snapshot) = whole(counter(has_file, 5, period), end);
            run(kernel, counter(has_file, 10, period), None, snapshot, &mut written).unwrap();
            assert_eq!(written, expected, "period {period}, end {end:?}");
        }
    }
    assert!(unsettled > 0);
}

#[test]
fn a_snapshot_of_the_first_release_goes_on_to_more_cycles_or_to_its_own() {
    for (bytes, has_file, period, end) in [
        (fixture!("random-end.snapshot"), false, 20, None),
        (fixture!("file-end.snapshot"), true, 20, None),
        (fixture!("last-cycle.snapshot"), false, 20, Some(103.0)),
        (fixture!("early.snapshot"), false, 20, Some(63.0)),
        (fixture!("period-3.snapshot"), true, 3, None),
    ] {
        for (kernel, cycles) in [(serial(), 10), (optimistic(), 10), (serial(), 5)] {
            let model = counter(has_file, cycles, period);
            let (expected, _) = whole(model.clone(), None);
            let (mut written, _) = whole(counter(has_file, 5, period), end);
            run(kernel, model.clone(), None, old(bytes, &model), &mut written).unwrap();
            assert_eq!(written, expected, "period {period}, end {end:?}");
            assert_eq!(expected.results.unsettled_cycles > 1, period == 3);
        }
    }
}

#[test]
fn a_finished_snapshot_of_the_first_release_that_was_saved_again_still_goes_on() {
    let (model, (mut written, _)) = (counter(true, 5, 20), whole(counter(true, 5, 20), None));
    let saved = run(serial(), model.clone(), None, old(fixture!("file-end.snapshot"), &model), &mut written);
    run(serial(), counter(true, 10, 20), None, saved.unwrap(), &mut written).unwrap();
    assert_eq!(written, whole(counter(true, 10, 20), None).0);
}

#[test]
fn a_snapshot_that_cannot_go_on_exactly_is_refused() {
    let refusal = |model: Logic, end, start| {
        run(serial(), model, end, start, &mut Written::default()).unwrap_err().to_string()
    };
    let saved = |end| whole(counter(true, 5, 20), end).1;
    assert!(refusal(counter(true, 4, 20), None, saved(None)).contains("past the end"));
    assert!(refusal(counter(true, 4, 20), Some(500.0), saved(None)).contains("past the end"));
    assert!(refusal(counter(true, 4, 20), Some(500.0), saved(Some(110.0))).contains("past the end"));
    run(serial(), counter(true, 10, 20), None, saved(Some(125.0)), &mut Written::default()).unwrap();
    run(serial(), counter(true, 5, 20), Some(500.0), saved(Some(125.0)), &mut Written::default()).unwrap();
    let model = counter(true, 10, 1);
    let start = old(fixture!("period-1.snapshot"), &model);
    assert!(refusal(model, None, start).contains("out of the dump"));
}

#[test]
fn a_new_dump_of_a_resumed_run_starts_with_the_value_of_every_net() {
    let (mut written, (all, _)) = (Written::default(), whole(counter(true, 10, 20), None));
    run(serial(), counter(true, 10, 20), None, whole(counter(true, 10, 20), Some(70.0)).1, &mut written)
        .unwrap();
    let (before, after) = all.dump.split_once("#80\n").unwrap();
    let last_value = |code: char| {
        before.lines().rfind(|line| line.len() == 2 && line.ends_with(code) && !line.starts_with('#'))
    };
    let values = String::from_iter(('%'..='+').map(|code| format!("{}\n", last_value(code).unwrap())));
    assert!(values.contains('1') && values.contains('0'));
    assert!(
        written.dump.ends_with(&format!("#70\n$dumpvars\n{values}$end\n#80\n{after}")),
        "{}",
        written.dump
    );
}

#[test]
fn digests_are_those_of_the_first_release() {
    assert_eq!(whole(counter(true, 10, 20), None).0.digest, 0xbd11_8dad_9f6b_d115);
    assert_eq!(whole(counter(true, 10, 3), None).0.digest, 0xf924_dd66_ac1c_cdcd);
    let generated = Logic::new(Circuit::generated(300), Vectors::random(8), 9).unwrap();
    let (written, _) = whole(generated, None);
    assert_eq!((written.digest, written.results.transitions), (0x44ef_5abb_5669_d983, 581));
}

#[test]
fn a_renamed_net_changes_the_hash_of_the_names_and_the_cycles_change_no_hash() {
    let model = |netlist: &str| {
        Logic::new(Circuit::parse("netlist", netlist.as_bytes(), None).unwrap(), Vectors::random(3), 7)
            .unwrap()
    };
    let (one, other) = (model("INPUT(a, bc) OUTPUT(a)"), model("INPUT(ab, c) OUTPUT(ab)"));
    let identity =
        |model: &Logic| model.identify(Identity::new("logic").with_fingerprint(model.fingerprint()));
    assert!(identity(&one).difference(&identity(&other)).unwrap()[0].contains("names"));
    assert_eq!(identity(&counter(true, 5, 20)), identity(&counter(true, 10, 20)));
}
