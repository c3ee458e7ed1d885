//! The messages of the synchronisers: null messages, the steps of a rendezvous, and moves of LPs.
//!
//! Time Warp carries these and never looks inside. `extensions/` has the protocols that use them.

use serde::{Deserialize, Serialize};
use warpline_core::internal::{Label, Lp};
use warpline_core::{Envelope, Key, LpId, Model};

use super::message::{Message, Stamp};

/// What the synchronisers of two workers send each other.
#[derive(Serialize, Deserialize)]
#[serde(bound = "M: warpline_core::Portable")]
pub enum Note<M: Model> {
    Null(Null),
    Rendezvous(Box<Step<M>>),
    /// A note about LPs that change workers, with its colour for GVT. LPs never do so between ranks, so it is
    /// never serialised.
    #[serde(skip)]
    Join(bool, Box<Join<M>>),
}

/// Any message between the workers of model `M`.
pub type Mail<M> = Message<<M as Model>::Event, Note<M>>;

/// Promises that, after the first `sent` messages on its channel, none is before `time`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Null {
    pub to: u16,
    /// A cut rolls workers back, so a promise holds only for the epoch in which it was made.
    pub epoch: u32,
    pub sent: u32,
    pub time: f64,
}

/// What a handler needs of an LP whose state was not at hand.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Need {
    /// The state, to write. Its LP waits to get it back.
    Loan,
    /// Permission to write a copy that has come before. It is a loan for which no state travels.
    Upgrade,
    /// A copy, to read.
    Copy,
}

/// What travels with a step of a rendezvous. Each time that a handler is suspended, its LP (the *host*) sends
/// a `Start` to each of the `owners` workers that hold missing states, and each answers with an `Ack`.
#[derive(Serialize, Deserialize)]
pub enum Parcel<S> {
    Start {
        host: LpId,
        /// How many events the host has sent so far.
        sends: u64,
        owners: u16,
        needs: Vec<(LpId, Need)>,
    },
    Ack {
        owners: u16,
        states: Vec<(LpId, Need, Option<S>)>,
    },
    /// Ends the loans. A state is `None` if the handler did not write it.
    Unblock {
        states: Vec<(LpId, Option<S>)>,
    },
}

/// A step of a rendezvous on its way.
#[derive(Serialize, Deserialize)]
#[serde(bound = "M: warpline_core::Portable")]
pub struct Step<M: Model> {
    pub stamp: Stamp,
    pub envelope: Envelope<M::Event>,
    pub parcel: Parcel<M::State>,
}

/// A note about LPs that change their workers. A `u32` beside an LP is the number of its moves since the last
/// cut.
pub enum Join<M: Model> {
    /// The sender asks the receiver to offer it this LP.
    Ask(LpId),
    /// The sender offers these LPs. A copy of each comes along, to fill its new slot until the LP arrives.
    Offer(Vec<(LpId, Lp<M::State>)>),
    /// The sender has made slots for these LPs.
    Invite(Vec<LpId>),
    /// The LPs themselves, with their pending events.
    Move(Transfer<M>),
    /// These LPs are now with the sender, and have run nothing from this key on.
    Announce(Key, Vec<(LpId, u32)>),
}

/// LPs as they are before the key `from`, with what is addressed to them.
pub struct Transfer<M: Model> {
    pub from: Key,
    pub lps: Vec<(LpId, u32, Lp<M::State>)>,
    pub events: Vec<Envelope<M::Event>>,
    pub antis: Vec<Label>,
}
