//! Cuts a road network into connected parts of equal load, with little traffic between them.
//!
//! The method is recursive bisection. A bisection grows a region from each of a few seeds, always
//! by the LP that is most tied to it. After every step, the heaviest connected piece of what is
//! left is a candidate for one side. All else touches the region, so both sides are connected.

use std::collections::{BTreeMap, BinaryHeap};
use std::sync::{Mutex, MutexGuard, PoisonError};

use warpline::LpId;

/// The seeds tried for each bisection.
const SEEDS: usize = 8;
/// What a message between two parts costs, in events.
const MESSAGE_COST: f64 = 1.0;

/// The expected events of each LP, and the expected messages between LPs, in one unit.
pub(crate) struct Load {
    events: Vec<f64>,
    ties: Vec<Vec<(usize, f64)>>,
}

impl Load {
    /// `messages` lists every pair of neighbours, in either order and as often as it likes.
    pub fn new(events: Vec<f64>, messages: impl IntoIterator<Item = (LpId, LpId, f64)>) -> Load {
        let mut load: Load = Load { ties: vec![Vec::new(); events.len()], events };
        let mut pieces: Pieces = Pieces::new(&load);
        let mut tie = |a: usize, b: usize, flow: f64| {
            load.ties[a].push((b, flow));
            load.ties[b].push((a, flow));
        };
        for (a, b, flow) in messages.into_iter().filter(|(a, b, _): &(LpId, LpId, f64)| a != b) {
            tie(a as usize, b as usize, flow);
            pieces.join(a as usize, b as usize, 0.0);
        }
        // A network of islands becomes a chain of them, which costs nothing to cut.
        let islands: Vec<usize> =
            (0..pieces.parent.len()).filter(|lp: &usize| pieces.root(*lp) == *lp).collect();
        islands.windows(2).for_each(|pair: &[usize]| tie(pair[0], pair[1], 0.0));
        load
    }

    /// The part of each LP. No part is empty, unless there are more parts than LPs.
    pub fn split(&self, parts: usize) -> Vec<usize> {
        let lps: usize = self.events.len();
        let mut placed: Vec<usize> = vec![0; lps];
        if parts.min(lps) < 2 {
            return placed;
        }
        let parts: usize = parts.min(lps);
        let inside: Vec<bool> = self.bisect(parts);
        let (mut first, mut second): (Vec<usize>, Vec<usize>) = (0..lps).partition(|lp: &usize| inside[*lp]);
        let weigh = |side: &[usize]| -> f64 { side.iter().map(|lp: &usize| self.events[*lp]).sum() };
        let mut count: usize = share(weigh(&first) / (weigh(&first) + weigh(&second)), parts)
            .clamp(parts.saturating_sub(second.len()), first.len());
        // Parts are numbered from the side of LP 0, whichever seed won.
        if !inside[0] {
            (first, second, count) = (second, first, parts - count);
        }
        for (side, offset, count) in [(first, 0, count), (second, count, parts - count)] {
            let inner: Vec<usize> =
                if count > 1 { self.restrict(&side).split(count) } else { vec![0; side.len()] };
            side.into_iter().zip(inner).for_each(|(lp, part): (usize, usize)| placed[lp] = offset + part);
        }
        placed
    }

    /// The load within the sorted LPs of `side`, numbered anew.
    fn restrict(&self, side: &[usize]) -> Load {
        let within = |lp: &usize| -> Vec<(usize, f64)> {
            let renumber = |&(other, flow): &(usize, f64)| Some((side.binary_search(&other).ok()?, flow));
            self.ties[*lp].iter().filter_map(renumber).collect()
        };
        Load {
            events: side.iter().map(|lp: &usize| self.events[*lp]).collect(),
            ties: side.iter().map(within).collect(),
        }
    }

    /// Which LPs are on one side of the best cut found. Neither side is empty.
    fn bisect(&self, parts: usize) -> Vec<bool> {
        let lps: usize = self.events.len();
        let mut best: (f64, usize, usize, Vec<usize>) = (f64::INFINITY, 0, 0, Vec::new());
        for seed in (0..lps).step_by(lps.div_ceil(SEEDS)) {
            let order: Vec<usize> = self.grow(seed);
            let (cost, start, member): (f64, usize, usize) = self.best_piece(&order, parts);
            if cost < best.0 {
                best = (cost, start, member, order);
            }
        }
        let (_, start, member, order) = best;
        let mut pieces: Pieces = Pieces::new(self);
        order[start..].iter().for_each(|lp: &usize| pieces.add(self, *lp));
        let root: usize = pieces.root(member);
        (0..lps).map(|lp: usize| pieces.root(lp) == root).collect()
    }

    /// All LPs, in the order in which a region that starts at `seed` takes them.
    fn grow(&self, seed: usize) -> Vec<usize> {
        let lps: usize = self.events.len();
        let mut order: Vec<usize> = Vec::with_capacity(lps);
        let mut taken: Vec<bool> = vec![false; lps];
        // By how much taking an LP would lessen the traffic over the border.
        let mut gain: Vec<f64> = (0..lps).map(|lp: usize| -self.traffic(lp)).collect();
        let mut border: BinaryHeap<(i64, usize)> = BinaryHeap::from([(0, seed)]);
        while let Some((_, lp)) = border.pop() {
            if std::mem::replace(&mut taken[lp], true) {
                continue;
            }
            order.push(lp);
            for &(other, flow) in self.ties[lp].iter().filter(|(other, _): &&(usize, f64)| !taken[*other]) {
                gain[other] += 2.0 * flow;
                border.push((gain[other] as i64, other));
            }
        }
        order
    }

    /// The least cost of a piece of some `order[start..]`, with that `start` and a member.
    fn best_piece(&self, order: &[usize], parts: usize) -> (f64, usize, usize) {
        let total: f64 = self.events.iter().sum();
        let mut pieces: Pieces = Pieces::new(self);
        let mut best: (f64, usize, usize) = (f64::INFINITY, 0, 0);
        let mut heaviest: usize = order[order.len() - 1];
        for (start, &lp) in order.iter().enumerate().skip(1).rev() {
            pieces.add(self, lp);
            let (grown, held): (usize, usize) = (pieces.root(lp), pieces.root(heaviest));
            heaviest = if pieces.events[grown] > pieces.events[held] { grown } else { held };
            let (events, border): (f64, f64) = (pieces.events[heaviest], pieces.border[heaviest]);
            let count: usize = share(events / total, parts);
            let busiest: f64 = (events / count as f64).max((total - events) / (parts - count) as f64);
            let fewer: usize = count.min(parts - count);
            // Shaving off one part at a time would take quadratic time, so it is the last resort.
            let lopsided: f64 = if fewer < parts / 4 { total } else { 0.0 };
            let cost: f64 = busiest + MESSAGE_COST * border / fewer as f64 + lopsided;
            if cost < best.0 {
                best = (cost, start, heaviest);
            }
        }
        best
    }

    fn traffic(&self, lp: usize) -> f64 {
        self.ties[lp].iter().map(|(_, flow): &(usize, f64)| flow).sum()
    }
}

/// How many of `parts` parts a side with this `fraction` of the load gets.
fn share(fraction: f64, parts: usize) -> usize {
    ((fraction * parts as f64).round() as usize).clamp(1, parts - 1)
}

/// Disjoint sets of LPs. A root holds the events of its set, and the traffic over its border.
struct Pieces {
    parent: Vec<usize>,
    added: Vec<bool>,
    events: Vec<f64>,
    border: Vec<f64>,
}

impl Pieces {
    fn new(load: &Load) -> Pieces {
        let lps: usize = load.events.len();
        Pieces {
            parent: (0..lps).collect(),
            added: vec![false; lps],
            events: load.events.clone(),
            border: (0..lps).map(|lp: usize| load.traffic(lp)).collect(),
        }
    }

    fn root(&mut self, mut lp: usize) -> usize {
        while self.parent[lp] != lp {
            self.parent[lp] = self.parent[self.parent[lp]];
            lp = self.parent[lp];
        }
        lp
    }

    fn join(&mut self, a: usize, b: usize, flow: f64) {
        let (a, b): (usize, usize) = (self.root(a), self.root(b));
        if a != b {
            self.parent[a] = b;
            self.events[b] += self.events[a];
            self.border[b] += self.border[a];
        }
        self.border[b] -= 2.0 * flow;
    }

    /// Joins `lp` to its neighbours that were added before.
    fn add(&mut self, load: &Load, lp: usize) {
        self.added[lp] = true;
        for &(other, flow) in &load.ties[lp] {
            if self.added[other] {
                self.join(lp, other, flow);
            }
        }
    }
}

/// Remembers splits, because the kernel asks for the part of one LP at a time.
#[derive(Debug, Default)]
pub(crate) struct Placement(Mutex<BTreeMap<usize, Vec<usize>>>);

impl Placement {
    pub fn part(&self, lp: LpId, parts: usize, load: impl FnOnce() -> Load) -> usize {
        if parts < 2 {
            return 0;
        }
        let mut splits: MutexGuard<'_, _> = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        splits.entry(parts).or_insert_with(|| load().split(parts))[lp as usize]
    }
}

impl Clone for Placement {
    fn clone(&self) -> Placement {
        Placement::default()
    }
}
