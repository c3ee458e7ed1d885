//! Where each host is, as a pure function of the seed and the step.
//!
//! Steps come in rounds of ten. In each round a host moves in seven steps, drawn at random, and a
//! leg between two waypoints lasts a whole number of rounds. A position therefore follows from the
//! waypoints before it, with no walk through all earlier steps.

use warpline::Stream;
use warpline::prelude::*;

pub(super) const ROUND_STEPS: usize = 10;
pub(super) const MOVES_PER_ROUND: u32 = 7;
/// In units of length per move. Legs near speed 0 would in time trap most hosts.
pub(super) const SPEEDS: std::ops::RangeInclusive<f64> = 1.0..=10.0;
/// Keeps the paths apart from the LPs' own streams, which come from the same seed.
const SALT: u64 = 0x7061_7468_7321_0001;

/// A place on the torus in units of 2^-32 of its side, so that wrapping arithmetic wraps around it.
pub(super) type Point = [u32; 2];

/// The shortest way from one point to another.
#[inline]
pub(super) fn offset(from: Point, to: Point) -> [i32; 2] {
    [to[0].wrapping_sub(from[0]).cast_signed(), to[1].wrapping_sub(from[1]).cast_signed()]
}

/// Where so many `moves` of one `stride` lead.
#[inline]
pub(super) fn advance(from: Point, stride: [i32; 2], moves: u32) -> Point {
    [0, 1].map(|axis: usize| from[axis].wrapping_add(stride[axis].cast_unsigned().wrapping_mul(moves)))
}

/// A host's straight way to one waypoint.
#[derive(Clone, Debug)]
pub(super) struct Leg {
    from: Point,
    pub stride: [i32; 2],
    rounds: std::ops::Range<u64>,
    /// What the later legs are drawn from.
    stream: Stream,
}

impl Leg {
    /// Where the host is when `round` begins.
    pub fn position(&self, round: u64) -> Point {
        advance(self.from, self.stride, (round - self.rounds.start) as u32 * MOVES_PER_ROUND)
    }
}

#[derive(Debug)]
pub(super) struct Paths {
    seed: u64,
    hosts: u32,
    /// Units of a [`Point`] per unit of length.
    pub scale: f64,
    /// For each step of a round and each way to choose the moves, the moves made before that step.
    moves_before: [Vec<u8>; ROUND_STEPS],
}

impl Paths {
    pub fn new(seed: u64, hosts: u32, side: f64) -> Paths {
        let choices = (0..1_u32 << ROUND_STEPS).filter(|steps: &u32| steps.count_ones() == MOVES_PER_ROUND);
        let moves_before: [Vec<u8>; ROUND_STEPS] = std::array::from_fn(|step: usize| {
            choices.clone().map(|steps: u32| (steps & ((1 << step) - 1)).count_ones() as u8).collect()
        });
        Paths { seed: seed ^ SALT, hosts, scale: (1_u64 << 32) as f64 / side, moves_before }
    }

    pub fn hosts(&self) -> u32 {
        self.hosts
    }

    pub fn origin(&self, host: LpId) -> Point {
        self.first_leg(host).from
    }

    pub fn first_leg(&self, host: LpId) -> Leg {
        let mut stream: Stream = Stream::new(self.seed, host);
        self.leg([stream.random(), stream.random()], 0, stream)
    }

    /// Turns `leg`, which is any leg of `host`, into the one that it is on in `round`.
    pub fn seek(&self, host: LpId, leg: &mut Leg, round: u64) {
        if round < leg.rounds.start {
            *leg = self.first_leg(host);
        }
        while round >= leg.rounds.end {
            *leg = self.leg(leg.position(leg.rounds.end), leg.rounds.end, leg.stream.clone());
        }
    }

    /// In which steps of `round` the host moves, as an index into [`moves_before`](Self::moves_before).
    pub fn gait(&self, host: LpId, round: u64) -> u8 {
        let mut stream: Stream = Stream::new(self.seed.rotate_left(32).wrapping_add(round), host);
        stream.random_range(0..self.moves_before[0].len() as u8)
    }

    /// For each gait, the moves made in the round of `step` before it.
    pub fn moves_before(&self, step: u64) -> &[u8] {
        &self.moves_before[(step % ROUND_STEPS as u64) as usize]
    }

    fn leg(&self, from: Point, first_round: u64, mut stream: Stream) -> Leg {
        let way: [f64; 2] = offset(from, [stream.random(), stream.random()]).map(f64::from);
        let per_round: f64 = stream.random_range(SPEEDS) * self.scale * f64::from(MOVES_PER_ROUND);
        // Rounding the duration up and the stride towards zero keeps to the speed limit.
        let rounds: f64 = ((way[0] * way[0] + way[1] * way[1]).sqrt() / per_round).ceil().max(1.0);
        let stride: [i32; 2] = way.map(|way: f64| (way / (rounds * f64::from(MOVES_PER_ROUND))) as i32);
        Leg { from, stride, rounds: first_round..first_round + rounds as u64, stream }
    }
}

#[cfg(test)]
impl Paths {
    /// The position of `host` at `step`, from nothing but the seed.
    pub fn position(&self, host: LpId, step: u64) -> Point {
        let (round, mut leg) = (step / ROUND_STEPS as u64, self.first_leg(host));
        self.seek(host, &mut leg, round);
        let moves = self.moves_before(step)[usize::from(self.gait(host, round))];
        advance(leg.position(round), leg.stride, moves.into())
    }

    pub fn distance(&self, from: Point, to: Point) -> f64 {
        let [x, y] = offset(from, to).map(f64::from);
        x.hypot(y) / self.scale
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seven_hosts_in_ten_move_in_each_step_and_none_by_more_than_ten() {
        let paths = Paths::new(3, 2000, 1000.0);
        let mut longest = 0.0_f64;
        for step in (0..25).chain(995..1005) {
            let moves: Vec<f64> = (0..2000)
                .map(|host| paths.distance(paths.position(host, step), paths.position(host, step + 1)))
                .filter(|&length| length > 0.0)
                .collect();
            assert!((1320..1480).contains(&moves.len()), "{} moved in step {step}", moves.len());
            longest = moves.into_iter().fold(longest, f64::max);
        }
        assert!((9.5..=10.0).contains(&longest), "{longest}");
    }
}
