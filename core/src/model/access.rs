//! How a handler reaches the states of other LPs.

use super::context::{Neighbours, Reach};
use crate::{Cause, Context, Key, LpId, Model, Suspended};

impl<M: Model> Context<'_, M> {
    /// The state of another LP, as the serial run has it at this event, to read and write.
    ///
    /// # Errors
    ///
    /// If the state is not at hand, the kernel undoes this call, fetches the state and calls the
    /// handler again. Pass the error on with `?`; whatever a handler does instead is discarded.
    /// The event fails if `lp` is unknown or this LP, in `init`, and under the conservative and
    /// stepped protocols.
    pub fn access(&mut self, lp: LpId) -> Result<&mut M::State, Suspended> {
        self.reach(lp, |neighbours, key| neighbours.state(lp, key))
    }

    /// Like [`access`](Self::access), but only to read. A state from another worker then needs no
    /// journey back, and its LP runs on meanwhile.
    ///
    /// # Errors
    ///
    /// As for `access`.
    pub fn read(&mut self, lp: LpId) -> Result<&M::State, Suspended> {
        self.reach(lp, |neighbours, key| neighbours.view(lp, key))
    }

    /// Asks for the states of all `lps` at once, so that those of other workers come in one round
    /// trip. Once it has returned `Ok`, [`access`](Self::access) finds each of them at hand.
    ///
    /// # Errors
    ///
    /// As for `access`.
    pub fn access_all(&mut self, lps: impl IntoIterator<Item = LpId>) -> Result<(), Suspended> {
        self.request_all(lps, true)
    }

    /// Like [`access_all`](Self::access_all), for states that the handler will only [`read`](Self::read).
    ///
    /// # Errors
    ///
    /// As for [`access`](Self::access).
    pub fn read_all(&mut self, lps: impl IntoIterator<Item = LpId>) -> Result<(), Suspended> {
        self.request_all(lps, false)
    }

    /// Asks for every state before it reports that one is missing, so that the kernel can fetch them
    /// together.
    fn request_all(&mut self, lps: impl IntoIterator<Item = LpId>, writes: bool) -> Result<(), Suspended> {
        let mut outcome = Ok(());
        for lp in lps {
            outcome = outcome.and(self.reach(lp, |neighbours, _| neighbours.has(lp, writes).then_some(())));
            if self.outbox.failure.is_some() {
                break;
            }
        }
        outcome
    }

    /// Looks up the state of `lp` with `find`. If that returns `None`, the state is on another worker: the
    /// handler call is suspended, and the kernel learns which LP to fetch.
    fn reach<'a, T>(
        &'a mut self,
        lp: LpId,
        find: impl FnOnce(&'a mut dyn Neighbours<M>, Key) -> Option<T>,
    ) -> Result<T, Suspended> {
        self.mark_stale(false);
        let lps = self.outbox.rules.lps;
        let found: Result<Option<T>, Cause> = match &mut self.reach {
            _ if lp >= lps => Err(Cause::UnknownLp { to: lp, lps }),
            Reach::Refused(reason) => Err(Cause::Access(lp, reason)),
            _ if lp == self.lp => Err(Cause::Access(lp, "that is its own; use the handler's argument")),
            Reach::Later => Ok(None),
            Reach::Through(neighbours) => Ok(find(&mut **neighbours, self.key)),
        };
        match found {
            Ok(Some(state)) => return Ok(state),
            Ok(None) if self.outbox.failure.is_none() => {
                self.outbox.unusual.set(true);
                self.outbox.wanted.get_or_insert(lp);
            }
            Ok(None) => {}
            Err(cause) => self.outbox.fail(cause),
        }
        Err(Suspended)
    }
}
