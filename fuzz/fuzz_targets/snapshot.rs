//! The bytes are a snapshot, once as they are and once with their checksums put right, so that the
//! fuzzer gets past those. It must be refused, or else resume.
#![no_main]

use std::io::Cursor;

use crc32fast::Hasher;
use warpline::prelude::*;
use warpline::{Error, Identity, Snapshot};

/// Its states and events have lengths for a file to lie about.
struct Relay;

impl Model for Relay {
    type State = Vec<u64>;
    type Event = String;
    type Record = ();

    fn lps(&self) -> u32 {
        3
    }

    fn init(&self, _: &mut Context<Self>) -> Vec<u64> {
        Vec::new()
    }

    fn handle(&self, seen: &mut Vec<u64>, word: &String, ctx: &mut Context<Self>) -> Outcome {
        seen.push(ctx.rng().random());
        if let Some((last, _)) = word.char_indices().next_back() {
            ctx.send((ctx.lp() + 1) % 3, 0.5, word[..last].to_owned());
        }
        Ok(())
    }
}

fn reseal(mut bytes: Vec<u8>) -> Vec<u8> {
    let (mut hasher, mut at): (Hasher, usize) = (Hasher::new(), 0);
    let mut seal = |length: usize| -> Option<Vec<u8>> {
        let (part, checksum) =
            bytes.get_mut(at..at.checked_add(length)?.checked_add(4)?)?.split_at_mut(length);
        hasher.update(part);
        checksum.copy_from_slice(&hasher.clone().finalize().to_le_bytes());
        at += length + 4;
        Some(part.to_vec())
    };
    seal(12);
    while let Some(head) = seal(9) {
        seal(u64::from_le_bytes(head[1..].try_into().unwrap()) as usize);
    }
    bytes
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for bytes in [bytes.to_vec(), reseal(bytes.to_vec())] {
        let Ok(snapshot) = Snapshot::read("fuzz", Cursor::new(bytes), &Identity::new("relay")) else {
            continue;
        };
        match Kernel::new().protocol(Protocol::Serial).resume(Relay, snapshot) {
            Ok(simulation) => assert!(matches!(simulation.finish(), Ok(_) | Err(Error::Failed { .. }))),
            Err(error) => assert!(matches!(error, Error::Config(_)), "{error}"),
        }
    }
});
