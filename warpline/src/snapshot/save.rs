//! Writes a snapshot.

use std::io;
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use warpline_cluster::kernel::{Member, gather_events, gather_lps};
use warpline_core::{Engine, Envelope, Error, Image, Lp, LpId, Model};

use super::draft::Draft;
use super::frames::{Framer, Kind};
use super::header::{self, Header, Identity};
use crate::ranks::Council;

/// A frame is closed once it has this many bytes.
const FRAME_BYTES: usize = 1 << 20;

pub(crate) fn save<M: Model<State: Serialize + DeserializeOwned, Event: Serialize + DeserializeOwned>>(
    engine: &Engine<M>,
    council: &Council,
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
    // A rank that cannot write still takes all that the others send, so the run can go on.
    let mut writer: Option<io::Result<Writer>> =
        council.is_lead().then(|| Writer::start(path, council.0.as_ref().map_or(0, Member::rank)));
    add(&mut writer, Kind::Header, &header);
    let item = |writer: &mut Option<io::Result<Writer>>, event: &Envelope<M::Event>| {
        add(writer, Kind::Events, &(event.key(), event.lp(), event.event()));
    };
    if let Some(member) = &council.0 {
        council
            .share(gather_lps(member, engine, &mut |lp: Lp<M::State>| add(&mut writer, Kind::Lps, &lp)))?;
        council.share(gather_events(member, engine, &mut |event: Envelope<M::Event>| {
            item(&mut writer, &event)
        }))?;
    } else {
        (0..)
            .map_while(|id: LpId| engine.lp(id))
            .for_each(|lp: &Lp<M::State>| add(&mut writer, Kind::Lps, lp));
        engine.for_each_pending(|event: &Envelope<M::Event>| item(&mut writer, event));
    }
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
