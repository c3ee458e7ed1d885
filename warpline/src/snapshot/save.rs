//! Writes a snapshot.

use std::io;
use std::path::Path;

use serde::Serialize;
use warpline_core::{Engine, Envelope, Error, Image, Model};

use super::draft::Draft;
use super::frames::{Framer, Kind};
use super::header::{self, Header, Identity};

/// A frame is closed once it has this many bytes.
const FRAME_BYTES: usize = 1 << 20;

pub(crate) fn save<M: Model<State: Serialize, Event: Serialize>>(
    engine: &Engine<M>,
    seed: u64,
    path: &Path,
    identity: &Identity,
    note: &[u8],
) -> Result<(), Error> {
    let mut outline: Image<M> = engine.outline();
    let header: Header = Header {
        identity: identity.clone(),
        seed,
        lps: engine.plan().lps(),
        events: engine.pending() as u64,
        cut: outline.cut,
        time: outline.time,
        stopped: outline.stopped,
        counts: header::counts(&mut outline.totals).map(|count: &mut u64| *count).to_vec(),
        note: note.to_vec(),
    };
    let write = || -> io::Result<()> {
        let mut writer: Writer = Writer::start(path)?;
        writer.add(Kind::Header, &header)?;
        (0..).map_while(|id: u32| engine.lp(id)).try_for_each(|lp| writer.add(Kind::Lps, lp))?;
        let mut outcome: io::Result<()> = Ok(());
        engine.for_each_pending(|event: &Envelope<M::Event>| {
            if outcome.is_ok() {
                outcome = writer.add(Kind::Events, &(event.key(), event.lp(), event.event()));
            }
        });
        outcome.and_then(|()| writer.finish())
    };
    write().map_err(|error: io::Error| {
        Error::System(format!(
            "cannot save the snapshot {}: {error}; any earlier one is whole",
            path.display()
        ))
    })
}

/// Packs items into frames.
struct Writer {
    framer: Framer<Draft>,
    kind: Kind,
    buffer: Vec<u8>,
}

impl Writer {
    fn start(path: &Path) -> io::Result<Writer> {
        Ok(Writer { framer: Framer::start(Draft::create(path, 0)?)?, kind: Kind::Header, buffer: Vec::new() })
    }

    fn add(&mut self, kind: Kind, item: &impl Serialize) -> io::Result<()> {
        self.turn_to(kind)?;
        self.buffer =
            postcard::to_extend(item, std::mem::take(&mut self.buffer)).map_err(io::Error::other)?;
        Ok(())
    }

    fn turn_to(&mut self, kind: Kind) -> io::Result<()> {
        if kind != self.kind || self.buffer.len() >= FRAME_BYTES {
            self.framer.frame(std::mem::replace(&mut self.kind, kind), &self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    fn finish(mut self) -> io::Result<()> {
        self.turn_to(Kind::End)?;
        self.framer.frame(Kind::End, &[])?;
        self.framer.sink.publish()
    }
}
