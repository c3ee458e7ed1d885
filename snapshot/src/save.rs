//! Writes a snapshot.

use std::io;
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use warpline_core::{Error, Model};
use warpline_engine::{Engine, Image};
use warpline_runtime::{Identity, Runner};

use crate::draft::Draft;
use crate::frames::{Framer, Kind};
use crate::header::{self, Header};

/// A frame is closed once it has this many bytes.
const FRAME_BYTES: usize = 1 << 20;

/// Saves the run at its cut as `path`. Among ranks, all call it and the leads write.
pub fn save<M: Model<State: Serialize + DeserializeOwned, Event: Serialize + DeserializeOwned>>(
    runner: &mut Runner<'_, M>,
    path: &Path,
    identity: &Identity,
    note: &[u8],
) -> Result<(), Error> {
    let seed: u64 = runner.options().settings.seed;
    let engine: &Engine<M> = runner.engine()?;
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
    // A rank that cannot write still takes all that the others send, so the run can go on.
    let mut writer: Option<io::Result<Writer>> = runner.lead_rank().map(|rank| Writer::start(path, rank));
    add(&mut writer, Kind::Header, &header);
    runner.for_each_lp(&mut |lp| add(&mut writer, Kind::Lps, lp))?;
    runner.for_each_pending(&mut |event| {
        add(&mut writer, Kind::Events, &(event.key(), event.lp(), event.event()))
    })?;
    writer.map_or(Ok(()), |writer: io::Result<Writer>| writer?.finish()).map_err(|error: io::Error| {
        Error::System(format!(
            "cannot save the snapshot {}: {error}; any earlier one is whole",
            path.display()
        ))
    })
}

/// Adds `item`, if this rank writes and nothing has gone wrong so far.
fn add(writer: &mut Option<io::Result<Writer>>, kind: Kind, item: &impl Serialize) {
    if let Some(Ok(open)) = writer
        && let Err(error) = open.add(kind, item)
    {
        *writer = Some(Err(error));
    }
}

/// Packs items into frames.
struct Writer {
    framer: Framer<Draft>,
    kind: Kind,
    buffer: Vec<u8>,
}

impl Writer {
    fn start(path: &Path, rank: usize) -> io::Result<Writer> {
        Ok(Writer {
            framer: Framer::start(Draft::create(path, rank)?)?,
            kind: Kind::Header,
            buffer: Vec::new(),
        })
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
