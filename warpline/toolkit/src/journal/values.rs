//! Journals for the toolkit's values that are cloned whole, so that a state which holds them can derive its own.

use crate::{
    Container, Entities, EntityId, Resource, ResourceStatistics, Store, StoreStatistics, Tally, Ticket,
    TimeWeighted, Timer,
};

warpline_core::cloned_whole!(
    [] Tally, [] TimeWeighted, [] Timer, [] Ticket, [] ResourceStatistics, [] StoreStatistics, [] EntityId,
    [T] Resource<T>, [T, C] Store<T, C>, [T] Container<T>, [S] Entities<S>,
);
