//! What a fuzz target does with its bytes.

use std::panic::catch_unwind;

use warpline::Stream;
use warpline::rand::Rng;
use warpline_verify::{Case, Coverage, conforms, fuzz};

use crate::wrong::{Copies, Tree};

type Count = fn(&Coverage) -> u64;

const PATHS: [(&str, Count); 19] = [
    ("anti-messages", |run| run.totals.anti_messages),
    ("rollbacks beside unlogged events", |run| run.totals.rollbacks.min(run.totals.unlogged_events)),
    ("rendezvous", |run| run.totals.rendezvous),
    ("direct accesses", |run| run.totals.direct_accesses),
    ("null messages", |run| run.totals.null_messages),
    ("reused messages", |run| run.totals.reused_messages),
    ("joins", |run| run.totals.joins),
    ("undos", |run| run.undos),
    ("cancelled events", |run| run.cancelled),
    ("the end of an instant", |run| run.late),
    ("multicasts", |run| run.multicasts),
    ("learnt bets", |run| run.learnt_bets),
    ("learnt placements", |run| run.learnt_placements),
    ("lagging LPs", |run| run.lagging),
    ("borders", |run| run.borders),
    ("recoveries from a copy", |run| run.recoveries),
    ("rebinds", |run| run.rebinds),
    ("stops", |run| run.stops),
    ("failures", |run| run.failures),
];

/// The report of the first of some random inputs on which `target` panics.
fn first_finding(target: fn(&[u8])) -> String {
    let mut stream = Stream::new(0, 0);
    let mut inputs = (0..500).map(|_| Vec::from_iter((0..140).map(|_| stream.next_u64() as u8)));
    let panic = inputs.find_map(|bytes| catch_unwind(|| target(&bytes)).err()).expect("nothing was found");
    *panic.downcast().unwrap()
}

#[test]
fn a_finding_in_a_case_is_shrunk_and_names_its_rule_and_its_replay() {
    const SHALLOW: Copies = Copies::Shallow { undoing: false };
    let report = first_finding(|bytes| {
        fuzz::case(bytes, |case| case.check_with(|kernel| kernel.checkpoint(SHALLOW)));
    });
    assert!(report.contains("broken rule: after `undo` and `restore`"), "{report}");
    let (hex, rest) = report.split_once("from_hex(\"").unwrap().1.split_once('"').unwrap();
    assert!(rest.starts_with(").unwrap().small().check_with("), "{report}");
    let replay = Case::from_hex(hex).unwrap().small().check_with(|kernel| kernel.checkpoint(SHALLOW));
    assert_eq!(replay.unwrap_err().to_string(), report);
    assert!(hex.as_bytes().chunks(2).filter(|&byte| byte != b"00").count() < 25, "{report}");
}

#[test]
fn a_finding_in_a_script_is_shrunk() {
    let report = first_finding(|bytes| {
        fuzz::script(bytes, |script| conforms::queue_script(&Tree { exact_below: 0 }, script));
    });
    let script = report.split_once("queue_script(&strategy, &").unwrap().1.split_once(")`").unwrap().0;
    assert!(serde_json::from_str::<Vec<u8>>(script).unwrap().len() <= 12, "{report}");
}

/// A campaign of a few seconds hardly gets beyond the inputs that it starts from.
#[test]
fn the_inputs_that_start_a_campaign_reach_each_path() {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../fuzz/seeds/rollback")).unwrap();
    let run = |file: std::io::Result<std::fs::DirEntry>| {
        fuzz::case(&std::fs::read(file.unwrap().path()).unwrap(), |case| case.check())
    };
    let runs: Vec<Coverage> = files.map(run).collect();
    for (path, count) in PATHS {
        assert!(runs.iter().any(|run| count(run) > 0), "no input reaches {path}");
    }
}
