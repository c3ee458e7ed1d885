//! Journals for the toolkit's values that are cloned whole, so that a state which holds them can derive its own.

use warpline_core::Journal;

use crate::{
    Container, Entities, EntityId, Resource, ResourceStatistics, Store, StoreStatistics, Tally, Ticket,
    TimeWeighted, Timer,
};

macro_rules! cloned_whole {
    ($($name:ident $(<$($parameter:ident),+>)?),+) => {$(
        impl$(<$($parameter: Clone + Send + 'static),+>)? Journal for $name$(<$($parameter),+>)? {
            type Undo = Self;

            #[inline]
            fn save(&mut self, _: &mut Self) -> Self {
                Clone::clone(self)
            }

            #[inline]
            fn undo(&mut self, _: &mut Self, undo: Self) {
                *self = undo;
            }

            #[inline]
            fn is_bulky(_: &Self) -> bool {
                std::mem::needs_drop::<Self>()
            }
        }
    )+};
}

cloned_whole!(Tally, TimeWeighted, Timer, Ticket, ResourceStatistics, StoreStatistics, EntityId);
cloned_whole!(Resource<T>, Store<T, C>, Container<T>, Entities<S>);
