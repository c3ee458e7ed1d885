//! A saved run goes on anywhere, and a damaged one nowhere.

use std::io::Cursor;
use std::path::Path;

use warpline::cluster::transport::Network;
use warpline::prelude::*;
use warpline::{Error, Identity, Simulation, Snapshot};

use crate::gossip::{END, GOSSIP, Gossip, Seen, finish, identity, on_ranks, seeded, serial};

const PROTOCOLS: [Protocol; 4] =
    [Protocol::Optimistic, Protocol::Conservative, Protocol::Stepped, Protocol::Serial];

/// Saves at `time`, with the number of rows so far as the note.
fn save(
    simulation: Simulation<'static, Gossip>,
    time: f64,
    path: &Path,
) -> Result<Simulation<'static, Gossip>, Error> {
    let rows = std::rc::Rc::new(std::cell::Cell::new(0_u64));
    let counter = rows.clone();
    let mut simulation = simulation.on_record(move |_, _, _| {
        counter.set(counter.get() + 1);
        Ok(())
    });
    simulation.run_until(time)?;
    simulation.save(path, &identity(), &rows.get().to_le_bytes())?;
    Ok(simulation)
}

fn assert_goes_on(found: &Seen, path: &Path, model: Gossip, seed: u64) {
    let written = u64::from_le_bytes(Snapshot::open(path, &identity()).unwrap().note().try_into().unwrap());
    let (rows, ending) = serial(model, seed);
    assert_eq!(found, &(rows[written as usize..].to_vec(), ending), "seed {seed}");
}

#[test]
fn a_run_resumes_under_any_protocol_and_to_a_later_end() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    for seed in 0..64 {
        let (time, model) =
            ((seed % 11) as f64, Gossip { stop_at: [7.0, 99.0, 99.0][seed as usize % 3], ..GOSSIP });
        let [first, second] = [seed % 4, seed / 4 % 4].map(|index| seeded(PROTOCOLS[index as usize], seed));
        drop(save(first.end(time).simulation(model).unwrap(), time, &path).unwrap());
        let snapshot = Snapshot::open(&path, &identity()).unwrap();
        assert_goes_on(&finish(second.threads(5).resume(model, snapshot)).0, &path, model, seed);
    }
}

#[test]
fn ranks_join_and_leave_through_a_snapshot() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    for seed in 0..9 {
        let kernel = |turn: u64| seeded(PROTOCOLS[turn as usize % 3], seed);
        on_ranks(Network::new(2 + seed as usize % 3, seed), 1, |cluster| {
            save(kernel(seed).join(cluster, GOSSIP, &identity(), None)?, 10.0, &path)
        });
        let open = || Snapshot::open(&path, &identity()).unwrap();
        assert_goes_on(&finish(kernel(0).resume(GOSSIP, open())).0, &path, GOSSIP, seed);
        let ranks = on_ranks(Network::new(5, seed), 1, |cluster| {
            kernel(seed / 3).join(cluster, GOSSIP, &identity(), Some(open()))
        });
        assert_goes_on(&ranks[0].as_ref().unwrap().seen, &path, GOSSIP, seed);
    }
}

fn saved() -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    drop(save(Kernel::new().simulation(GOSSIP).unwrap(), 5.0, &path).unwrap());
    std::fs::read(path).unwrap()
}

fn refusal(bytes: &[u8], identity: &Identity, kernel: Kernel, model: Gossip) -> String {
    let snapshot = Snapshot::read("old.snapshot", Cursor::new(bytes.to_vec()), identity);
    let error =
        snapshot.and_then(|snapshot| kernel.resume(model, snapshot)).err().expect("it must be refused");
    assert!(matches!(error, Error::Config(_)) && error.to_string().contains("old.snapshot"), "{error}");
    error.to_string()
}

#[test]
fn every_truncation_and_every_changed_byte_is_refused() {
    let (bytes, kernel) = (saved(), Kernel::new().end(END));
    let refuse = |bytes: &[u8]| refusal(bytes, &identity(), kernel.clone(), GOSSIP);
    for at in 0..bytes.len() {
        assert!(refuse(&bytes[..at]).contains("truncated"));
        let mut changed = bytes.clone();
        changed[at] ^= 1 << (at % 8);
        assert!(refuse(&changed).contains(if at < 8 { "not a Warpline snapshot" } else { "corrupt" }));
    }
    assert!(refuse(&[&bytes[..], b"\n"].concat()).contains("should end at byte"));
}

#[test]
fn a_newer_version_and_a_vast_length_are_refused() {
    let sealed = |parts: &[&[u8]]| {
        let mut hasher = crc32fast::Hasher::new();
        let mut seal = |part: &&[u8]| {
            hasher.update(part);
            [part, &hasher.clone().finalize().to_le_bytes()[..]].concat()
        };
        refusal(&parts.iter().flat_map(&mut seal).collect::<Vec<u8>>(), &identity(), Kernel::new(), GOSSIP)
    };
    assert!(sealed(&[b"WARPSNAP\x02\0\0\0"]).contains("format version 2"));
    assert!(sealed(&[b"WARPSNAP\x01\0\0\0", b"\x01\xff\xff\xff\xff\xff\xff\xff\x7f"]).contains("truncated"));
}

#[test]
fn another_model_option_seed_or_size_or_an_earlier_end_is_refused() {
    let (bytes, kernel) = (saved(), Kernel::new);
    for (error, cause) in [
        (refusal(&bytes, &Identity::new("other"), kernel(), GOSSIP), "the model was gossip"),
        (refusal(&bytes, &identity().with("speed", 2), kernel(), GOSSIP), "speed was not set"),
        (refusal(&bytes, &identity(), kernel().seed(1), GOSSIP), "the seed was 0"),
        (refusal(&bytes, &identity(), kernel(), Gossip { lps: 13, ..GOSSIP }), "LPs was 12"),
        (refusal(&bytes, &identity(), kernel().end(4.0), GOSSIP), "past the end time"),
    ] {
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_save_that_cannot_write_leaves_the_last_snapshot_whole_and_the_run_alive() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    let mut simulation = save(Kernel::new().end(END).simulation(GOSSIP).unwrap(), 5.0, &path).unwrap();
    let before = std::fs::read(&path).unwrap();
    // This is the lock that another process would hold.
    let lock = std::fs::File::create(folder.path().join(".run.lock")).unwrap();
    lock.lock().unwrap();
    simulation.run_until(9.0).unwrap();
    assert!(matches!(simulation.save(&path, &identity(), &[]), Err(Error::System(_))));
    assert_eq!(std::fs::read(&path).unwrap(), before);
    assert_eq!(finish(Ok(simulation)).0.1, serial(GOSSIP, 0).1);
}

#[test]
fn a_run_that_a_panic_has_left_at_no_cut_neither_goes_on_nor_saves() {
    let folder = tempfile::tempdir().unwrap();
    let simulation = Kernel::new().end(END).threads(2).simulation(GOSSIP).unwrap();
    let mut simulation = simulation.on_record(|time, _, _| {
        assert!(time < 3.0);
        Ok(())
    });
    assert!(
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| simulation.run_until(END).is_ok())).is_err()
    );
    assert!(simulation.save(folder.path().join("run"), &identity(), &[]).is_err());
    assert!(simulation.finish().unwrap_err().to_string().contains("an earlier panic"));
}
