//! Why a run fails.

use crate::LpId;

/// Why a run was refused or could not go on.
#[derive(Clone, PartialEq, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// The settings or the model were refused before any event ran.
    #[error("{0}")]
    Config(String),
    /// An event, or an LP's `init`, failed and committed. The serial run fails in the same way.
    #[error("LP {lp} failed at time {time}: {cause}")]
    #[non_exhaustive]
    Failed {
        /// The LP whose handler failed.
        lp: LpId,
        /// The time of the event.
        time: f64,
        /// What went wrong.
        cause: Cause,
    },
    /// The states and pending events alone, with nothing speculative, exceed the memory limit.
    #[error(
        "at time {time} the model's states, pending events and output need {needed} bytes, but the memory \
         limit is {limit}; raise the limit, or check that events do not multiply without bound"
    )]
    #[non_exhaustive]
    Memory {
        /// The simulated time reached.
        time: f64,
        /// The bytes needed.
        needed: u64,
        /// The limit in bytes.
        limit: u64,
    },
    /// An allocation policy or the model's placement gave a plan that cannot be applied.
    #[error("invalid plan: {0}")]
    Plan(String),
    /// The receiver of the output failed.
    #[error("cannot write the output: {0}")]
    Output(String),
    /// The operating system refused something, such as a thread.
    #[error("{0}")]
    System(String),
    /// Another rank of a distributed run was lost or sent something wrong, and no replica made up for it.
    #[error("{0}")]
    Cluster(String),
    /// Rounding has distorted most of the model's shortest delays, so it ran another model.
    #[error(
        "by time {time}, rounding had lost {distorted} of the model's {short} shortest delays, or changed \
         them by over 1%: they are too small beside the time; count time from a later origin, or make \
         them longer or zero"
    )]
    #[non_exhaustive]
    Rounding {
        /// The simulated time reached.
        time: f64,
        /// The delays that were lost, or changed by more than a hundredth.
        distorted: u64,
        /// All delays that rounding has changed, of those below about 6e-14 of the time.
        short: u64,
    },
}

/// Prints the same message as `Display`, because `unwrap` and an error that leaves `main` are printed by
/// `Debug`.
impl std::fmt::Debug for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        std::fmt::Display::fmt(self, f)
    }
}

/// What went wrong in a handler.
#[derive(Clone, Debug, PartialEq, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Cause {
    /// The handler panicked, with this message and place.
    #[error("the handler panicked: {0}")]
    Panic(String),
    /// The handler returned this error.
    #[error("{0}")]
    Handler(String),
    /// The handler sent to, or asked for the state of, an LP that does not exist.
    #[error("it addressed LP {to}, but the model has only {lps} LPs")]
    #[non_exhaustive]
    UnknownLp {
        /// The LP addressed.
        to: LpId,
        /// The number of LPs.
        lps: u32,
    },
    /// The handler sent an event into the past, or to a time that is not finite.
    #[error("it sent an event with the delay {0}; delays must be finite and not negative")]
    Delay(f64),
    /// The handler sent to another LP with less delay than the model declares.
    #[error(
        "it sent an event to LP {to} with the delay {delay}, below the model's lookahead of \
         {lookahead}; lengthen the delay or declare a smaller lookahead"
    )]
    #[non_exhaustive]
    Lookahead {
        /// The destination.
        to: LpId,
        /// The delay.
        delay: f64,
        /// The declared lookahead.
        lookahead: f64,
    },
    /// A chain of zero-delay events grew past this limit.
    #[error(
        "a chain of zero-delay events is deeper than {0}; give the loop a positive delay, or \
         raise the maximum depth"
    )]
    Depth(u32),
    /// One event sent or emitted more items than the memory limit has room for.
    #[error("one event sent or emitted over {0} items, more than the memory limit has room for")]
    Flood(usize),
    /// The handler asked for a state that it cannot have, for this reason.
    #[error("it asked for the state of LP {0}, but {1}")]
    Access(LpId, #[serde(deserialize_with = "leak_text")] Text),
    /// The handler ran twice on the same state, and sent different events.
    #[error(
        "the handler is not repeatable: after a rollback it sent other events from the same state; it \
         may read only its model, state, event and context, and `check` finds what else it reads"
    )]
    NotRepeatable,
    /// More than this number of zero-delay events have run or are pending at one time, so time has stopped.
    #[error(
        "time has stopped: chains of zero-delay events have led to over {0} events; give the loop a \
         positive delay, or set another maximum depth to let it run"
    )]
    Stalled(u64),
    /// The handler has not returned from a speculative event within this number of seconds.
    #[error(
        "its handler has been in a speculative event for {0} s, and may be looping on a state that the \
         serial run never reaches; return false from `Model::may_speculate` for this event, or use the \
         serial protocol"
    )]
    Stuck(u64),
    /// The handler sent to another LP with less delay than the model's links allow.
    #[error(
        "it sent an event to LP {to} with the delay {delay}, but the model's links allow no less than \
         {least} there; lengthen the delay, or add a link with a smaller least delay"
    )]
    #[non_exhaustive]
    Link {
        /// The destination.
        to: LpId,
        /// The delay.
        delay: f64,
        /// The least delay of the link, or with no link that of the slowest.
        least: f64,
    },
    /// The handler cancelled an event that this other LP had scheduled.
    #[error("it cancelled an event of LP {0}, which only that LP can; send it an event that asks it to")]
    Cancel(LpId),
    /// A send to the end of an instant has met this limit.
    #[error("an event was sent to the end of its instant, and {0}")]
    EndOfInstant(#[serde(deserialize_with = "leak_text")] Text),
}

/// Constructors for the kernel, which as another crate cannot build the `non_exhaustive` variants.
#[doc(hidden)]
impl Error {
    pub fn failed(lp: LpId, time: f64, cause: Cause) -> Error {
        Error::Failed { lp, time, cause }
    }

    pub fn memory(time: f64, needed: u64, limit: u64) -> Error {
        Error::Memory { time, needed, limit }
    }

    pub fn rounding(time: f64, distorted: u64, short: u64) -> Error {
        Error::Rounding { time, distorted, short }
    }
}

/// A name for `&'static str` under which serde does not take it for a borrow from its input.
type Text = &'static str;

/// Reads text from another rank. The text is leaked. That costs little, because it is part of a failure,
/// which ends its run.
fn leak_text<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Text, D::Error> {
    <String as serde::Deserialize>::deserialize(deserializer).map(|text| &*text.leak())
}
