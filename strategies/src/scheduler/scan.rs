//! Lowest timestamp first, by looking at every LP.

use warpline_core::Key;
use warpline_core::strategy::{InputQueue, Scheduler};

use super::per_lp::{PerLp, Selector};

/// How many timestamps vector instructions compare at once, without a branch.
const LANES: usize = 16;

/// Lowest timestamp first (LTF) over a queue per LP, found by a scan of their heads.
///
/// It keeps no order among the LPs, so an arrival costs nothing beyond its own queue, and each
/// choice takes time linear in the worker's LPs. It suits a few dozen LPs per worker.
#[derive(Clone, Copy, Debug, Default)]
pub struct LtfScan;

impl Scheduler for LtfScan {
    type Agenda<Q: InputQueue, E: Send + 'static> = PerLp<Q, E, Scan>;

    fn create<Q: InputQueue, E: Send + 'static>(&self, queue: &Q, lps: usize) -> Self::Agenda<Q, E> {
        PerLp::new(queue, lps)
    }
}

/// The selector of [`LtfScan`].
pub struct Scan {
    /// The heads' times side by side, padded with infinity. Rounding keeps their order, and a
    /// tie is settled by the keys.
    times: Vec<[f32; LANES]>,
    /// The last answer while no head has changed. An idle worker asks again and again.
    answer: Option<usize>,
}

impl Selector for Scan {
    fn new(slots: usize) -> Scan {
        Scan { times: vec![[f32::INFINITY; LANES]; slots.div_ceil(LANES)], answer: None }
    }

    #[inline]
    fn update(&mut self, slot: usize, heads: &[Key]) {
        self.times[slot / LANES][slot % LANES] = heads[slot].time() as f32;
        self.answer = None;
    }

    fn least(&mut self, heads: &[Key]) -> usize {
        *self.answer.get_or_insert_with(|| scan(&self.times, heads))
    }
}

fn scan(times: &[[f32; LANES]], heads: &[Key]) -> usize {
    // Unlike `f32::min`, this is one vector instruction; no time is NaN.
    let lesser = |one: f32, other: f32| {
        if one < other { one } else { other }
    };
    let mut lanes: [f32; LANES] = [f32::INFINITY; LANES];
    for row in times {
        lanes = std::array::from_fn(|lane| lesser(lanes[lane], row[lane]));
    }
    let earliest = lanes.into_iter().fold(f32::INFINITY, lesser);
    let mut least: usize = 0;
    for lane in (0..LANES).filter(|&lane| lanes[lane] == earliest) {
        for (row, slot) in times.iter().zip((lane..heads.len()).step_by(LANES)) {
            if row[lane] == earliest && heads[slot] < heads[least] {
                least = slot;
            }
        }
    }
    least
}
