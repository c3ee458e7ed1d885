//! Reads a snapshot.

use std::io::Read;
use std::path::Path;

use serde::de::DeserializeOwned;
use warpline_core::internal::Lp;
use warpline_core::{Envelope, Error, Key, LpId, Model};
use warpline_engine::{Image, Load};
use warpline_output::Identity;
use warpline_output::file::Rereadable;

use crate::runtime::Options;
use crate::snapshot::frames::{Frames, Kind};
use crate::snapshot::header::Header;
use crate::snapshot::item::take;

/// A saved run, of which only the header has been read so far.
///
/// `Simulation::save` writes one, and
/// `Kernel::resume` goes on from it with any threads, protocol and
/// strategies. All that is wrong with one is an [`Error::Config`] that names the cause.
///
/// ```
/// # use warpline::prelude::*;
/// # struct Clock;
/// # impl Model for Clock {
/// #     type State = u64;
/// #     type Event = ();
/// #     type Record = ();
/// #     fn lps(&self) -> u32 { 1 }
/// #     fn init(&self, ctx: &mut Context<Self>) -> u64 { ctx.send(0, 0.5, ()); 0 }
/// #     fn handle(&self, ticks: &mut u64, _: &(), ctx: &mut Context<Self>) -> Outcome {
/// #         *ticks += 1;
/// #         Ok(ctx.send(0, 1.0, ()))
/// #     }
/// # }
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("clock.snapshot");
/// use warpline::{Identity, Snapshot};
///
/// let identity = Identity::new("clock").with("period", 1.0);
/// let mut simulation = Kernel::new().simulation(Clock)?;
/// simulation.run_until(10.0)?;
/// simulation.save(&path, &identity, &[])?;
///
/// let snapshot = Snapshot::open(&path, &identity)?;
/// let run = Kernel::new().end(25.0).resume(Clock, snapshot)?.finish()?;
/// assert_eq!(run.states, [25]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Snapshot {
    name: String,
    header: Header,
    frames: Frames,
    /// That of the whole file, once it has been read. A run that starts again reads it a second time.
    checksum: Option<u32>,
}

impl Snapshot {
    /// Opens the snapshot at `path`, which must have been saved with an equal `identity`.
    pub fn open(path: impl AsRef<Path>, identity: &Identity) -> Result<Snapshot, Error> {
        let name: String = path.as_ref().display().to_string();
        let source = Rereadable::open(path.as_ref()).map_err(|error| refusal(&name, &error.to_string()))?;
        Snapshot::begin(&name, source, identity)
    }

    /// Like [`open`](Self::open), from any `source`. Errors call it `name`.
    pub fn read(name: &str, source: impl Read + 'static, identity: &Identity) -> Result<Snapshot, Error> {
        Snapshot::begin(name, Rereadable::new(Box::new(source)), identity)
    }

    #[inline]
    fn begin(name: &str, source: Rereadable, identity: &Identity) -> Result<Snapshot, Error> {
        let begin = || -> Result<Snapshot, String> {
            let mut frames: Frames = Frames::open(source)?;
            let (Kind::Header, bytes) = frames.next()? else { return Err(OUT_OF_ORDER.to_owned()) };
            let header: Header = Header::decode(bytes)?;
            header.check_identity(identity)?;
            Ok(Snapshot { name: name.to_owned(), header, frames, checksum: None })
        };
        begin().map_err(|cause: String| refusal(name, &cause))
    }

    /// The identity that it was saved with.
    #[inline]
    pub fn identity(&self) -> &Identity {
        &self.header.identity
    }

    /// The simulated time that the run had reached.
    #[inline]
    pub fn time(&self) -> f64 {
        self.header.time
    }

    /// What the caller of `save` gave it to keep, such as its position in the output.
    #[inline]
    pub fn note(&self) -> &[u8] {
        &self.header.note
    }

    /// Whether it is of the same run as `header`, and further on.
    #[inline]
    pub(crate) fn is_ahead_of(&self, header: &Header) -> bool {
        self.header.seed == header.seed && self.header.cut > header.cut
    }

    /// The saved value of the model's [`Fold`](crate::Fold). It is empty if the run had none.
    #[inline]
    pub(crate) fn folded(&self) -> Vec<u8> {
        self.header.folded.clone()
    }

    /// What tells this snapshot from others of the same run.
    #[inline]
    pub(crate) fn describe(&self) -> String {
        format!(
            "that of time {} with the digest {:016x}",
            self.time(),
            self.header.counts.first().unwrap_or(&0)
        )
    }

    /// What reads the rest, for a run with these `options`.
    pub(crate) fn loader<M>(mut self, options: &Options) -> Load<M>
    where
        M: Model<State: DeserializeOwned, Event: DeserializeOwned>,
    {
        let (seed, end, any_maths) = (options.settings.seed, options.end, options.allows_other_maths);
        Box::new(move |model: &M, holds: &dyn Fn(LpId) -> bool| {
            let loaded = self
                .header
                .check(model.lps(), seed, end.min(model.lasts_until()))
                .and_then(|()| if any_maths { Ok(()) } else { self.header.check_maths() })
                .and_then(|()| self.contents(holds));
            loaded.map_err(|cause| refusal(&self.name, &cause))
        })
    }

    fn contents<M>(&mut self, holds: &dyn Fn(LpId) -> bool) -> Result<Image<M>, String>
    where
        M: Model<State: DeserializeOwned, Event: DeserializeOwned>,
    {
        if self.checksum.is_some() {
            self.frames.rewind()?;
            self.frames.next()?;
        }
        let mut image: Image<M> = self.header.outline();
        let (mut lps, mut events): (LpId, u64) = (0, 0);
        loop {
            let (kind, mut bytes): (Kind, &[u8]) = self.frames.next()?;
            while !bytes.is_empty() {
                match kind {
                    Kind::Lps if lps < self.header.lps => {
                        let lp: Lp<M::State> = take(&mut bytes, "a state")?;
                        image.lps.extend(holds(lps).then_some(lp));
                        lps += 1;
                    }
                    Kind::Events if events < self.header.events => {
                        let (key, to, event): (Key, LpId, M::Event) = take(&mut bytes, "an event")?;
                        // The engine refuses an event for an LP that does not exist.
                        let keep: bool = to >= self.header.lps || holds(to);
                        image.events.extend(keep.then(|| Envelope::new(key, to, event)));
                        events += 1;
                    }
                    _ => return Err(OUT_OF_ORDER.to_owned()),
                }
            }
            if kind == Kind::End {
                break;
            }
        }
        let checksum = self.frames.finish()?;
        if *self.checksum.get_or_insert(checksum) != checksum {
            return Err("it was overwritten during the run".to_owned());
        }
        image.events.sort_unstable();
        let distinct: bool = image.events.is_sorted_by(|one, next| one < next);
        if distinct && (lps, events) == (self.header.lps, self.header.events) {
            Ok(image)
        } else {
            Err(OUT_OF_ORDER.to_owned())
        }
    }
}

impl std::fmt::Debug for Snapshot {
    #[inline]
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Snapshot")
            .field("name", &self.name)
            .field("time", &self.time())
            .finish_non_exhaustive()
    }
}

const OUT_OF_ORDER: &str = "its contents do not match its header, so it is corrupt or the model's types have \
                            changed; use another snapshot, or the build that saved it";

#[inline]
fn refusal(name: &str, cause: &str) -> Error {
    Error::Config(format!("cannot resume from {name}: {cause}"))
}
