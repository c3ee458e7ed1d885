//! The messages of a rendezvous.

use serde::{Deserialize, Serialize};
use warpline_core::{Envelope, LpId, Model};

use super::Note;
use crate::timewarp::{Message, Parts, Stamp, TimeWarp};

/// What a handler needs of an LP whose state was not at hand.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Need {
    /// The state, to write. Its LP waits to get it back.
    Loan,
    /// Leave to write a copy that has come before.
    Leave,
    /// A copy, to read.
    Copy,
}

/// What travels with a step. A round of a rendezvous has a `Start` and an `Ack` for each of `owners` workers.
#[derive(Serialize, Deserialize)]
pub(super) enum Parcel<S> {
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
    /// A state that the handler did not write stays away.
    Unblock {
        states: Vec<(LpId, Option<S>)>,
    },
}

/// A step of a rendezvous on its way.
#[derive(Serialize, Deserialize)]
#[serde(bound = "M: warpline_core::Portable")]
pub(crate) struct Step<M: Model> {
    pub stamp: Stamp,
    pub envelope: Envelope<M::Event>,
    pub(super) parcel: Parcel<M::State>,
}

/// Sends the step that follows `after`, with a receipt for the entry at `index`.
pub(super) fn send<M: Model, P: Parts<M, Note = Note<M>>>(
    worker: &mut TimeWarp<M, P>,
    index: u64,
    after: &Envelope<M::Event>,
    to: LpId,
    parcel: Parcel<M::State>,
) {
    let mut envelope: Envelope<M::Event> = Envelope::new(after.key().next_step(), to, after.event().clone());
    // Two copies of one event can both be alive, and their steps must not be confused.
    worker.next_incarnation();
    envelope.label.incarnation = worker.outbox.incarnation;
    worker.log.push_receipt(index, envelope.label);
    post(worker, envelope, parcel);
}

/// Sends a step to the worker of its LP.
pub(super) fn post<M: Model, P: Parts<M, Note = Note<M>>>(
    worker: &mut TimeWarp<M, P>,
    envelope: Envelope<M::Event>,
    parcel: Parcel<M::State>,
) {
    worker.send(envelope.label, |stamp: Stamp| {
        Message::Note(stamp.from, Note::Rendezvous(Box::new(Step { stamp, envelope, parcel })))
    });
}
