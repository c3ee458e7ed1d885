//! States whose checkpoints cost what an event wrote, however large they are.
//!
//! Keep the large parts of a state in a [`JournalVec`], [`JournalMap`] or [`JournalQueue`], derive
//! [`Journal`](macro@Journal), and set [`Model::JOURNAL`](crate::Model::JOURNAL). Under
//! [`Incremental`](crate::checkpoint::Incremental) the containers then note where they are written.
//! Under any other strategy they are plain containers, and the model runs unchanged.
//!
//! ```
//! use warpline::checkpoint::Incremental;
//! use warpline::journal::{Journal, JournalVec, Journalling};
//! use warpline::prelude::*;
//!
//! #[derive(Clone, Debug, PartialEq, Journal)]
//! struct Warehouse {
//!     deliveries: u64,        // cloned before every event
//!     stock: JournalVec<u32>, // only the written elements are saved
//! }
//!
//! struct Chain;
//!
//! impl Model for Chain {
//!     type State = Warehouse;
//!     type Event = usize;
//!     type Record = ();
//!
//!     const JOURNAL: Journalling<Warehouse> = Journalling::ON;
//!
//!     fn lps(&self) -> u32 {
//!         4
//!     }
//!
//!     fn init(&self, ctx: &mut Context<Self>) -> Warehouse {
//!         ctx.send(ctx.lp(), 1.0, 0);
//!         Warehouse { deliveries: 0, stock: vec![0; 100_000].into() }
//!     }
//!
//!     fn handle(&self, warehouse: &mut Warehouse, &item: &usize, ctx: &mut Context<Self>) -> Outcome {
//!         warehouse.deliveries += 1;
//!         warehouse.stock[item] += 1;
//!         let next = ctx.rng().random_range(0..100_000);
//!         ctx.send((ctx.lp() + 1) % 4, 1.0, next);
//!         Ok(())
//!     }
//! }
//!
//! let kernel = Kernel::new().end(100.0).checkpoint(Incremental);
//! let undone = kernel.clone().force_rollbacks(true).run(Chain)?;
//! assert_eq!(undone.states, kernel.protocol(Protocol::Serial).run(Chain)?.states);
//! # Ok::<(), warpline::Error>(())
//! ```
//!
//! A container has the methods of its standard counterpart, and compares, prints and serialises as that does.
//! An element is the unit of saving: one that was borrowed mutably is cloned whole. So `iter_mut`, `values_mut`
//! and `sort` cost a copy of the container. Elements must be `Sync`, which rules out cells that could change
//! unnoticed.
//!
//! The [toolkit](crate::toolkit)'s values can be fields too. A histogram saves the bins that have changed, and the
//! others are cloned.
//!
//! Nothing that a handler does with a container can spoil a rollback. One that is replaced, moved,
//! swapped or rewritten whole only costs a copy of itself for that event.
//!
//! A field of any other type needs `#[journal(clone)]`, or it does not compile:
//!
//! ```compile_fail,E0277
//! #[derive(Clone, warpline::journal::Journal)]
//! struct State {
//!     timeout: std::time::Duration,
//! }
//! ```

pub use warpline_core::{Changes, Journal, Journalling};
pub use warpline_derive::Journal;
pub use warpline_toolkit::journal::{JournalMap, JournalQueue, JournalVec};
