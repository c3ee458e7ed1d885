//! A process's view of its LP.

use std::ops::{Deref, DerefMut};

use warpline_core::{Context, LpId};
use warpline_toolkit::Ticket;

use crate::host::{Host, Listed, SignalOf};
use crate::ids::{FacilityId, Interrupt, ProcessId, Scope, Slot, Unit};
use crate::item::Value;
use crate::table::{Claim, Table};

/// What a process acts through. It is lent anew after each wait.
///
/// It dereferences to the kernel's [`Context`], so it also has `now`, `lp`, `rng`, `sample`, `stop` and the rest.
/// Index it with a resource, a store or a container to see that as it is now: `cx[beds].waiting()`.
pub struct Cx<'a, 'b, M: Host> {
    /// The model, with its parameters.
    pub model: &'a M,
    pub(crate) ctx: &'a mut Context<'b, M>,
    pub(crate) table: &'a mut Table<M::Process>,
    /// It is `None` in `init` and in the model's own events.
    pub(crate) running: Option<Slot>,
    /// What the requests that are made now belong to.
    pub(crate) scope: Scope,
    pub(crate) news: News,
    /// The interrupt with which the running process was resumed, until a wait takes it.
    pub(crate) interrupt: Option<Interrupt>,
    /// The item that a store has just handed out.
    pub(crate) taken: Option<Value>,
}

/// Why the running process was resumed. All its waits are polled, and this ends at most one of them. Since a
/// process is resumed before any facility moves again, a wait that loses a race has not yet got anything.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum News {
    None,
    /// The facility with this index has completed this request.
    Done(u32, Ticket),
    /// The listener with this number was notified.
    Notified(u64),
}

impl<'a, 'b, M: Host> Cx<'a, 'b, M> {
    #[inline]
    pub(crate) fn new(model: &'a M, ctx: &'a mut Context<'b, M>, table: &'a mut Table<M::Process>) -> Self {
        let (scope, news) = (Scope::default(), News::None);
        Cx { model, ctx, table, running: None, scope, news, interrupt: None, taken: None }
    }

    /// Starts `process` on this LP, as soon as the caller waits or ends. Processes start in the order of these calls.
    #[inline]
    pub fn spawn(&mut self, process: impl Listed<M>) -> ProcessId {
        self.table.spawn(process.into_process())
    }

    /// Starts `process` on the LP `to`, which may be this one, `delay` from now.
    pub fn spawn_on(&mut self, to: LpId, delay: f64, process: impl Listed<M>) {
        self.ctx.send(to, delay, SignalOf::start(process).into());
    }

    /// The process that is running.
    ///
    /// # Panics
    ///
    /// If none is, as in `init`.
    #[track_caller]
    pub fn id(&self) -> ProcessId {
        self.table.id(self.slot())
    }

    /// Whether `process` has not ended yet.
    #[track_caller]
    pub fn is_alive(&self, process: ProcessId) -> bool {
        self.table.is_alive(process)
    }

    /// Cuts the wait of `process` short, as soon as the caller waits or ends. That wait must be
    /// [`interruptible`](crate::interruptible), or the run fails. Returns false if the process has ended.
    #[track_caller]
    pub fn interrupt(&mut self, process: ProcessId, cause: impl Into<String>) -> bool {
        let is_alive = self.is_alive(process);
        if is_alive {
            self.table.urgent.push_back((process, Some(Interrupt::Cause(cause.into()))));
        }
        is_alive
    }

    /// Gives a unit back, whichever process holds it. Returns false if it was already released or pre-empted.
    #[inline]
    #[track_caller]
    pub fn release(&mut self, unit: Unit) -> bool {
        let job = self.table.change(unit.resource).resource().release(self.ctx, unit.ticket);
        job.map(|job| self.table.drop_claim(job.slot, unit)).is_some()
    }

    /// Makes `heir` the holder of a unit, so that it is released when that process ends, and that process is told
    /// of a pre-emption. If `heir` has ended, the unit is released now.
    #[track_caller]
    pub fn hand_over(&mut self, unit: Unit, heir: ProcessId) {
        if !self.is_alive(heir) {
            self.release(unit);
        } else if let Some(job) = self.table.change(unit.resource).resource().job_mut(unit.ticket) {
            let holder = std::mem::replace(&mut job.slot, heir.slot);
            self.table.drop_claim(holder, unit);
            self.table.entry(heir.slot).claims.push(Claim { unit, scope: Scope::default() });
        }
    }

    /// Starts the figures of all this LP's resources, stores and containers anew, as at the end of a warm-up.
    pub fn reset_statistics(&mut self) {
        let now = self.now();
        self.table.facilities.iter_mut().for_each(|facility| facility.reset_statistics(now));
    }

    /// [`Context::send`]. It is repeated here, so that its arguments may use `cx`.
    #[inline]
    pub fn send(&mut self, to: LpId, delay: f64, event: M::Event) {
        self.ctx.send(to, delay, event);
    }

    /// [`Context::emit`]. It is repeated here, so that its argument may use `cx`.
    #[inline]
    pub fn emit(&mut self, record: M::Record) {
        self.ctx.emit(record);
    }

    #[inline]
    #[track_caller]
    pub(crate) fn slot(&self) -> Slot {
        self.running.expect("no process is running here; spawn one, and do this in it")
    }

    /// Whether the running process was resumed because this request is complete.
    #[inline]
    pub(crate) fn has_completed(&self, facility: FacilityId, ticket: Ticket) -> bool {
        self.news == News::Done(facility.index, ticket)
    }

    /// Calls `act`, whose requests then belong to `scope`. The default scope first becomes a new one.
    #[inline]
    pub(crate) fn in_scope<T>(&mut self, scope: &mut Scope, act: impl FnOnce(&mut Self) -> T) -> T {
        if *scope == Scope::default() {
            *scope = Scope(self.table.next_number());
        }
        let outer = std::mem::replace(&mut self.scope, *scope);
        let result = act(self);
        self.scope = outer;
        result
    }

    /// Releases the units of `scope`, the newest first.
    #[inline]
    pub(crate) fn close(&mut self, scope: Scope) {
        let slot = self.slot();
        while let Some(&claim) = self.table.entry(slot).claims.iter().rfind(|claim| claim.scope == scope) {
            assert!(self.release(claim.unit), "a claim lasts only while its job is in the resource");
        }
    }

    /// Leaves the units of `scope` to the scope around it.
    pub(crate) fn merge(&mut self, scope: Scope) {
        let (slot, outer) = (self.slot(), self.scope);
        let claims = self.table.entry(slot).claims.iter_mut();
        claims.filter(|claim| claim.scope == scope).for_each(|claim| claim.scope = outer);
    }
}

impl<'b, M: Host> Deref for Cx<'_, 'b, M> {
    type Target = Context<'b, M>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        self.ctx
    }
}

impl<M: Host> DerefMut for Cx<'_, '_, M> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.ctx
    }
}
