//! The fast path: the steps of [`execute`](super::execute) for an ordinary event, in one tight loop.
//!
//! It makes no allocation, atomic exchange or call of an extension. It leaves the loop for anything
//! out of the ordinary, and so keeps few enough values alive to hold them in registers.

use warpline_core::internal::{Label, Reach, lp};
use warpline_core::strategy::{Checkpointer, Queue};
use warpline_core::{Envelope, Key, Model, hint};

use super::{Composition, TimeWarp, TypedParts};

/// Why the fast path has ended.
pub(super) enum Exit<E> {
    /// The budget is spent, or no event is before the horizon.
    Done,
    /// This event has not run. It may be a straggler, be cancelled, have to wait, or need an entry in the
    /// log.
    Before(Envelope<E>),
    /// This event has run, and has left more than sends in the outbox. The payload is for a trace.
    After(Label, Option<E>),
}

/// The `Caller` of [`lp::handle_inline`]. It differs between the two loops, so that each gets its own inlined
/// copy of the handler.
struct Loop<C, const LOGGED: bool>(C);

impl<M: Model, C: Composition<M>> TimeWarp<M, TypedParts<M, C>> {
    /// Runs events before `horizon`, and takes them off `budget`. Unless they are `LOGGED`, all must be safe,
    /// and `asks` says whether to ask the checkpointer before each. The loop ends at an event that it wants
    /// logged.
    #[inline(never)]
    pub(super) fn run_fast<const LOGGED: bool>(
        &mut self,
        model: &M,
        horizon: &Key,
        budget: &mut usize,
        asks: bool,
    ) -> Exit<M::Event> {
        let (given, mut left) = (*budget, *budget);
        if LOGGED {
            self.parts.log.reserve(given);
        }
        let exit = loop {
            if left == 0 || self.outbox.pulse.is_overdue() {
                break Exit::Done;
            }
            let Some(envelope) = self.parts.agenda.pop_before(horizon) else { break Exit::Done };
            if let Some(upcoming) = self.parts.agenda.upcoming() {
                hint::prefetch_whole(self.lps.as_ptr().wrapping_add(self.route.slot(upcoming)));
            }
            let Label { key, lp, .. } = envelope.label;
            let slot = self.route.slot(lp);
            let own = &mut self.lps[slot];
            if key.to_words()[0] <= own.newest_time_bits {
                std::hint::cold_path();
                if !self.parts.log.is_in_order(own, key) {
                    break Exit::Before(envelope);
                }
            }
            let ordinary = match LOGGED {
                true => model.may_speculate(lp, &envelope.event),
                false => !asks || self.parts.checkpointer.skip(slot),
            };
            if !ordinary {
                break Exit::Before(envelope);
            }
            self.totals.digest = self.totals.digest.wrapping_add(key.digest(lp));

            let (unlogged, receipt): (Envelope<M::Event>, Option<&mut Option<Label>>);
            let envelope = if LOGGED {
                self.outbox.pulse.speculate(lp, key.time());
                let entry = self.parts.log.push_reserved(
                    own,
                    envelope,
                    #[inline(always)]
                    |state, event| self.parts.checkpointer.save(slot, state, Some((model, event))),
                );
                receipt = Some(&mut entry.sent);
                &entry.executed.envelope
            } else {
                (unlogged, receipt) = (envelope, None);
                &unlogged
            };
            let (first, outbox) = lp::handle_inline::<M, Loop<C, LOGGED>>(
                model,
                (&mut own.lp.state, &mut own.lp.ledger),
                (key, lp, &envelope.event),
                &mut self.outbox,
                Reach::Later,
            );
            if outbox.unusual.get() {
                std::hint::cold_path();
                outbox.adopt(first);
                self.totals.digest = self.totals.digest.wrapping_sub(envelope.key().digest(envelope.lp()));
                break Exit::After(envelope.label, outbox.rules.trace.then(|| envelope.event.clone()));
            }

            left -= 1;
            if LOGGED {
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
                    self.dispatch_all(&mut [], lp, LOGGED.then(|| self.parts.log.indices().end - 1));
                }
            }
        };
        let ran = (given - left) as u64;
        self.totals.committed_events += ran;
        self.epoch.unlogged += if LOGGED { 0 } else { ran };
        *budget = left - usize::from(!matches!(exit, Exit::Done));
        exit
    }
}
