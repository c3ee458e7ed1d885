use super::{Ring, Topology, area, check};
use warpline_core::LpId;

/// A grid of squares whose opposite edges meet. A cell has four neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Torus {
    across: Ring,
    down: Ring,
}

impl Torus {
    /// A torus of `columns` × `rows` cells.
    ///
    /// # Panics
    /// If that is more than `u32::MAX` cells.
    pub fn new(columns: u32, rows: u32) -> Self {
        area(columns, rows);
        Self { across: Ring::new(columns), down: Ring::new(rows) }
    }

    /// The column and row of `lp`.
    pub fn position(&self, lp: LpId) -> (u32, u32) {
        check(lp, self.lps());
        (lp % self.across.lps(), lp / self.across.lps())
    }

    /// The cell `columns` to the right of `lp` and `rows` below it. Either may be negative.
    pub fn step(&self, lp: LpId, columns: i32, rows: i32) -> LpId {
        let (column, row): (u32, u32) = self.position(lp);
        self.at(self.across.step(column, columns), self.down.step(row, rows))
    }

    /// The hops on a shortest path between two cells.
    pub fn distance(&self, from: LpId, to: LpId) -> u32 {
        let (from, to): ((u32, u32), (u32, u32)) = (self.position(from), self.position(to));
        self.across.distance(from.0, to.0) + self.down.distance(from.1, to.1)
    }

    fn at(&self, column: u32, row: u32) -> LpId {
        row * self.across.lps() + column
    }
}

impl Topology for Torus {
    fn lps(&self) -> u32 {
        self.across.lps() * self.down.lps()
    }

    fn neighbours(&self, lp: LpId) -> impl Iterator<Item = LpId> {
        let (column, row): (u32, u32) = self.position(lp);
        (self.across.neighbours(column).map(move |column: u32| self.at(column, row)))
            .chain(self.down.neighbours(row).map(move |row: u32| self.at(column, row)))
    }
}
