//! Which LPs are next to which: [`Ring`], [`Torus`], [`Hexagons`] and [`Graph`].
//!
//! A topology is read-only data that a model keeps beside its options. No query allocates.
//! Grids number their cells row by row, so the default placement gives each worker a band of rows
//! and most neighbours share a worker.
//!
//! ```
//! use warpline::prelude::*;
//! use warpline::topology::{Hexagons, Topology};
//!
//! struct Walk(Hexagons);
//!
//! impl Model for Walk {
//!     type State = u32;
//!     type Event = ();
//!     type Record = ();
//!
//!     fn lps(&self) -> u32 {
//!         self.0.lps()
//!     }
//!
//!     fn init(&self, ctx: &mut Context<Self>) -> u32 {
//!         ctx.send(ctx.lp(), 0.0, ());
//!         0
//!     }
//!
//!     fn handle(&self, visits: &mut u32, _: &(), ctx: &mut Context<Self>) -> Outcome {
//!         *visits += 1;
//!         if let Some(next) = self.0.random_neighbour(ctx.lp(), ctx.rng()) {
//!             ctx.send(next, 1.0, ());
//!         }
//!         Ok(())
//!     }
//! }
//! ```

mod graph;
mod hexagons;
mod ring;
mod torus;

use rand::{Rng, RngExt};

pub use self::graph::Graph;
pub use self::hexagons::{Hexagons, Side};
pub use self::ring::Ring;
pub use self::torus::Torus;
use warpline_core::LpId;

/// A neighbour relation over the LPs `0..lps()`.
///
/// Methods that take an LP panic if it is outside that range.
pub trait Topology {
    /// The number of LPs.
    fn lps(&self) -> u32;

    /// The LPs next to `lp`, each once, in a fixed order. An LP is never its own neighbour.
    fn neighbours(&self, lp: LpId) -> impl Iterator<Item = LpId>;

    /// The number of neighbours of `lp`.
    fn degree(&self, lp: LpId) -> u32 {
        self.neighbours(lp).count() as u32
    }

    /// A neighbour drawn uniformly, or `None` if `lp` has none.
    fn random_neighbour(&self, lp: LpId, rng: &mut impl Rng) -> Option<LpId> {
        match self.degree(lp) {
            0 => None,
            degree => self.neighbours(lp).nth(rng.random_range(0..degree) as usize),
        }
    }
}

#[inline]
#[track_caller]
fn check(lp: LpId, lps: u32) {
    assert!(lp < lps, "LP {lp} is outside a topology of {lps} LPs");
}

#[track_caller]
fn area(columns: u32, rows: u32) -> u32 {
    columns.checked_mul(rows).expect("a grid holds at most u32::MAX cells")
}

#[cfg(test)]
mod tests;
