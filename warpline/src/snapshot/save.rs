//! Writes a snapshot.

use std::fmt::Debug;
use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use warpline_core::{Error, Key, LpId, Model};
use warpline_output::Identity;
use warpline_output::file::{self, Claim, Draft, Sharing};

use crate::runtime::AnyRunner;
use crate::simulation::Simulation;
use crate::snapshot::Snapshot;
use crate::snapshot::frames::{Framer, Kind};
use crate::snapshot::header::{self, Header};
use crate::snapshot::item::Prover;

/// A frame is closed once it has this many bytes.
const FRAME_BYTES: usize = 1 << 20;

/// The file's writer, if this rank has one, or the first fault in writing.
type Attempt<'a> = Option<io::Result<Writer<'a>>>;

/// All of a run that only code for its model can save.
trait Contents {
    fn runner(&mut self) -> &mut AnyRunner<'_>;

    /// The key of the cut.
    fn cut(&self) -> Key;

    /// The first state or event in this process that a snapshot would not bring back, and why.
    fn first_loss(&self) -> Option<String>;

    /// Adds the LPs and the events. The error is that of the run. After a fault, or with no writer, a rank
    /// still takes all that the others send, so the run can go on.
    fn add_to(&self, writer: &mut Attempt<'_>) -> Result<(), Error>;
}

/// Saves the run at its cut as `path`. Among ranks, all call it and the leads write.
pub fn save<M>(
    simulation: &mut Simulation<'_, M>,
    path: &Path,
    identity: &Identity,
    note: &[u8],
) -> Result<(), Error>
where
    M: Model<State: Debug + Serialize + DeserializeOwned, Event: Debug + Serialize + DeserializeOwned>,
{
    write_file(simulation, path, identity, note)
}

/// The bytes that [`save`] would write for a run in one process, with no look for what they lose.
pub fn save_in_memory<M>(simulation: &mut Simulation<'_, M>, identity: &Identity) -> Result<Vec<u8>, Error>
where
    M: Model<State: Debug + Serialize + DeserializeOwned, Event: Debug + Serialize + DeserializeOwned>,
{
    let (header, mut bytes) = (header_of(simulation, identity, &[])?, Vec::new());
    write(simulation, &header, Some(&mut bytes))?
        .map_err(|error| Error::Config(format!("cannot save a snapshot: {error}")))?;
    Ok(bytes)
}

#[inline]
fn write_file(
    contents: &mut dyn Contents,
    path: &Path,
    identity: &Identity,
    note: &[u8],
) -> Result<(), Error> {
    let header = header_of(contents, identity, note)?;
    let collective = contents.runner().collective.clone();
    let (name, earlier_drafts) = (path.display(), file::drafts_of(path));
    if let Some(loss) = collective.first(contents.first_loss())? {
        return Err(Error::Config(format!("cannot save the snapshot {name}, because {loss}")));
    }
    let lead_rank = collective.lead_rank();
    // Replicas save the same bytes under the same name, so the first holds the claim for all.
    let claim = lead_rank.filter(|&rank| rank == 0).map(|_| Claim::take(path, Sharing::Process));
    let mut draft = lead_rank.map(|_| match &claim {
        Some(Err(_)) => Err(io::Error::other("another run is saving to it")),
        _ => {
            // All ranks that still count have met since these were listed, so none of them owns one. A rank that
            // was paused just before its rename does, and finds nothing to rename when it wakes.
            earlier_drafts.iter().for_each(|draft| drop(std::fs::remove_file(draft)));
            Draft::create(path)
        }
    });
    let sink = draft.as_mut().and_then(|draft| draft.as_mut().ok());
    let written = write(contents, &header, sink.map(|sink| sink as &mut dyn Write))?;
    let synced = written.and_then(|()| draft.iter_mut().flatten().try_for_each(Draft::sync));
    // A rank that the others have given up on meanwhile must not replace a later snapshot.
    contents.runner().settle()?;
    let publish = |draft: io::Result<Draft>| {
        // If the network has split, each side takes the other for lost, and both go on.
        if collective.has_lost_ranks()
            && Snapshot::open(path, identity).is_ok_and(|it| it.is_ahead_of(&header))
        {
            return Err(io::Error::other("ranks that this one takes for lost have saved a later one"));
        }
        draft?.publish()
    };
    synced.and_then(|()| draft.map_or(Ok(()), publish)).map_err(|error| {
        Error::System(format!("cannot save the snapshot {name}: {error}; any earlier one is whole"))
    })
}

#[inline]
fn header_of(contents: &mut dyn Contents, identity: &Identity, note: &[u8]) -> Result<Header, Error> {
    contents.runner().settle()?;
    let cut = contents.cut();
    let AnyRunner { options, engine, collective, .. } = contents.runner();
    Ok(Header {
        identity: identity.clone(),
        seed: options.settings.seed,
        lps: engine.plan().lps(),
        events: engine.pending() as u64,
        cut,
        time: engine.time(),
        stopped: engine.is_stopped(),
        counts: header::numbers(*engine.totals(), engine.last_live_time()),
        note: note.to_vec(),
        folded: collective.share(engine.folded())?,
    })
}

/// The outer error is that of the run.
#[inline]
fn write(
    contents: &dyn Contents,
    header: &Header,
    sink: Option<&mut dyn Write>,
) -> Result<io::Result<()>, Error> {
    let mut writer = sink.map(|sink| Writer::start(sink, header));
    contents.add_to(&mut writer)?;
    Ok(writer.map_or(Ok(()), |writer| writer?.finish()))
}

impl<M> Contents for Simulation<'_, M>
where
    M: Model<State: Debug + Serialize + DeserializeOwned, Event: Debug + Serialize + DeserializeOwned>,
{
    fn runner(&mut self) -> &mut AnyRunner<'_> {
        self.runner_mut()
    }

    fn cut(&self) -> Key {
        self.engine().outline().cut
    }

    fn first_loss(&self) -> Option<String> {
        let (engine, mut prover) = (self.engine(), Prover::default());
        let of_state = |id: LpId| {
            let cause = prover.loss(engine.lp(id)?.state())?;
            Some(format!("the state of LP {id} could not be resumed: {cause}"))
        };
        let mut first = (0..engine.plan().lps()).find_map(of_state);
        engine.for_each_pending(|event| {
            if let Some(cause) = first.is_none().then(|| prover.loss(event.event())).flatten() {
                let (lp, time) = (event.lp(), event.time());
                first = Some(format!("the event for LP {lp} at time {time} could not be resumed: {cause}"));
            }
        });
        first
    }

    fn add_to(&self, writer: &mut Attempt<'_>) -> Result<(), Error> {
        self.for_each_lp(&mut |lp| attempt(writer, |writer| writer.add(Kind::Lps, lp)))?;
        self.for_each_pending(&mut |event| {
            attempt(writer, |writer| writer.add(Kind::Events, &(event.key(), event.lp(), event.event())));
        })
    }
}

/// Calls `add`, if this rank writes and nothing has gone wrong so far.
fn attempt<'a>(writer: &mut Attempt<'a>, add: impl FnOnce(&mut Writer<'a>) -> io::Result<()>) {
    if let Some(Ok(open)) = writer
        && let Err(fault) = add(open)
    {
        *writer = Some(Err(fault));
    }
}

/// Packs items into frames.
struct Writer<'a> {
    framer: Framer<&'a mut dyn Write>,
    kind: Kind,
    buffer: Vec<u8>,
}

impl<'a> Writer<'a> {
    #[inline]
    fn start(sink: &'a mut dyn Write, header: &Header) -> io::Result<Self> {
        let mut writer: Writer<'a> =
            Writer { framer: Framer::start(sink)?, kind: Kind::Header, buffer: Vec::new() };
        writer.add(Kind::Header, header).map(|()| writer)
    }

    fn add(&mut self, kind: Kind, item: &impl Serialize) -> io::Result<()> {
        self.turn_to(kind)?;
        self.buffer =
            postcard::to_extend(item, std::mem::take(&mut self.buffer)).map_err(io::Error::other)?;
        Ok(())
    }

    #[inline]
    fn turn_to(&mut self, kind: Kind) -> io::Result<()> {
        if kind != self.kind || self.buffer.len() >= FRAME_BYTES {
            self.framer.frame(std::mem::replace(&mut self.kind, kind), &self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    #[inline]
    fn finish(mut self) -> io::Result<()> {
        self.turn_to(Kind::End)?;
        self.framer.frame(Kind::End, &[])
    }
}
