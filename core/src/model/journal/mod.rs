//! States that know what was written to them, for incremental checkpointing.

mod standard;

use std::any::Any;
use std::fmt;

/// A state, or a part of one, that can be saved at the cost of what was written since the last
/// save. Derive it; implement it only for a container of your own.
///
/// The checkpointer keeps a *shadow* of each state: a clone, which only these methods touch. A
/// container notes *where* it is written, and `save` brings those places of the shadow up to
/// date, keeping what they held. A small value can ignore its shadow and save a clone of itself.
///
/// Between two calls a handler may do anything to the value. It may replace it, swap it with
/// another or send it away, so a container must notice when it meets a shadow that is not its own.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not keep a journal",
    note = "derive `Journal` for it, or mark the field `#[journal(clone)]` to clone it before every event"
)]
pub trait Journal: Clone + Send + 'static {
    /// What it takes to reverse one [`save`](Self::save).
    type Undo: Send + 'static;

    /// Remembers the present value, in `shadow` or in the result. It does not change that value.
    fn save(&mut self, shadow: &mut Self) -> Self::Undo;

    /// Reverses the newest `save` that is not yet reversed, which returned `undo`. Afterwards
    /// `self` has the value that it had at that call, and `shadow` the one it had before it.
    fn undo(&mut self, shadow: &mut Self, undo: Self::Undo);

    /// Whether `undo` may hold more than a 64th of the value's heap data. The memory limit counts
    /// such a save as a copy of the state, and any other as a 64th of one.
    fn is_bulky(undo: &Self::Undo) -> bool {
        let _ = undo;
        true
    }
}

/// Whether a model's state of type `S` is saved through its [`Journal`]: see
/// [`Model::JOURNAL`](crate::Model::JOURNAL). Its methods let a checkpointing strategy call the
/// journal without naming its types.
pub struct Journalling<S> {
    on: bool,
    save: fn(&mut S, &mut S) -> Changes,
    undo: fn(&mut S, &mut S, Changes),
}

/// What [`Journalling::save`] returns.
#[derive(Debug)]
pub struct Changes {
    undo: Box<dyn Any + Send>,
    bulky: bool,
}

impl Changes {
    /// See [`Journal::is_bulky`].
    #[inline]
    pub fn is_bulky(&self) -> bool {
        self.bulky
    }

    fn open<U: 'static>(self) -> U {
        *self.undo.downcast().expect("changes go back to the journal that they came from")
    }
}

impl<S: Clone + Send + 'static> Journalling<S> {
    /// The state is always cloned whole.
    pub const OFF: Journalling<S> = Journalling {
        on: false,
        save: |state: &mut S, _: &mut S| Changes { undo: Box::new(state.clone()), bulky: true },
        undo: |state: &mut S, _: &mut S, changes: Changes| *state = changes.open(),
    };

    /// Whether this is [`ON`](Self::ON).
    #[inline]
    pub const fn is_on(&self) -> bool {
        self.on
    }

    /// See [`Journal::save`].
    #[inline]
    pub fn save(&self, state: &mut S, shadow: &mut S) -> Changes {
        (self.save)(state, shadow)
    }

    /// See [`Journal::undo`].
    ///
    /// # Panics
    ///
    /// If `changes` were saved from another type of state.
    #[inline]
    pub fn undo(&self, state: &mut S, shadow: &mut S, changes: Changes) {
        (self.undo)(state, shadow, changes);
    }
}

impl<S: Journal> Journalling<S> {
    /// Incremental checkpointing uses the state's journal.
    pub const ON: Journalling<S> = Journalling {
        on: true,
        save: |state: &mut S, shadow: &mut S| {
            let undo = state.save(shadow);
            Changes { bulky: S::is_bulky(&undo), undo: Box::new(undo) }
        },
        undo: |state: &mut S, shadow: &mut S, changes: Changes| state.undo(shadow, changes.open()),
    };
}

impl<S> fmt::Debug for Journalling<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.on { "Journalling::ON" } else { "Journalling::OFF" })
    }
}
