//! Checkpointing chosen at run time.

use std::fmt;
use std::str::FromStr;

use warpline_core::Model;
use warpline_core::strategy::{Checkpointer, Checkpointing, Executed, History};

use super::incremental::{Increment, IncrementalCheckpointer};
use super::periodic::PeriodicCheckpointer;
use super::{Full, Incremental, Periodic};
use crate::UnknownStrategy;

/// Any shipped checkpointing, chosen at run time, so that one compiled kernel serves them all. It
/// parses from, and prints as, the value of `--checkpoint`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AnyCheckpoint {
    /// [`Full`]
    #[default]
    Full,
    /// [`Incremental`]
    Incremental,
    /// [`Periodic`], named `periodic` if it is tuned and as in `periodic:8` if not
    Periodic(Periodic),
}

impl AnyCheckpoint {
    /// Every choice, the default first. An interval of 8 stands for the fixed ones.
    pub const ALL: &[AnyCheckpoint] = &[
        AnyCheckpoint::Full,
        AnyCheckpoint::Incremental,
        AnyCheckpoint::Periodic(Periodic::tuned()),
        AnyCheckpoint::Periodic(Periodic::every(8)),
    ];
}

impl fmt::Display for AnyCheckpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            AnyCheckpoint::Full => f.pad("full"),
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
            ("full", _) => Ok(AnyCheckpoint::Full),
            ("incremental", _) => Ok(AnyCheckpoint::Incremental),
            ("periodic", _) => Ok(AnyCheckpoint::Periodic(Periodic::tuned())),
            (_, Some(Ok(events @ 1..))) => Ok(AnyCheckpoint::Periodic(Periodic::every(events))),
            _ => Err(UnknownStrategy::new(
                "one of full, incremental, periodic, or periodic:N for a checkpoint every N events, from 1 to 4294967295",
            )),
        }
    }
}

impl<M: Model> Checkpointing<M> for AnyCheckpoint {
    type Checkpointer = ChosenCheckpointer<M>;

    fn create(&self, slots: usize) -> ChosenCheckpointer<M> {
        match self {
            AnyCheckpoint::Full => ChosenCheckpointer::Full,
            AnyCheckpoint::Incremental => ChosenCheckpointer::Incremental(Incremental.create(slots)),
            AnyCheckpoint::Periodic(periodic) => ChosenCheckpointer::Periodic(periodic.create(slots)),
        }
    }
}

/// The checkpointer of [`AnyCheckpoint`]. Only [`Periodic`] needs more than `save` and `undo`.
pub enum ChosenCheckpointer<M: Model> {
    Full,
    Incremental(IncrementalCheckpointer<M>),
    Periodic(PeriodicCheckpointer<M>),
}

/// What [`AnyCheckpoint`] saves before an event.
pub enum ChosenSaved<S> {
    Full(S),
    Incremental(Increment<S>),
    Periodic(Option<Box<S>>),
}

impl<M: Model> Checkpointer<M> for ChosenCheckpointer<M> {
    type Saved = ChosenSaved<M::State>;

    #[inline]
    fn save(&mut self, slot: usize, state: &mut M::State) -> Self::Saved {
        match self {
            Self::Full => ChosenSaved::Full(Checkpointer::<M>::save(&mut Full, slot, state)),
            Self::Incremental(incremental) => ChosenSaved::Incremental(incremental.save(slot, state)),
            Self::Periodic(periodic) => ChosenSaved::Periodic(periodic.save(slot, state)),
        }
    }

    fn undo(&mut self, slot: usize, state: &mut M::State, saved: Self::Saved) {
        match (self, saved) {
            (Self::Full, ChosenSaved::Full(saved)) => Checkpointer::<M>::undo(&mut Full, slot, state, saved),
            (Self::Incremental(own), ChosenSaved::Incremental(saved)) => own.undo(slot, state, saved),
            (Self::Periodic(own), ChosenSaved::Periodic(saved)) => own.undo(slot, state, saved),
            _ => unreachable!("a checkpointer gets back only what it saved"),
        }
    }

    fn restore(&mut self, slot: usize, state: &mut M::State, history: &impl History<M, Self::Saved>) {
        if let Self::Periodic(periodic) = self {
            periodic.restore(slot, state, &PeriodicHistory(history));
        }
    }

    #[inline]
    fn executed(&mut self, slot: usize, replayable: bool) {
        if let Self::Periodic(periodic) = self {
            periodic.executed(slot, replayable);
        }
    }

    #[inline]
    fn commit(&mut self, slot: usize, state: &mut M::State, saved: Self::Saved, event: Executed<M::Event>) {
        if let (Self::Periodic(periodic), ChosenSaved::Periodic(saved)) = (self, saved) {
            periodic.commit(slot, state, saved, event);
        }
    }

    fn copies(&self) -> (f64, f64) {
        match self {
            Self::Full => Checkpointer::<M>::copies(&Full),
            Self::Incremental(incremental) => incremental.copies(),
            Self::Periodic(periodic) => periodic.copies(),
        }
    }
}

/// A history as [`Periodic`] saved it.
struct PeriodicHistory<'h, H>(&'h H);

impl<M: Model, H: History<M, ChosenSaved<M::State>>> History<M, Option<Box<M::State>>>
    for PeriodicHistory<'_, H>
{
    fn events<'a>(&'a self) -> impl Iterator<Item = (&'a Option<Box<M::State>>, &'a Executed<M::Event>)>
    where
        Option<Box<M::State>>: 'a,
    {
        self.0.events().map(|(saved, event): (&ChosenSaved<M::State>, _)| match saved {
            ChosenSaved::Periodic(saved) => (saved, event),
            _ => unreachable!("a checkpointer gets back only what it saved"),
        })
    }

    fn replay(&self, state: &mut M::State, event: &Executed<M::Event>) {
        self.0.replay(state, event);
    }
}
