//! A busy region that goes round the map.

use warpline::LpId;
use warpline::topology::Hexagons;

/// The radius of the region, in sides of the map. It covers about an eighth.
const RADIUS: f64 = 0.2;
/// Its centre visits these points in turn, east then south from the north-west corner. Straight
/// legs need no trigonometry, whose last digits differ between systems.
const ROUTE: [(f64, f64); 4] = [(0.25, 0.25), (0.75, 0.25), (0.75, 0.75), (0.25, 0.75)];

#[derive(Clone, Copy, Debug)]
pub(super) struct Hotspot {
    grid: Hexagons,
    /// Seconds for the whole route.
    lap: f64,
}

impl Hotspot {
    pub fn new(grid: Hexagons, lap: f64) -> Hotspot {
        Hotspot { grid, lap }
    }

    pub fn covers(&self, cell: LpId, time: f64) -> bool {
        let legs: f64 = (time / self.lap).fract() * ROUTE.len() as f64;
        let (from, to): ((f64, f64), (f64, f64)) =
            (ROUTE[legs as usize], ROUTE[(legs as usize + 1) % ROUTE.len()]);
        let (column, row): (u32, u32) = self.grid.position(cell);
        let offset = |index: u32, count: u32, from: f64, to: f64| -> f64 {
            (f64::from(index) + 0.5) / f64::from(count) - (from + (to - from) * legs.fract())
        };
        let east: f64 = offset(column, self.grid.columns(), from.0, to.0);
        let south: f64 = offset(row, self.grid.rows(), from.1, to.1);
        east * east + south * south <= RADIUS * RADIUS
    }
}
