//! The state of an LP that has processes, and the loop that runs them.

use std::fmt::{self, Debug};
use std::task::Poll;

use serde::{Deserialize, Serialize};
use warpline_core::{Context, Outcome};

use crate::cx::{Cx, News};
use crate::facility::Move;
use crate::host::{Host, Order};
use crate::ids::{FacilityId, Interrupt, Scope, Slot, Unit};
use crate::spawned::{Registry, Signal, Spawned};
use crate::table::Table;

/// How often processes may be resumed within one event, beyond [`STEPS_PER_PROCESS`] for each. More is taken for an
/// endless loop that lets no time pass, which the kernel cannot see because it sends no event.
const STEPS: usize = 1_000_000;
const STEPS_PER_PROCESS: usize = 100;

/// The processes of one LP, with their resources, stores and containers, and the state that they share.
///
/// It can be the model's `State`, or a part of that. Index it with a resource, a store or a container to read that
/// after a run: `state[state.shared.beds].statistics()`.
#[derive(Serialize, Deserialize)]
#[serde(bound(serialize = "M::Shared: Serialize", deserialize = "M: Registry, M::Shared: Deserialize<'de>"))]
pub struct Processes<M: Host> {
    /// What each process gets as its first parameter.
    pub shared: M::Shared,
    pub(crate) table: Table<Spawned<M>>,
}

impl<M: Registry> Processes<M> {
    /// Builds the state in the model's `init`. `build` makes the resources, spawns the first processes, and returns
    /// what they share. Those processes begin at time 0.
    pub fn new(model: &M, ctx: &mut Context<M>, build: impl FnOnce(&mut Cx<M>) -> M::Shared) -> Self {
        let mut table = Table::new(ctx.lp());
        let shared = build(&mut Cx::new(model, ctx, &mut table));
        if !table.urgent.is_empty() || !table.unpolled.is_empty() {
            ctx.send(ctx.lp(), 0.0, Order::Begin.event());
        }
        Processes { shared, table }
    }

    /// Runs the process that `signal` is for, and then all that can go on at this time.
    ///
    /// # Errors
    ///
    /// If a process returns an error, is interrupted in a wait that is not interruptible, or loops without letting
    /// time pass. Return that from the handler.
    #[inline]
    pub fn handle(&mut self, model: &M, signal: &Signal<M>, ctx: &mut Context<M>) -> Outcome {
        let mut woken = None;
        match &signal.0 {
            Order::Start(process) => _ = self.table.spawn(Spawned::clone(process)),
            Order::Wake(slot) => woken = Some(*slot),
            Order::Poll(index) => self.table.unpolled.push_back(*index),
            Order::Begin => {}
        }
        run(woken, &mut self.shared, &mut Cx::new(model, ctx, &mut self.table))
    }

    /// Lets one of the model's own events `act` as a process can, short of waiting. Then it runs all processes that
    /// can go on.
    ///
    /// # Errors
    ///
    /// As for [`handle`](Self::handle).
    pub fn enter(
        &mut self,
        model: &M,
        ctx: &mut Context<M>,
        act: impl FnOnce(&mut M::Shared, &mut Cx<M>),
    ) -> Outcome {
        let mut cx = Cx::new(model, ctx, &mut self.table);
        act(&mut self.shared, &mut cx);
        run(None, &mut self.shared, &mut cx)
    }

    /// The number of processes that have not ended.
    pub fn alive(&self) -> usize {
        self.table.alive()
    }
}

/// Resumes the `woken` process, and then others until none can go on.
fn run<M: Registry>(mut woken: Option<Slot>, shared: &mut M::Shared, cx: &mut Cx<M>) -> Outcome {
    let mut steps = 0;
    while let Some(slot) = woken.take().or_else(|| next(cx)) {
        let mut process = cx.table.entry(slot).process.take().ok_or("a process was woken after its end")?;
        steps += 1;
        if steps > STEPS && steps > STEPS + STEPS_PER_PROCESS * cx.table.entries.len() {
            return Err(endless(process.name).into());
        }
        cx.running = Some(slot);
        match process.poll(shared, cx) {
            Poll::Pending => match &cx.interrupt {
                Some(interrupt) => return Err(unexpected(&process, interrupt).into()),
                None => cx.table.entry(slot).process = Some(process),
            },
            Poll::Ready(Ok(())) => {
                cx.close(Scope::default());
                cx.table.end(slot);
            }
            Poll::Ready(Err(error)) => {
                return Err(format!("in the process `{}`: {error}", process.name).into());
            }
        }
    }
    Ok(())
}

/// Finds the next process to resume, and puts the reason into `cx`. Facilities come last, so that they decide
/// among all the requests that can be made without them.
#[inline]
fn next<M: Registry>(cx: &mut Cx<M>) -> Option<Slot> {
    cx.news = News::None;
    while let Some((process, interrupt)) = cx.table.urgent.pop_front() {
        if cx.table.is_alive(process) {
            cx.interrupt = interrupt;
            return Some(process.slot);
        }
    }
    while let Some((process, listener)) = cx.table.notified.pop_front() {
        if cx.table.is_alive(process) {
            cx.news = News::Notified(listener);
            return Some(process.slot);
        }
    }
    while let Some(&index) = cx.table.unpolled.front() {
        match cx.table.facilities[index as usize].poll(cx.ctx, || Order::Poll(index).event(), &mut cx.taken) {
            Some(Move::Done(slot, ticket)) => {
                cx.news = News::Done(index, ticket);
                return Some(slot);
            }
            Some(Move::Preempted(slot, ticket)) => {
                let unit = Unit { resource: FacilityId { lp: cx.lp(), index }, ticket };
                cx.release(unit);
                cx.interrupt = Some(Interrupt::Preempted(unit));
                return Some(slot);
            }
            Some(Move::Other) => {}
            None => _ = cx.table.unpolled.pop_front(),
        }
    }
    None
}

#[cold]
fn endless(name: &str) -> String {
    format!(
        "processes have gone on more than {STEPS} times without any time passing, the last being `{name}`; put a \
         `timeout` into its loop"
    )
}

#[cold]
fn unexpected(process: &dyn Debug, interrupt: &Interrupt) -> String {
    let alternative = match interrupt {
        Interrupt::Preempted(_) => ", or use `serve`, which resumes by itself",
        Interrupt::Cause(_) => "",
    };
    format!(
        "a process was {interrupt} in a wait that does not allow for that; write `interruptible(…).await` \
         there{alternative}. The process is `{process:?}`"
    )
}

impl<M: Host<Shared: Clone>> Clone for Processes<M> {
    fn clone(&self) -> Self {
        Processes { shared: self.shared.clone(), table: self.table.clone() }
    }
}

impl<M: Host<Shared: Debug>> Debug for Processes<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Processes").field("shared", &self.shared).field("table", &self.table).finish()
    }
}

impl<M: Host<Shared: PartialEq>> PartialEq for Processes<M> {
    fn eq(&self, other: &Self) -> bool {
        self.shared == other.shared && self.table == other.table
    }
}
