//! Parts that many models need: [`Resource`], [`Store`], [`Container`], [`Timer`], [`Kinds`], [`Tally`],
//! [`TimeWeighted`], [`Histogram`], and a [`Reserve`] for [`Entities`] that come and go.
//!
//! A resource, a store, a timer or a statistic is a plain value. Keep it in an LP's state, and
//! the kernel saves and restores it with the rest: nothing that was rolled back is ever counted.
//! Each implements serde's traits, for snapshots and MPI. To get a figure for a whole model, merge
//! those of [`Run::states`](crate::Run::states) in order, which gives the same bits on any kernel.

pub use warpline_core::{Phase, Unpolled};
pub use warpline_toolkit::{
    Container, ContainerNotice, Entities, Entity, EntityError, EntityEvent, EntityId, Histogram, Kinds,
    MISSING, Notice, Request, Reserve, Resource, ResourceStatistics, Store, StoreNotice, StoreStatistics,
    Tally, Ticket, TimeWeighted, Timer, is_missing,
};
