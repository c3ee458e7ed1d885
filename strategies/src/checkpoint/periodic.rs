//! A copy of the state every χ events, and coasting forward from there.

mod skipping;
mod tuner;

use std::num::NonZeroU32;
use std::time::Instant;

use skipping::Skipping;
use tuner::Tuner;
use warpline_core::strategy::{Checkpointer, Checkpointing, Costs, Executed, History};
use warpline_core::{Model, hint};

/// Clones an LP's state before every χ-th event only. A rollback restores the checkpoint before
/// its target and *coasts forward*: it runs the events in between again, silently.
///
/// It needs nothing from the model, and pays when a state takes longer to clone than an event to
/// run. Each LP keeps its last committed checkpoint, and the events since. An event that uses
/// another LP's state cannot be run again alone, so a checkpoint follows it on both LPs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Periodic {
    interval: Option<NonZeroU32>,
    skips: bool,
}

impl Periodic {
    /// Tunes χ for each LP, from its measured cost of saving, cost of an event and rate of
    /// rollbacks. This is the default.
    pub const fn tuned() -> Periodic {
        Periodic { interval: None, skips: false }
    }

    /// A fixed χ.
    ///
    /// # Panics
    ///
    /// If `events` is 0.
    #[track_caller]
    pub const fn every(events: u32) -> Periodic {
        assert!(events > 0, "the interval between checkpoints is 0 events; it must be at least 1");
        Periodic { interval: NonZeroU32::new(events), skips: false }
    }

    /// Takes no checkpoint for an event that cannot be rolled back, as [`Auto`](super::Auto) does.
    pub(super) const fn skipping(self) -> Periodic {
        Periodic { skips: true, ..self }
    }

    /// The fixed χ, or `None` if it is tuned.
    pub fn interval(&self) -> Option<u32> {
        self.interval.map(NonZeroU32::get)
    }
}

impl<M: Model> Checkpointing<M> for Periodic {
    type Checkpointer = PeriodicCheckpointer<M>;

    fn create(&self, slots: usize) -> PeriodicCheckpointer<M> {
        PeriodicCheckpointer {
            fixed: self.interval(),
            lps: (0..slots).map(|_| LpCheckpoints::new(self.interval())).collect(),
            tuners: if self.interval.is_none() { vec![Tuner::new(); slots] } else { Vec::new() },
            timed: None,
            skipping: self.skips.then(|| Skipping::new(slots)),
            saves: 0,
            checkpoints: 0,
            save_seconds: 0.0,
            restore_seconds: 0.0,
            tuned: (0, 0),
        }
    }

    fn skips_safe_events(&self) -> bool {
        self.skips
    }
}

/// The value of [`LpCheckpoints::since`] that makes the next save a checkpoint, whatever χ is.
const CHECKPOINT_DUE: u32 = u32::MAX;

/// The checkpoints of one LP.
struct LpCheckpoints<M: Model> {
    interval: u32,
    /// Events since the newest checkpoint. All of them can be replayed, or else this is `CHECKPOINT_DUE`.
    since: u32,
    /// The newest checkpoint that has left the kernel's log, and the committed events after it.
    base: Option<Box<M::State>>,
    committed: Vec<Executed<M::Event>>,
}

impl<M: Model> LpCheckpoints<M> {
    fn new(fixed: Option<u32>) -> LpCheckpoints<M> {
        LpCheckpoints {
            interval: fixed.unwrap_or(1),
            since: CHECKPOINT_DUE,
            base: None,
            committed: Vec::new(),
        }
    }
}

/// The checkpointer of [`Periodic`].
pub struct PeriodicCheckpointer<M: Model> {
    /// χ, unless it is tuned.
    fixed: Option<u32>,
    lps: Vec<LpCheckpoints<M>>,
    /// Empty if χ is fixed.
    tuners: Vec<Tuner>,
    /// The slot whose running event is being timed, and since when.
    timed: Option<(usize, Instant)>,
    skipping: Option<Skipping>,
    saves: u64,
    checkpoints: u64,
    /// What tuned saves and restores have taken since the kernel last asked.
    save_seconds: f64,
    restore_seconds: f64,
    /// The tuned checkpoints since then, and the sum of their intervals.
    tuned: (u64, u64),
}

type Checkpoint<M> = Option<Box<<M as Model>::State>>;

impl<M: Model> PeriodicCheckpointer<M> {
    #[inline(never)]
    fn checkpoint(&mut self, slot: usize, state: &M::State) -> Box<M::State> {
        self.checkpoints += 1;
        let lp = &mut self.lps[slot];
        lp.since = 1;
        let Some(tuner) = self.tuners.get_mut(slot) else { return Box::new(state.clone()) };
        let start = tuner.wants_sample().then(Instant::now);
        let copy = Box::new(state.clone());
        if let Some(start) = start {
            let wants_event = tuner.saved(start.elapsed());
            lp.interval = tuner.interval();
            self.timed = wants_event.then(|| (slot, Instant::now()));
        }
        self.save_seconds += tuner.save_seconds();
        self.tuned = (self.tuned.0 + 1, self.tuned.1 + u64::from(lp.interval));
        copy
    }

    /// Notes that reverse computation has undone the newest event of `slot`, and whether that event had a
    /// checkpoint.
    pub(super) fn forget(&mut self, slot: usize, had_checkpoint: bool) {
        let since = &mut self.lps[slot].since;
        *since =
            if had_checkpoint || *since == CHECKPOINT_DUE { CHECKPOINT_DUE } else { since.saturating_sub(1) };
    }

    /// [`Checkpointer::restore`] for a log whose entries are of any type `S`, so that a checkpointer which
    /// wraps this one can call it. `checkpoint` gives the state that an entry holds, if it holds one.
    pub(super) fn coast<S>(
        &mut self,
        slot: usize,
        state: &mut M::State,
        history: &impl History<M, S>,
        checkpoint: fn(&S) -> Option<&M::State>,
    ) {
        self.timed = None;
        let (lp, mut tuner) = (&mut self.lps[slot], self.tuners.get_mut(slot));
        if let Some(tuner) = &mut tuner {
            tuner.count_rollback();
        }
        if lp.since == CHECKPOINT_DUE {
            return;
        }
        let mut uncommitted: Vec<&Executed<M::Event>> = Vec::new();
        let newest = history.events().find_map(|(saved, event)| {
            uncommitted.push(event);
            checkpoint(saved)
        });
        let (checkpoint, committed): (_, &[_]) = match newest {
            Some(checkpoint) => (checkpoint, &[]),
            None => (lp.base.as_deref().expect("an LP's first save is a checkpoint"), &lp.committed),
        };
        state.clone_from(checkpoint);
        lp.since = (committed.len() + uncommitted.len()) as u32;
        let timing = tuner.map(|tuner| (tuner, Instant::now()));
        for event in committed.iter().chain(uncommitted.into_iter().rev()) {
            history.replay(state, event);
        }
        if let Some((tuner, start)) = timing {
            let took = start.elapsed();
            tuner.coasted(took, lp.since);
            self.restore_seconds += took.as_secs_f64() + tuner.save_seconds();
        }
    }
}

impl<M: Model> Checkpointer<M> for PeriodicCheckpointer<M> {
    type Saved = Checkpoint<M>;

    #[inline(always)]
    fn save(&mut self, slot: usize, state: &mut M::State, _: Option<(&M, &M::Event)>) -> Checkpoint<M> {
        self.saves += 1;
        if let Some(skipping) = &mut self.skipping {
            skipping.saved(slot);
        }
        if let Some(tuner) = self.tuners.get_mut(slot) {
            tuner.count_event();
        }
        let lp = &mut self.lps[slot];
        let is_due = lp.since >= lp.interval;
        // The commit of this event will write here. The events of all LPs seldom fit in the cache.
        hint::prefetch_whole(lp.committed.as_ptr().wrapping_add(if is_due { 0 } else { lp.since as usize }));
        if is_due {
            lp.base.iter().for_each(|base| hint::prefetch::<M::State>(&**base));
            return Some(self.checkpoint(slot, state));
        }
        lp.since += 1;
        None
    }

    #[inline]
    fn executed(&mut self, slot: usize, replayable: bool) {
        if !replayable {
            self.lps[slot].since = CHECKPOINT_DUE;
        }
        if let Some((timed, start)) = self.timed.take()
            && timed == slot
            && replayable
        {
            self.tuners[slot].ran(start.elapsed());
        }
    }

    /// If the event has a checkpoint, this restores it and makes the next one due, which tells `coast` that
    /// the state is right already. That checkpoint is used up, and the event before it may not be replayable,
    /// so the next save must take it again.
    fn undo(
        &mut self,
        slot: usize,
        state: &mut M::State,
        saved: Checkpoint<M>,
        _: impl FnOnce(&mut M::State, u64) -> bool,
    ) {
        self.lps[slot].since = if saved.is_some() { CHECKPOINT_DUE } else { 0 };
        if let Some(checkpoint) = saved {
            *state = *checkpoint;
        }
    }

    fn restore(&mut self, slot: usize, state: &mut M::State, history: &impl History<M, Checkpoint<M>>) {
        self.coast(slot, state, history, Option::as_deref);
    }

    #[inline(always)]
    fn commit(&mut self, slot: usize, _: &mut M::State, saved: Checkpoint<M>, event: Executed<M::Event>) {
        let lp = &mut self.lps[slot];
        if saved.is_some() {
            lp.base = saved;
            lp.committed.clear();
        }
        lp.committed.push(event);
    }

    /// An LP cannot coast forward over a skipped event, and so needs a new checkpoint after one. Within an
    /// interval a safe event is therefore logged all the same, unless nearly all events are safe.
    #[inline(always)]
    fn skip(&mut self, slot: usize) -> bool {
        let Some(skipping) = &mut self.skipping else { return false };
        skipping.skips(slot, |mostly_safe| {
            let lp = &mut self.lps[slot];
            if mostly_safe || lp.since >= lp.interval {
                (lp.since, lp.base, lp.committed) = (CHECKPOINT_DUE, None, Vec::new());
            }
            lp.since == CHECKPOINT_DUE
        })
    }

    fn rebind(&mut self, vacated: &[usize], slots: usize) -> bool {
        self.timed = None;
        self.skipping.iter_mut().for_each(|skipping| skipping.rebind(slots));
        vacated.iter().for_each(|&slot| drop(self.lps.swap_remove(slot)));
        self.lps.resize_with(slots, || LpCheckpoints::new(self.fixed));
        if self.fixed.is_none() {
            vacated.iter().for_each(|&slot| _ = self.tuners.swap_remove(slot));
            self.tuners.resize(slots, Tuner::new());
        }
        true
    }

    #[inline(always)]
    fn is_checkpoint(&self, saved: &Checkpoint<M>) -> bool {
        saved.is_some()
    }

    fn reset(&mut self, slot: usize) {
        self.lps[slot].since = CHECKPOINT_DUE;
    }

    fn take_costs(&mut self) -> Costs {
        let mut costs = Costs::copies((self.checkpoints + 1) as f64 / (self.saves + 1) as f64, 1.0);
        costs.save_seconds = std::mem::take(&mut self.save_seconds);
        costs.restore_seconds = std::mem::take(&mut self.restore_seconds);
        (costs.tuned_checkpoints, costs.tuned_intervals) = std::mem::take(&mut self.tuned);
        // Each LP that has run keeps one checkpoint, and room for the events of one interval.
        let (state, events) = (size_of::<M::State>() as f64, size_of::<Executed<M::Event>>() as f64);
        costs.bytes_per_event = costs.copies_per_event * state;
        costs.held_bytes =
            self.checkpoints.min(self.lps.len() as u64) as f64 * (state + events / costs.copies_per_event);
        costs
    }
}
