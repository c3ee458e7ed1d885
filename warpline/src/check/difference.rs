//! What a failed check says.

use std::fmt;

use warpline_core::{Error, LpId};

/// Why a check did not pass.
#[derive(Clone, PartialEq)]
#[non_exhaustive]
pub enum CheckError {
    /// The model is not repeatable.
    Differs(Box<Difference>),
    /// The settings were refused, or both runs ended in this error with no difference before it.
    Run(Error),
}

impl From<Error> for CheckError {
    #[inline]
    fn from(error: Error) -> CheckError {
        CheckError::Run(error)
    }
}

impl fmt::Display for CheckError {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            CheckError::Differs(difference) => difference.fmt(f),
            CheckError::Run(error) => error.fmt(f),
        }
    }
}

/// The same as `Display`, because this is what `unwrap` and `?` show in a test.
impl fmt::Debug for CheckError {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for CheckError {}

/// The first place, in event order, where the run with rollbacks, or with [`Fault::NotSaved`] the
/// resumed run, departs from the serial run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Difference {
    /// The LP that ran the event.
    pub lp: LpId,
    /// The time of the event.
    pub time: f64,
    /// The event as `Debug` shows it, and its sender. `None` stands for the LP's `init`, or with
    /// [`Part::FinalState`] for the end of the run.
    pub event: Option<(String, LpId)>,
    /// How many events agreed before it.
    pub agreed: u64,
    /// What differs.
    pub part: Part,
    /// That part in the serial run. Of a long text, only the stretch around the difference is kept.
    pub serial: String,
    /// That part in the other run.
    pub forced: String,
    /// The likely cause, found by running the event again several times.
    pub fault: Fault,
}

impl fmt::Display for Difference {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Difference { lp, time, event, agreed, part, serial, forced, fault } = self;
        let (verdict, labels): (&str, [&str; 2]) = match (part, fault) {
            (Part::Undone, _) => ("the model's undo is wrong", ["before it", "after its undo"]),
            (_, Fault::NotSaved) => ("the model does not resume exactly", ["serial run", "once resumed"]),
            _ => ("the model is not repeatable", ["serial run", "with rollbacks"]),
        };
        writeln!(f, "{verdict}: LP {lp} is the first to differ, at time {time}")?;
        match (event, part) {
            (Some((event, sender)), _) => {
                writeln!(f, "  event           {event} from LP {sender}, number {} of the run", agreed + 1)?
            }
            (None, Part::FinalState) => {
                writeln!(f, "  event           one that reached into it from another LP")?
            }
            (None, _) => writeln!(f, "  event           its `init`")?,
        }
        writeln!(f, "  differs in      {part}")?;
        writeln!(f, "  {:16}{serial}", labels[0])?;
        writeln!(f, "  {:16}{forced}", labels[1])?;
        writeln!(f, "  likely cause    {fault}")?;
        write!(f, "  remedy          {}", fault.remedy())
    }
}

/// One of the things that an event does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Part {
    /// The LP's state after the event.
    State,
    /// The events that it sent.
    Sends,
    /// The records that it emitted.
    Records,
    /// How many random numbers it drew.
    Stream,
    /// Whether it failed or stopped the run.
    Outcome,
    /// The LP's state at the end, which another LP changed after its own last event.
    FinalState,
    /// The LP's state after the model's undo of the event, which should be the state before it.
    Undone,
}

impl fmt::Display for Part {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Part::State => "the state afterwards",
            Part::Sends => "the events sent",
            Part::Records => "the records emitted",
            Part::Stream => "the random numbers drawn",
            Part::Outcome => "whether the run goes on",
            Part::FinalState => "the final state",
            Part::Undone => "the state once the event is undone",
        })
    }
}

/// Why a model is not repeatable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// The handler uses a counter or another variable outside the state.
    Global,
    /// Clones of the state share something mutable.
    SharedState,
    /// The handler depends on the order of a hash map or set.
    HashOrder,
    /// The handler reads the wall clock.
    Clock,
    /// The handler gives another result every time, in no pattern.
    Chance,
    /// The event is repeatable by itself, but not after a rollback.
    NotRestored,
    /// A snapshot does not hold all of a state or an event.
    NotSaved,
    /// The model's undo does not put the state back.
    WrongUndo,
}

impl Fault {
    /// What to change in the model.
    #[inline]
    pub fn remedy(self) -> &'static str {
        match self {
            Fault::Global => "keep it in an LP's state; `(ctx.lp(), ctx.sends())` makes a unique id",
            Fault::SharedState => {
                "let each state own its data, and reach other LPs by `ctx.send` or `ctx.access`"
            }
            Fault::HashOrder => {
                "use a `BTreeMap` or `BTreeSet`, or sort first; make any random choice with `ctx.rng()`"
            }
            Fault::Clock => "use `ctx.now()`, the simulated time",
            Fault::Chance => {
                "take time from `ctx.now()` and randomness from `ctx.rng()`, and iterate in a sorted order"
            }
            Fault::NotSaved => {
                "derive `Serialize` and `Deserialize` with no attribute that skips or changes a value"
            }
            Fault::NotRestored => {
                "change only the state and the context, and see that `Clone` and the checkpoint strategy cover all of the state"
            }
            Fault::WrongUndo => {
                "keep what the handler overwrites in `before_event`, or return `None` there to use a checkpoint"
            }
        }
    }
}

impl fmt::Display for Fault {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Fault::Global => "a global counter or other variable outside the state, which no rollback undoes",
            Fault::SharedState => {
                "the state shares mutable data with its checkpoints, as `Arc<Mutex<_>>` does"
            }
            Fault::HashOrder => "the iteration order of a `HashMap` or `HashSet`, or another unseeded choice",
            Fault::Clock => "the wall clock, such as `Instant::now` or `SystemTime::now`",
            Fault::Chance => "the wall clock, an unseeded random generator, or the order of a new `HashMap`",
            Fault::NotSaved => {
                "a snapshot loses part of a state or an event, such as a field with `#[serde(skip)]`"
            }
            Fault::NotRestored => {
                "the rollback did not undo all that the handler changed, in the state or in a global"
            }
            Fault::WrongUndo => "`Model::undo` does not take back exactly what the handler did",
        })
    }
}
