//! Checkpointing chosen at run time.

use std::fmt;
use std::str::FromStr;

use warpline_core::Model;
use warpline_core::strategy::{Checkpointer, Checkpointing, Costs, Executed, History};

use super::auto::{AutoCheckpointer, AutoSaved};
use super::incremental::{Increment, IncrementalCheckpointer};
use super::periodic::PeriodicCheckpointer;
use super::reverse::{ReverseCheckpointer, ReverseSaved};
use super::{Auto, Incremental, Periodic, Reverse};
use crate::UnknownStrategy;
use crate::choice::dispatch;

/// Any shipped checkpointing, chosen at run time, so that one compiled kernel serves them all. It
/// parses from, and prints as, the value of `--checkpoint`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AnyCheckpoint {
    /// [`Full`](super::Full)
    Full,
    /// [`Incremental`]
    Incremental,
    /// [`Periodic`], named `periodic` if it is tuned and as in `periodic:8` if not
    Periodic(Periodic),
    /// [`Auto`]
    Auto(Auto),
    /// [`Reverse`]
    Reverse,
}

impl AnyCheckpoint {
    /// Every choice, starting with [`Default::default`]. An interval of 8 stands for the fixed ones.
    pub const ALL: &[AnyCheckpoint] = &[
        AnyCheckpoint::Auto(Auto::new()),
        AnyCheckpoint::Full,
        AnyCheckpoint::Incremental,
        AnyCheckpoint::Periodic(Periodic::tuned()),
        AnyCheckpoint::Periodic(Periodic::every(8)),
        AnyCheckpoint::Reverse,
    ];
}

impl Default for AnyCheckpoint {
    fn default() -> AnyCheckpoint {
        AnyCheckpoint::Auto(Auto::new())
    }
}

impl fmt::Display for AnyCheckpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            AnyCheckpoint::Full => f.pad("full"),
            AnyCheckpoint::Auto(_) => f.pad("auto"),
            AnyCheckpoint::Reverse => f.pad("reverse"),
            AnyCheckpoint::Incremental => f.pad("incremental"),
            AnyCheckpoint::Periodic(periodic) => match periodic.interval() {
                Some(events) => f.pad(&format!("periodic:{events}")),
                None => f.pad("periodic"),
            },
        }
    }
}

impl FromStr for AnyCheckpoint {
    type Err = UnknownStrategy;

    fn from_str(name: &str) -> Result<AnyCheckpoint, UnknownStrategy> {
        match (name, name.strip_prefix("periodic:").map(str::parse::<u32>)) {
            ("auto", _) => Ok(AnyCheckpoint::Auto(Auto::new())),
            ("reverse", _) => Ok(AnyCheckpoint::Reverse),
            ("full", _) => Ok(AnyCheckpoint::Full),
            ("incremental", _) => Ok(AnyCheckpoint::Incremental),
            ("periodic", _) => Ok(AnyCheckpoint::Periodic(Periodic::tuned())),
            (_, Some(Ok(events @ 1..))) => Ok(AnyCheckpoint::Periodic(Periodic::every(events))),
            _ => Err(UnknownStrategy::new(
                "one of auto, full, incremental, reverse, periodic, or periodic:N for a checkpoint every N events, from 1 to 4294967295",
            )),
        }
    }
}

impl<M: Model> Checkpointing<M> for AnyCheckpoint {
    type Checkpointer = ChosenCheckpointer<M>;

    fn create(&self, slots: usize) -> ChosenCheckpointer<M> {
        match self {
            // It always clones, as `Full` does, so one compiled worker serves both.
            AnyCheckpoint::Full => ChosenCheckpointer::Auto(Auto::scripted(0).create(slots)),
            AnyCheckpoint::Auto(auto) => ChosenCheckpointer::Auto(auto.create(slots)),
            AnyCheckpoint::Incremental => ChosenCheckpointer::Incremental(Incremental.create(slots)),
            AnyCheckpoint::Periodic(periodic) => ChosenCheckpointer::Periodic(periodic.create(slots)),
            AnyCheckpoint::Reverse => ChosenCheckpointer::Reverse(Reverse.create(slots)),
        }
    }

    fn skips_safe_events(&self) -> bool {
        matches!(self, AnyCheckpoint::Auto(_))
    }
}

/// The checkpointer of [`AnyCheckpoint`].
pub enum ChosenCheckpointer<M: Model> {
    Auto(AutoCheckpointer<M>),
    Incremental(IncrementalCheckpointer<M>),
    Periodic(PeriodicCheckpointer<M>),
    Reverse(ReverseCheckpointer<M>),
}

/// What [`AnyCheckpoint`] saves before an event.
pub enum ChosenSaved<S> {
    Auto(AutoSaved<S>),
    Incremental(Increment<S>),
    Periodic(Option<Box<S>>),
    Reverse(ReverseSaved<S>),
}

impl<S> ChosenSaved<S> {
    fn checkpoint(&self) -> Option<&S> {
        match self {
            ChosenSaved::Auto(saved) => saved.checkpoint(),
            ChosenSaved::Incremental(_) => None,
            ChosenSaved::Periodic(saved) => saved.as_deref(),
            ChosenSaved::Reverse(saved) => saved.checkpoint(),
        }
    }
}

/// Evaluates `$call` with `$own` bound to the checkpointer, and `$saved` unwrapped.
macro_rules! give_back {
    ($chosen:expr, $own:ident, $saved:ident => $call:expr) => {
        match $saved {
            ChosenSaved::Auto($saved) if let Self::Auto($own) = $chosen => $call,
            ChosenSaved::Incremental($saved) if let Self::Incremental($own) = $chosen => $call,
            ChosenSaved::Periodic($saved) if let Self::Periodic($own) = $chosen => $call,
            ChosenSaved::Reverse($saved) if let Self::Reverse($own) = $chosen => $call,
            _ => unreachable!("a checkpointer gets back only what it saved"),
        }
    };
}

impl<M: Model> Checkpointer<M> for ChosenCheckpointer<M> {
    type Saved = ChosenSaved<M::State>;

    #[inline(always)]
    fn save(&mut self, slot: usize, state: &mut M::State, next: Option<(&M, &M::Event)>) -> Self::Saved {
        match self {
            Self::Auto(own) => ChosenSaved::Auto(own.save(slot, state, next)),
            Self::Incremental(own) => ChosenSaved::Incremental(own.save(slot, state, next)),
            Self::Periodic(own) => ChosenSaved::Periodic(own.save(slot, state, next)),
            Self::Reverse(own) => ChosenSaved::Reverse(own.save(slot, state, next)),
        }
    }

    #[inline(always)]
    fn skip(&mut self, slot: usize) -> bool {
        if let Self::Auto(auto) = self { auto.skip(slot) } else { false }
    }

    fn undo(
        &mut self,
        slot: usize,
        state: &mut M::State,
        saved: Self::Saved,
        reverse: impl FnOnce(&mut M::State, u64) -> bool,
    ) {
        give_back!(self, own, saved => own.undo(slot, state, saved, reverse));
    }

    fn restore(&mut self, slot: usize, state: &mut M::State, history: &impl History<M, Self::Saved>) {
        match self {
            Self::Auto(own) => own.coast(slot, state, history, ChosenSaved::checkpoint),
            Self::Incremental(_) => {}
            Self::Periodic(own) => own.coast(slot, state, history, ChosenSaved::checkpoint),
            Self::Reverse(own) => own.coast(slot, state, history, ChosenSaved::checkpoint),
        }
    }

    #[inline(always)]
    fn executed(&mut self, slot: usize, replayable: bool) {
        dispatch!(self, [Auto, Incremental, Periodic, Reverse], own => own.executed(slot, replayable));
    }

    #[inline(always)]
    fn commit(&mut self, slot: usize, state: &mut M::State, saved: Self::Saved, event: Executed<M::Event>) {
        give_back!(self, own, saved => own.commit(slot, state, saved, event));
    }

    fn rebind(&mut self, vacated: &[usize], slots: usize) -> bool {
        dispatch!(self, [Auto, Incremental, Periodic, Reverse], own => own.rebind(vacated, slots))
    }

    #[inline(always)]
    fn is_checkpoint(&self, saved: &Self::Saved) -> bool {
        matches!(saved, ChosenSaved::Incremental(_)) || saved.checkpoint().is_some()
    }

    fn reset(&mut self, slot: usize) {
        dispatch!(self, [Auto, Incremental, Periodic, Reverse], own => own.reset(slot))
    }

    fn wants_commits(&self) -> bool {
        dispatch!(self, [Auto, Incremental, Periodic, Reverse], own => own.wants_commits())
    }

    fn take_costs(&mut self) -> Costs {
        dispatch!(self, [Auto, Incremental, Periodic, Reverse], own => own.take_costs())
    }
}
