//! Writes a snapshot.

use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use warpline_core::{Error, Key, LpId, Model};
use warpline_output::Identity;
use warpline_output::file::{Claim, Draft, Sharing};

use crate::runtime::AnyRunner;
use crate::simulation::Simulation;
use crate::snapshot::frames::{Framer, Kind};
use crate::snapshot::header::{self, Header};
use crate::snapshot::item::Prover;

/// A frame is closed once it has this many bytes.
const FRAME_BYTES: usize = 1 << 20;

/// Says how a value differs from its copy that has been written and read back, if it does.
pub type Comparison<T> = fn(&T, &T) -> Option<String>;

/// The file's writer, if this rank has one, or the first fault in writing.
type Attempt<'a> = Option<Result<Writer<'a>, Fault>>;

/// All of a run that only code for its model can save.
trait Contents {
    fn runner(&mut self) -> &mut AnyRunner<'_>;

    /// The key of the cut.
    fn cut(&self) -> Key;

    /// Adds the LPs and the events. The error is that of the run. After a fault, or with no writer, a rank
    /// still takes all that the others send, so the run can go on.
    fn add_to(&self, writer: &mut Attempt<'_>) -> Result<(), Error>;
}

/// Saves the run at its cut as `path`, and refuses a state or an event in which its comparison finds a
/// difference. Among ranks, all call it and the leads write.
pub fn save<M: Model<State: Serialize + DeserializeOwned, Event: Serialize + DeserializeOwned>>(
    simulation: &mut Simulation<'_, M>,
    path: &Path,
    identity: &Identity,
    note: &[u8],
    comparisons: (Comparison<M::State>, Comparison<M::Event>),
) -> Result<(), Error> {
    write_file(&mut Compared { simulation, comparisons }, path, identity, note)
}

/// The bytes that [`save`] would write for a run in one process.
pub fn save_in_memory<M: Model<State: Serialize + DeserializeOwned, Event: Serialize + DeserializeOwned>>(
    simulation: &mut Simulation<'_, M>,
    identity: &Identity,
) -> Result<Vec<u8>, Error> {
    let contents = &mut Compared { simulation, comparisons: (|_, _| None, |_, _| None) };
    let (header, mut bytes) = (header_of(contents, identity, &[])?, Vec::new());
    write(contents, &header, Some(&mut bytes))?.map_err(|fault| fault.into_error("a snapshot"))?;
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
    let lead_rank = contents.runner().collective.lead_rank();
    // Replicas save the same bytes under the same name, so the first holds the claim for all.
    let claim = lead_rank.filter(|&rank| rank == 0).map(|_| Claim::take(path, Sharing::Process));
    let mut draft = lead_rank.map(|_| match &claim {
        Some(Err(_)) => Err(io::Error::other("another run is saving to it")),
        _ => Draft::create(path),
    });
    let sink = draft.as_mut().and_then(|draft| draft.as_mut().ok());
    let written = write(contents, &header, sink.map(|sink| sink as &mut dyn Write))?;
    let synced = written.and_then(|()| Ok(draft.iter_mut().flatten().try_for_each(Draft::sync)?));
    // A rank that the others have given up on meanwhile must not replace a later snapshot.
    contents.runner().settle()?;
    let published = synced.and_then(|()| Ok(draft.map_or(Ok(()), |draft| draft?.publish())?));
    published.map_err(|fault| fault.into_error(&format!("the snapshot {}", path.display())))
}

#[inline]
fn header_of(contents: &mut dyn Contents, identity: &Identity, note: &[u8]) -> Result<Header, Error> {
    contents.runner().settle()?;
    let cut = contents.cut();
    let AnyRunner { options, engine, .. } = contents.runner();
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
    })
}

/// The outer error is that of the run.
#[inline]
fn write(
    contents: &dyn Contents,
    header: &Header,
    sink: Option<&mut dyn Write>,
) -> Result<Result<(), Fault>, Error> {
    let mut writer = sink.map(|sink| Writer::start(sink, header));
    contents.add_to(&mut writer)?;
    Ok(writer.map_or(Ok(()), |writer| writer?.finish()))
}

struct Compared<'s, 'a, M: Model> {
    simulation: &'s mut Simulation<'a, M>,
    comparisons: (Comparison<M::State>, Comparison<M::Event>),
}

impl<M> Contents for Compared<'_, '_, M>
where
    M: Model<State: Serialize + DeserializeOwned, Event: Serialize + DeserializeOwned>,
{
    fn runner(&mut self) -> &mut AnyRunner<'_> {
        self.simulation.runner_mut()
    }

    fn cut(&self) -> Key {
        self.simulation.engine().outline().cut
    }

    fn add_to(&self, writer: &mut Attempt<'_>) -> Result<(), Error> {
        let (compare_states, compare_events) = self.comparisons;
        let (mut prover, mut id): (Prover, LpId) = (Prover::default(), 0);
        self.simulation.for_each_lp(&mut |lp| {
            attempt(writer, |writer| {
                prover
                    .read_back(lp.state())
                    .and_then(|copy| compare_states(lp.state(), &copy).map_or(Ok(()), Err))
                    .map_err(|cause| Fault::Unreadable(format!("the state of LP {id}"), cause))?;
                writer.add(Kind::Lps, lp)
            });
            id += 1;
        })?;
        self.simulation.for_each_pending(&mut |event| {
            attempt(writer, |writer| {
                let place = || format!("the event for LP {} at time {}", event.lp(), event.time());
                prover
                    .read_back(event.event())
                    .and_then(|copy| compare_events(event.event(), &copy).map_or(Ok(()), Err))
                    .map_err(|cause| Fault::Unreadable(place(), cause))?;
                writer.add(Kind::Events, &(event.key(), event.lp(), event.event()))
            });
        })
    }
}

/// Calls `add`, if this rank writes and nothing has gone wrong so far.
fn attempt<'a>(writer: &mut Attempt<'a>, add: impl FnOnce(&mut Writer<'a>) -> Result<(), Fault>) {
    if let Some(Ok(open)) = writer
        && let Err(fault) = add(open)
    {
        *writer = Some(Err(fault));
    }
}

/// Why a snapshot was not saved.
enum Fault {
    Io(io::Error),
    /// An item, and why it could not be read back.
    Unreadable(String, String),
}

impl From<io::Error> for Fault {
    #[inline]
    fn from(error: io::Error) -> Fault {
        Fault::Io(error)
    }
}

impl Fault {
    #[inline]
    fn into_error(self, name: &str) -> Error {
        match self {
            Fault::Io(error) => {
                Error::System(format!("cannot save {name}: {error}; any earlier one is whole"))
            }
            Fault::Unreadable(item, cause) => {
                Error::Config(format!("cannot save {name}, because {item} could not be resumed: {cause}"))
            }
        }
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
    fn start(sink: &'a mut dyn Write, header: &Header) -> Result<Self, Fault> {
        let mut writer: Writer<'a> =
            Writer { framer: Framer::start(sink)?, kind: Kind::Header, buffer: Vec::new() };
        writer.add(Kind::Header, header).map(|()| writer)
    }

    fn add(&mut self, kind: Kind, item: &impl Serialize) -> Result<(), Fault> {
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
    fn finish(mut self) -> Result<(), Fault> {
        self.turn_to(Kind::End)?;
        Ok(self.framer.frame(Kind::End, &[])?)
    }
}
