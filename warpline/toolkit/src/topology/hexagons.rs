use serde::{Deserialize, Serialize};

use super::{Topology, area, check};
use warpline_core::LpId;

/// A side of a hexagon. Row 0 is the northernmost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Side {
    /// Towards the next cell of the row.
    East,
    /// Towards the row above, to the right.
    NorthEast,
    /// Towards the row above, to the left.
    NorthWest,
    /// Towards the previous cell of the row.
    West,
    /// Towards the row below, to the left.
    SouthWest,
    /// Towards the row below, to the right.
    SouthEast,
}

impl Side {
    /// All six, anticlockwise. `side as usize` is the index of `side`.
    pub const ALL: [Self; 6] =
        [Self::East, Self::NorthEast, Self::NorthWest, Self::West, Self::SouthWest, Self::SouthEast];

    /// The side by which the neighbour on this side leads back.
    pub fn opposite(self) -> Self {
        Self::ALL[(self as usize + 3) % 6]
    }
}

/// A bounded grid of hexagons. Odd rows sit half a cell to the east of even rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hexagons {
    columns: u32,
    cells: u32,
}

impl Hexagons {
    /// A grid of `columns` × `rows` cells.
    ///
    /// # Panics
    /// If that is more than `u32::MAX` cells.
    pub fn new(columns: u32, rows: u32) -> Self {
        Self { columns: columns.max(1), cells: area(columns, rows) }
    }

    /// Exactly `cells` cells, as near to a square as they go. The last row may be short.
    pub fn with_cells(cells: u32) -> Self {
        Self { columns: cells.saturating_sub(1).isqrt() + 1, cells }
    }

    /// The cells in a full row.
    pub fn columns(&self) -> u32 {
        self.columns
    }

    /// The rows, counting a short last one.
    pub fn rows(&self) -> u32 {
        self.cells.div_ceil(self.columns)
    }

    /// The column and row of `lp`.
    pub fn position(&self, lp: LpId) -> (u32, u32) {
        check(lp, self.cells);
        (lp % self.columns, lp / self.columns)
    }

    /// The cell at a column and row, if there is one.
    pub fn at(&self, column: u32, row: u32) -> Option<LpId> {
        let lp: LpId = row.checked_mul(self.columns)?.checked_add(column)?;
        (column < self.columns && lp < self.cells).then_some(lp)
    }

    /// The cell on one side of `lp`, or `None` at the edge of the grid.
    pub fn neighbour(&self, lp: LpId, side: Side) -> Option<LpId> {
        let (column, row): (u32, u32) = self.position(lp);
        let odd: i32 = (row % 2) as i32;
        let (across, down): (i32, i32) = match side {
            Side::East => (1, 0),
            Side::NorthEast => (odd, -1),
            Side::NorthWest => (odd - 1, -1),
            Side::West => (-1, 0),
            Side::SouthWest => (odd - 1, 1),
            Side::SouthEast => (odd, 1),
        };
        self.at(column.checked_add_signed(across)?, row.checked_add_signed(down)?)
    }

    /// The hops on a shortest path between two cells.
    pub fn distance(&self, from: LpId, to: LpId) -> u32 {
        let (from, to): ((u32, u32), (u32, u32)) = (self.position(from), self.position(to));
        let half_cells = |(column, row): (u32, u32)| -> u64 { 2 * u64::from(column) + u64::from(row % 2) };
        // Each change of row also covers half a cell sideways for free.
        let rows: u32 = from.1.abs_diff(to.1);
        rows + (half_cells(from).abs_diff(half_cells(to)).saturating_sub(u64::from(rows)) / 2) as u32
    }
}

impl Topology for Hexagons {
    fn lps(&self) -> u32 {
        self.cells
    }

    fn neighbours(&self, lp: LpId) -> impl Iterator<Item = LpId> {
        Side::ALL.into_iter().filter_map(move |side: Side| self.neighbour(lp, side))
    }
}
