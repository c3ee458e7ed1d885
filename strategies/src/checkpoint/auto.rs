//! Checkpoints that choose their own interval, and none for an event that is safe.

use std::hint::black_box;
use std::time::{Duration, Instant};

use warpline_core::Model;
use warpline_core::strategy::{Checkpointer, Checkpointing, Costs, Executed, History};

use super::Periodic;
use super::periodic::PeriodicCheckpointer;

/// A state of at most this size that owns no heap data is always cloned, and never timed.
const SMALL_STATE_BYTES: usize = 128;
/// Periodic checkpoints cost each event about this much, so they pay only if a clone takes longer.
const SLOW_CLONE: Duration = Duration::from_nanos(80);
/// One LP with a slow clone must not decide for the whole worker, unless its clone takes this multiple of
/// [`SLOW_CLONE`].
const VERY_SLOW_FACTOR: u32 = 16;
/// What a slow timing adds to the worker's score. A quick one takes off 1.
const SCORE_PER_SLOW_CLONE: u32 = 4;
/// At this score the worker switches to periodic checkpoints.
const SCORE_TO_SWITCH: u32 = 3 * SCORE_PER_SLOW_CLONE;
/// The number of clones in one timing.
const CLONES_PER_TIMING: u32 = 16;
/// The most saves from one timing to the next. It is prime, so that the timings come to every LP of a model
/// that runs its LPs in turn.
const SAVES_PER_TIMING: u32 = 4093;

/// Saves no state for an event that cannot be rolled back. Before the others it clones the state, as
/// [`Full`](super::Full) does, until it finds a clone to be slow. From then on the worker takes
/// [`Periodic`] checkpoints, at an interval that each LP tunes. It is the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Auto {
    mode: Mode,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
enum Mode {
    /// Switches to periodic checkpoints once clones are measured to be slow.
    #[default]
    Measured,
    /// Switches to periodic checkpoints at this interval after this number of saves, or never with 0.
    Scripted(u32),
}

impl Auto {
    /// Starts with a clone before each event.
    pub const fn new() -> Auto {
        Auto { mode: Mode::Measured }
    }

    /// The strategy that the kernel uses in place of this one if a state is too large to lie in its log. It
    /// holds each checkpoint on the heap.
    pub const fn for_large_states(self) -> Periodic {
        match self.mode {
            Mode::Measured => Periodic::tuned().skipping(),
            Mode::Scripted(events) => Periodic::every(if events == 0 { 1 } else { events }).skipping(),
        }
    }

    /// Reads no clock, so that a test can be replayed: it clones before the first `events` events, and from
    /// then on takes a checkpoint every `events` events. With 0 it always clones.
    pub const fn scripted(events: u32) -> Auto {
        Auto { mode: Mode::Scripted(events) }
    }
}

impl<M: Model> Checkpointing<M> for Auto {
    type Checkpointer = AutoCheckpointer<M>;

    fn create(&self, slots: usize) -> AutoCheckpointer<M> {
        let countdown = if let Mode::Scripted(events) = self.mode { events } else { 0 };
        AutoCheckpointer { mode: self.mode, slots, countdown, stride: 0, slow_score: 0, periodic: None }
    }

    fn skips_safe_events(&self) -> bool {
        true
    }
}

/// The checkpointer of [`Auto`].
pub struct AutoCheckpointer<M: Model> {
    mode: Mode,
    slots: usize,
    /// The saves that are left until the next timing.
    countdown: u32,
    /// The saves between the last timing and the next. It doubles after each timing.
    stride: u32,
    /// See [`SCORE_PER_SLOW_CLONE`].
    slow_score: u32,
    /// Present once the worker has switched to periodic checkpoints.
    periodic: Option<Box<PeriodicCheckpointer<M>>>,
}

/// What [`Auto`] saves before an event.
pub enum AutoSaved<S> {
    Copy(S),
    Periodic(Option<Box<S>>),
}

impl<M: Model> AutoCheckpointer<M> {
    /// Whether states are so cheap that no code for anything but a clone is compiled.
    const IS_TRIVIAL: bool =
        !std::mem::needs_drop::<M::State>() && size_of::<M::State>() <= SMALL_STATE_BYTES;

    #[inline(always)]
    fn periodic(&mut self) -> Option<&mut PeriodicCheckpointer<M>> {
        if Self::IS_TRIVIAL { None } else { self.periodic.as_deref_mut() }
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
        if let Some(periodic) = self.periodic() {
            periodic.coast(slot, state, history, checkpoint);
        }
    }

    /// Times clones of `state`, and returns whether the worker should switch to periodic checkpoints.
    fn should_switch(&mut self, state: &M::State) -> bool {
        if !is_slow_to_clone(state, SLOW_CLONE) {
            self.slow_score = self.slow_score.saturating_sub(1);
            return false;
        }
        (self.slow_score, self.stride) =
            (self.slow_score + SCORE_PER_SLOW_CLONE, self.stride.min(SAVES_PER_TIMING / 64));
        self.slow_score >= SCORE_TO_SWITCH || is_slow_to_clone(state, SLOW_CLONE * VERY_SLOW_FACTOR)
    }

    /// Decides whether this save is a periodic one, and if so takes it.
    #[inline(never)]
    fn save_periodically(&mut self, slot: usize, state: &mut M::State) -> Option<Option<Box<M::State>>> {
        if self.periodic.is_none() {
            let mode = self.mode;
            let periodic = match mode {
                Mode::Measured if self.should_switch(state) => Periodic::tuned(),
                Mode::Scripted(events @ 1..) => Periodic::every(events),
                _ => {
                    self.stride = (2 * self.stride + 1).min(SAVES_PER_TIMING - 1);
                    self.countdown = self.stride;
                    return None;
                }
            };
            self.periodic = Some(Box::new(periodic.skipping().create(self.slots)));
        }
        self.periodic().map(|periodic| periodic.save(slot, state, None))
    }
}

/// Whether a clone of `state` takes longer than `slow`.
///
/// The clock is coarse and at times slow, and the thread may lose its core. So clones must be slow many times
/// in a row, each time for long enough to tell, and slower than an empty loop.
fn is_slow_to_clone<S: Clone>(state: &S, slow: Duration) -> bool {
    let is_slow = |work: &dyn Fn(), threshold: Duration| {
        let start = Instant::now();
        (1..=CLONES_PER_TIMING).any(|count| {
            work();
            (count == 1 || count == CLONES_PER_TIMING) && start.elapsed() > threshold * CLONES_PER_TIMING
        })
    };
    let clone: &dyn Fn() = &|| drop(black_box(state.clone()));
    // In an unoptimised build the empty loop is slow too, so a clone must be far slower.
    let threshold = || if is_slow(&|| black_box(()), SLOW_CLONE / 2) { slow * 16 } else { slow };
    (0..6).all(|_| is_slow(clone, slow) && is_slow(clone, threshold()))
}

impl<M: Model> Checkpointer<M> for AutoCheckpointer<M> {
    type Saved = AutoSaved<M::State>;

    #[inline(always)]
    fn save(&mut self, slot: usize, state: &mut M::State, _: Option<(&M, &M::Event)>) -> Self::Saved {
        if !Self::IS_TRIVIAL {
            if self.countdown > 0 {
                self.countdown -= 1;
            } else if let Some(saved) = self.save_periodically(slot, state) {
                return AutoSaved::Periodic(saved);
            }
        }
        AutoSaved::Copy(state.clone())
    }

    #[inline(always)]
    fn skip(&mut self, slot: usize) -> bool {
        self.periodic().is_none_or(|periodic| periodic.skip(slot))
    }

    fn undo(
        &mut self,
        slot: usize,
        state: &mut M::State,
        saved: Self::Saved,
        reverse: impl FnOnce(&mut M::State, u64) -> bool,
    ) {
        match (saved, self.periodic()) {
            (AutoSaved::Periodic(saved), Some(periodic)) => periodic.undo(slot, state, saved, reverse),
            (AutoSaved::Copy(copy), Some(periodic)) => {
                periodic.undo(slot, state, Some(Box::new(copy)), reverse)
            }
            (AutoSaved::Copy(copy), None) => *state = copy,
            (AutoSaved::Periodic(_), None) => unreachable!("a checkpointer gets back only what it saved"),
        }
    }

    fn restore(&mut self, slot: usize, state: &mut M::State, history: &impl History<M, Self::Saved>) {
        self.coast(slot, state, history, AutoSaved::checkpoint);
    }

    #[inline(always)]
    fn executed(&mut self, slot: usize, replayable: bool) {
        if let Some(periodic) = self.periodic() {
            periodic.executed(slot, replayable);
        }
    }

    #[inline(always)]
    fn commit(&mut self, slot: usize, state: &mut M::State, saved: Self::Saved, event: Executed<M::Event>) {
        if let (AutoSaved::Periodic(saved), Some(periodic)) = (saved, self.periodic()) {
            periodic.commit(slot, state, saved, event);
        }
    }

    fn rebind(&mut self, vacated: &[usize], slots: usize) -> bool {
        self.slots = slots;
        self.periodic().is_none_or(|periodic| periodic.rebind(vacated, slots))
    }

    #[inline(always)]
    fn is_checkpoint(&self, saved: &Self::Saved) -> bool {
        Self::IS_TRIVIAL || saved.checkpoint().is_some()
    }

    fn reset(&mut self, slot: usize) {
        self.periodic().into_iter().for_each(|periodic| periodic.reset(slot));
    }

    fn wants_commits(&self) -> bool {
        !Self::IS_TRIVIAL && self.periodic.is_some()
    }

    fn take_costs(&mut self) -> Costs {
        self.periodic().map_or(Costs::copies(1.0, 0.0), |periodic| periodic.take_costs())
    }
}

impl<S> AutoSaved<S> {
    /// The state before the event, if that was saved.
    pub(super) fn checkpoint(&self) -> Option<&S> {
        match self {
            AutoSaved::Copy(copy) => Some(copy),
            AutoSaved::Periodic(saved) => saved.as_deref(),
        }
    }
}
