//! Runs Warpline's workers from one committed cut to the next, and moves LPs between them. It also
//! holds the extensions of Time Warp.
//!
//! Nothing here is part of the API, and all of it can change with any release. Users depend on the
//! `warpline` crate.
#![allow(missing_docs)]

mod composition;
mod engine;
mod extensions;
mod gateway;
mod image;
mod peers;
mod pool;

pub use composition::{ThrottleFactory, WorkerFactory};
pub use engine::{Engine, Observer, Reason};
pub use gateway::{Gateway, PackedReport, Packet};
pub use image::Image;
pub use peers::Peers;
pub use pool::ThreadPool;
pub use warpline_core::shard::Migration;
