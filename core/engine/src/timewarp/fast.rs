//! The fast path: the steps of [`execute`](super::execute) for an ordinary event, in one tight loop.
//!
//! It makes no allocation, atomic exchange or call of an extension. It leaves the loop for anything
//! out of the ordinary, and so keeps few enough values alive to hold them in registers.

use std::cmp::Ordering;

use warpline_core::internal::{Label, Reach, lp};
use warpline_core::strategy::{Checkpointer, Queue};
use warpline_core::{Envelope, Key, Model, hint};

use super::{Batch, Composition, TimeWarp, TypedParts};

/// Why the fast path has ended.
pub(super) enum Exit<E> {
    /// The budget is spent, or no event is before the horizon.
    Done,
    /// This event has not run. It may be a straggler, be cancelled, have to wait, or need an entry in the
    /// log.
    Before(Envelope<E>),
    /// This event has run, and has left more than sends in the outbox. The payload is for a trace, and the flag says
    /// whether it was logged.
    After(Label, Option<E>, bool),
}

/// The `Caller` of [`lp::handle_inline`]. It differs between the two loops, so that each gets its own inlined
/// copy of the handler.
struct Loop<C, const LOGS_ALL: bool>(C);

impl<M: Model, C: Composition<M>> TimeWarp<M, TypedParts<M, C>> {
    /// Whether the event is plainly neither a straggler nor cancelled, and its LP in `slot` does not lag. Nothing here
    /// may take the address of the label in a call, or the loop could not keep it in registers.
    #[inline(always)]
    pub(super) fn is_in_order(&self, slot: usize, Label { key, lp, incarnation }: Label) -> bool {
        let own = &self.lps[slot];
        let follows = match own.against_newest(key) {
            Ordering::Greater => true,
            Ordering::Equal => {
                self.parts.log.get(own.newest).is_none_or(|newest| newest.executed.key() < key)
                    && !self.epoch.is_too_late(own, key)
            }
            Ordering::Less => false,
        };
        follows
            && !(own.is_flagged()
                && (own.lags() || self.cancelled.marks.contains(&Label { key, lp, incarnation })))
    }

    /// Runs events before `horizon`, and takes them off `budget`. Unless it `LOGS_ALL`, they must be safe, and
    /// the loop ends at one that the checkpointer wants logged.
    #[inline(never)]
    pub(super) fn run_fast<const LOGS_ALL: bool>(
        &mut self,
        model: &M,
        horizon: &Key,
        batch: &Batch,
        budget: &mut usize,
    ) -> Exit<M::Event> {
        let (given, mut left, first_index) = (*budget, *budget, self.parts.log.indices().end);
        if LOGS_ALL {
            self.parts.log.reserve(given);
        }
        let (asks, mut foreseen) = (!batch.unlogged, 0);
        let exit = loop {
            if left == 0 || self.outbox.pulse.is_overdue() {
                break Exit::Done;
            }
            // The envelope is taken apart, so that the label can stay in registers and only the payload is stored.
            let Some(Envelope { label, event }) = self.parts.agenda.pop_before(horizon) else {
                break Exit::Done;
            };
            if let Some(upcoming) = self.parts.agenda.upcoming() {
                let slot = self.route.foresee(upcoming, &mut foreseen);
                hint::prefetch_whole(self.lps.as_ptr().wrapping_add(slot));
            }
            let Label { key, lp, .. } = label;
            let (slot, mut logs) = (self.route.slot(lp), LOGS_ALL);
            if !self.lps[slot].plainly_awaits(key) {
                std::hint::cold_path();
                if !self.is_in_order(slot, label) {
                    break Exit::Before(Envelope { label, event });
                } else if !LOGS_ALL && self.lps[slot].is_always_logged() {
                    self.parts.log.reserve(left);
                    logs = true;
                }
            }
            let ordinary = (model.may_speculate(lp, &event) || key.time() < batch.proved)
                && (logs || !asks || self.parts.checkpointer.skip(slot));
            if !ordinary {
                break Exit::Before(Envelope { label, event });
            }
            let own = &mut self.lps[slot];
            self.outbox.pulse.speculate(lp, key.time());
            self.totals.digest = self.totals.digest.wrapping_add(key.digest(lp));

            let mut receipt: Option<&mut Option<Label>> = None;
            let event = if logs {
                let entry = self.parts.log.push_reserved(
                    own,
                    Envelope { label, event },
                    #[inline(always)]
                    |state, event| self.parts.checkpointer.save(slot, state, Some((model, event))),
                );
                receipt = Some(&mut entry.sent);
                &entry.executed.envelope.event
            } else {
                own.runs_unlogged(key);
                &event
            };
            let (first, outbox) = lp::handle_inline::<M, Loop<C, LOGS_ALL>>(
                model,
                (&mut own.lp.state, &mut own.lp.ledger),
                (key, lp, event),
                &mut self.outbox,
                Reach::Later,
            );
            if outbox.unusual.get() {
                std::hint::cold_path();
                outbox.adopt(first);
                self.totals.digest = self.totals.digest.wrapping_sub(key.digest(lp));
                break Exit::After(label, outbox.rules.trace.then(|| event.clone()), logs);
            }

            left -= 1;
            if logs {
                self.parts.checkpointer.executed(slot, true);
            } else {
                self.epoch.note_unlogged(key);
            }
            if let Some(first) = first {
                if let Some(receipt) = receipt {
                    *receipt = Some(first.label);
                }
                self.dispatch(lp, first);
                if !self.outbox.sent.is_empty() {
                    self.dispatch_all(&mut [], lp, logs.then(|| self.parts.log.indices().end - 1));
                }
            }
        };
        let ran = (given - left) as u64;
        self.totals.committed_events += ran;
        let handled = ran + u64::from(matches!(exit, Exit::After(..)));
        self.epoch.unlogged += handled - (self.parts.log.indices().end - first_index);
        *budget = left - usize::from(!matches!(exit, Exit::Done));
        exit
    }
}
