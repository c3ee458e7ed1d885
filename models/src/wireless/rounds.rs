//! Finds the hosts in range of one, from a grid of all hosts for each round of steps.
//!
//! Grids are built when first asked for, and only a few are kept. A grid depends on the seed and
//! its round alone, so no handler can tell which were kept, and to the kernel they are read-only.

use warpline::LpId;

use super::cache::Cache;
use super::paths::{Leg, MOVES_PER_ROUND, Paths, Point, ROUND_STEPS, SPEEDS, advance, offset};

/// A host is filed where it is after so many moves of the round.
const FILED_AFTER_MOVES: u32 = MOVES_PER_ROUND.div_ceil(2);

/// A host's way through one round.
#[derive(Clone, Copy, Debug, Default)]
struct Track {
    start: Point,
    stride: [i32; 2],
    host: LpId,
    gait: u8,
}

impl Track {
    #[inline]
    fn position(&self, moves_before: &[u8]) -> Point {
        advance(self.start, self.stride, u32::from(moves_before[usize::from(self.gait)]))
    }
}

#[derive(Debug)]
struct Grid {
    by_host: Vec<Track>,
    by_square: Vec<Track>,
    /// Where each square starts in `by_square`, row by row, and where the last one ends.
    starts: Vec<u32>,
}

#[derive(Debug)]
pub(super) struct Rounds {
    /// The grids by round, and each host's leg in the round built last, which is a short way from the next.
    grids: Cache<Grid, Vec<Leg>>,
    /// The squares along one side.
    squares: i64,
    range_squared: u64,
    /// How far from a point a host in range of it can be filed.
    reach: i64,
}

impl Rounds {
    pub fn new(paths: &Paths, range: f64) -> Rounds {
        Rounds {
            grids: Cache::new(Vec::new()),
            squares: i64::from((paths.hosts() / 2).isqrt().max(1)),
            range_squared: (range * paths.scale).powi(2) as u64,
            reach: ((range + f64::from(FILED_AFTER_MOVES) * SPEEDS.end()) * paths.scale).ceil() as i64,
        }
    }

    /// Calls `visit` with every other host in range of `host` at `step`, always in the same order.
    #[inline]
    pub fn neighbours(&self, paths: &Paths, host: LpId, step: u64, visit: impl FnMut(LpId)) {
        let round: u64 = step / ROUND_STEPS as u64;
        self.grids.read(
            round,
            |legs: &mut Vec<Leg>| self.build(legs, paths, round),
            |grid: &Grid| self.search(grid, paths.moves_before(step), host, visit),
        );
    }

    /// The row or column of a coordinate, which may lie beyond the edge on either side.
    #[inline]
    fn line(&self, coordinate: i64) -> i64 {
        (coordinate * self.squares) >> 32
    }

    fn search(&self, grid: &Grid, moves_before: &[u8], host: LpId, mut visit: impl FnMut(LpId)) {
        let centre: Point = grid.by_host[host as usize].position(moves_before);
        let squares: usize = self.squares as usize;
        let [(column, width), (row, height)]: [(usize, usize); 2] = centre.map(|middle: u32| {
            let first: i64 = self.line(i64::from(middle) - self.reach);
            let count: i64 = self.line(i64::from(middle) + self.reach) - first + 1;
            (first.rem_euclid(self.squares) as usize, count.min(self.squares) as usize)
        });
        let wrapped: usize = (column + width).saturating_sub(squares);
        for row in row..row + height {
            let starts: &[u32] = &grid.starts[if row < squares { row } else { row - squares } * squares..];
            for (first, end) in [(column, column + width - wrapped), (0, wrapped)] {
                for tracks in grid.by_square[starts[first] as usize..starts[end] as usize].chunks(64) {
                    // Who is in range is a coin toss, so a mask takes the place of a branch for each.
                    let mut near: u64 = 0;
                    for (bit, track) in tracks.iter().enumerate() {
                        let [x, y]: [u64; 2] = offset(centre, track.position(moves_before))
                            .map(|way: i32| way.unsigned_abs().into());
                        near |=
                            u64::from((x * x + y * y <= self.range_squared) & (track.host != host)) << bit;
                    }
                    while near != 0 {
                        visit(tracks[near.trailing_zeros() as usize].host);
                        near &= near - 1;
                    }
                }
            }
        }
    }

    #[cold]
    fn build(&self, legs: &mut Vec<Leg>, paths: &Paths, round: u64) -> Grid {
        // Only now, when the kernel has found room for the hosts.
        legs.extend((legs.len() as LpId..paths.hosts()).map(|host: LpId| paths.first_leg(host)));
        let track = |(host, leg): (LpId, &mut Leg)| -> Track {
            paths.seek(host, leg, round);
            Track { start: leg.position(round), stride: leg.stride, host, gait: paths.gait(host, round) }
        };
        let by_host: Vec<Track> = (0..).zip(legs).map(track).collect();
        let square = |track: &Track| -> usize {
            let [x, y]: Point = advance(track.start, track.stride, FILED_AFTER_MOVES);
            (self.line(y.into()) * self.squares + self.line(x.into())) as usize
        };
        // A counting sort: each entry first marks the end of its square, and is counted down from there.
        let mut starts: Vec<u32> = vec![0; self.squares.pow(2) as usize + 1];
        by_host.iter().for_each(|track: &Track| starts[square(track)] += 1);
        (1..starts.len()).for_each(|index: usize| starts[index] += starts[index - 1]);
        let mut by_square: Vec<Track> = vec![Track::default(); by_host.len()];
        for track in &by_host {
            let start: &mut u32 = &mut starts[square(track)];
            *start -= 1;
            by_square[*start as usize] = *track;
        }
        Grid { by_host, by_square, starts }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_grid_finds_what_a_scan_of_all_hosts_finds_in_any_order_of_steps() {
        for (hosts, side, range) in [(300, 2000.0, 250.0), (40, 100.0, 45.0), (9, 300.0, 300.0)] {
            let paths = Paths::new(7, hosts, side);
            let rounds = Rounds::new(&paths, range);
            let mut pairs = 0;
            for step in (0..140).step_by(13).chain([5000, 9, 777, 0]) {
                let points: Vec<Point> = (0..hosts).map(|host| paths.position(host, step)).collect();
                for host in 0..hosts {
                    let near =
                        |&to: &u32| paths.distance(points[host as usize], points[to as usize]) <= range;
                    let expected: Vec<LpId> = (0..hosts).filter(|&to| to != host).filter(near).collect();
                    let mut found = Vec::new();
                    rounds.neighbours(&paths, host, step, |to| found.push(to));
                    found.sort_unstable();
                    assert_eq!(found, expected, "host {host} of {hosts} at step {step}");
                    pairs += found.len();
                }
            }
            assert!(pairs > 1000);
        }
    }
}
