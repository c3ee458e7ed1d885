//! Sends the steps of a rendezvous.

use warpline_core::{Envelope, LpId, Model};

use crate::timewarp::{Message, Note, Parcel, Step, TimeWarp};

/// Sends the step that follows `after`, with a receipt for the entry at `index`.
pub(super) fn send<M: Model>(
    worker: &mut TimeWarp<M>,
    index: u64,
    after: &Envelope<M::Event>,
    to: LpId,
    parcel: Parcel<M::State>,
) {
    let mut envelope = Envelope::new(after.key().next_step(), to, after.event().clone());
    // Two incarnations of one event can both be alive, and their steps must not be confused.
    worker.next_incarnation();
    envelope.label.incarnation = worker.outbox.incarnation;
    worker.parts.push_receipt(index, envelope.label);
    send_to_owner(worker, envelope, parcel);
}

/// Sends a step to the worker of its LP.
pub(super) fn send_to_owner<M: Model>(
    worker: &mut TimeWarp<M>,
    envelope: Envelope<M::Event>,
    parcel: Parcel<M::State>,
) {
    worker.send(envelope.label, |stamp| {
        Message::Note(stamp.from, Note::Rendezvous(Box::new(Step { stamp, envelope, parcel })))
    });
}
