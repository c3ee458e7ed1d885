//! Tries a model's undo on one event, whatever checkpointing the runs use.
//!
//! A forced rollback would not do: an event that runs again overwrites the very value that a wrong
//! undo has failed to put back, and an undo that panics is covered up by a checkpoint.

use warpline_core::Envelope;
use warpline_core::internal::{Lp, Outbox, Reach};
use warpline_engine::Settings;

use crate::check::effects::{self, Inspectable};

/// Runs `event` on a clone of its LP as it was `before`, and undoes it. If that gives another state,
/// returns the texts of the right one and of that one. An event that the kernel would not reverse passes.
pub(crate) fn difference<M: Inspectable>(
    model: &M,
    settings: &Settings,
    before: &Lp<M::State>,
    event: &Envelope<M::Event>,
) -> Option<[String; 2]> {
    let kept: u64 = model.before_event(before.state(), event.event())?;
    let expected: String = format!("{:?}", before.state());
    let (mut lp, mut outbox) = (before.clone(), Outbox::new(settings.rules(model)));
    warpline_core::internal::handle(model, (&mut lp.state, &mut lp.ledger), event, &mut outbox, Reach::Later);
    if outbox.failure.is_some() || outbox.wanted.is_some() {
        return None;
    }
    outbox.discard();
    lp.ledger = before.ledger.clone();
    if warpline_core::internal::reverse(model, (&mut lp.state, &mut lp.ledger), (event, kept), &mut outbox) {
        effects::contrast(&expected, &format!("{:?}", lp.state))
    } else {
        Some([crate::check::text::excerpt(&expected, 0), "a panic in `undo`".to_owned()])
    }
}
