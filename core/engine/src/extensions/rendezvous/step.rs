//! Sends the steps of a rendezvous.

use warpline_core::{Envelope, LpId, Model};

use crate::timewarp::{Message, Note, Parcel, Stamp, Step, TimeWarp};

/// Sends the step that follows `after`, with a receipt for the entry at `index`.
pub(super) fn send<M: Model>(
    worker: &mut TimeWarp<M>,
    index: u64,
    after: &Envelope<M::Event>,
    to: LpId,
    parcel: Parcel<M::State>,
) {
    let mut envelope: Envelope<M::Event> = Envelope::new(after.key().next_step(), to, after.event().clone());
    // Two copies of one event can both be alive, and their steps must not be confused.
    worker.next_incarnation();
    envelope.label.incarnation = worker.outbox.incarnation;
    worker.parts.push_receipt(index, envelope.label);
    post(worker, envelope, parcel);
}

/// Sends a step to the worker of its LP.
pub(super) fn post<M: Model>(
    worker: &mut TimeWarp<M>,
    envelope: Envelope<M::Event>,
    parcel: Parcel<M::State>,
) {
    worker.send(envelope.label, |stamp: Stamp| {
        Message::Note(stamp.from, Note::Rendezvous(Box::new(Step { stamp, envelope, parcel })))
    });
}
