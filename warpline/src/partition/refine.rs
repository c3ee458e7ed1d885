//! Improves a bisection by moving one node at a time (Fiduccia and Mattheyses, 1982).

use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::graph::Graph;

/// A side may miss its load by this share of the load of both.
const SLACK: i64 = 100;
/// A pass ends after so many moves that have not helped, and there are at most so many passes.
const PATIENCE: usize = 96;
const PASSES: usize = 6;

pub(super) struct Bisection {
    /// Whether each node is on the side that is cut off.
    pub sides: Vec<bool>,
    /// By how much that side misses its load beyond the slack, and the weight of the cut.
    pub cost: (i64, i64),
}

/// A gain and a node in one number, which compares with no branch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry(i128);

impl Entry {
    fn node(self) -> usize {
        self.0 as usize
    }
}

struct Refinement<'a> {
    graph: &'a Graph,
    sides: Vec<bool>,
    /// By how much moving each node would lighten the cut, and how many of its edges are cut.
    gains: Vec<i64>,
    cut_edges: Vec<u32>,
    cut: i64,
    /// The load of the side that is cut off, less what it should have.
    surplus: i64,
    slack: i64,
}

/// Brings the load of the nodes that `sides` cuts off near to `target`, and then lightens the cut.
pub(super) fn improve(graph: &Graph, sides: Vec<bool>, target: i64) -> Bisection {
    let (gains, cut_edges) = (vec![0; graph.len()], vec![0; graph.len()]);
    let slack: i64 = graph.loads.iter().sum::<i64>() / SLACK;
    let mut all: Refinement<'_> =
        Refinement { graph, sides, gains, cut_edges, cut: 0, surplus: -target, slack };
    for node in 0..graph.len() {
        all.surplus += if all.sides[node] { graph.loads[node] } else { 0 };
        for (other, weight) in graph.edges(node) {
            let is_cut: bool = all.sides[node] != all.sides[other];
            all.gains[node] += if is_cut { weight } else { -weight };
            all.cut_edges[node] += u32::from(is_cut);
            all.cut += if is_cut && all.sides[node] { weight } else { 0 };
        }
    }
    (0..PASSES).all(|_| all.pass());
    Bisection { cost: all.cost(), sides: all.sides }
}

impl Refinement<'_> {
    fn cost(&self) -> (i64, i64) {
        ((self.surplus.abs() - self.slack).max(0), self.cut)
    }

    /// Moves each node at most once, best first, and keeps the moves up to the lowest cost. Returns
    /// whether there are any.
    fn pass(&mut self) -> bool {
        let graph: &Graph = self.graph;
        // The nodes on each side's border, by gain. A gain that has fallen is put right when its entry comes first.
        let mut borders: [BinaryHeap<Entry>; 2] = Default::default();
        for node in (0..graph.len()).filter(|&node: &usize| self.cut_edges[node] > 0) {
            borders[usize::from(self.sides[node])].push(self.entry(node));
        }
        let (mut moved, mut moves): (Vec<bool>, Vec<usize>) = (vec![false; graph.len()], Vec::new());
        let (mut best, mut kept): ((i64, i64), usize) = (self.cost(), 0);
        let mut inland = [0..graph.len(), 0..graph.len()];
        while moves.len() < kept + PATIENCE {
            for border in &mut borders {
                self.update_first(border, &moved);
            }
            let lopsided: bool = self.cost().0 > 0;
            let from: bool = if lopsided { self.surplus > 0 } else { borders[1].peek() > borders[0].peek() };
            let is_free = |&node: &usize| -> bool { lopsided && !moved[node] && self.sides[node] == from };
            let next: Option<usize> = borders[usize::from(from)].pop().map(Entry::node);
            let Some(node) = next.or_else(|| inland[usize::from(from)].find(is_free)) else { break };
            self.flip(node);
            moved[node] = true;
            moves.push(node);
            for (other, _) in
                graph.edges(node).filter(|&(other, _)| !moved[other] && self.sides[other] == from)
            {
                borders[usize::from(from)].push(self.entry(other));
            }
            if self.cost() < best {
                (best, kept) = (self.cost(), moves.len());
            }
        }
        moves[kept..].iter().for_each(|&node: &usize| self.flip(node));
        kept > 0
    }

    fn entry(&self, node: usize) -> Entry {
        Entry(i128::from(self.gains[node]) << u64::BITS | node as i128)
    }

    /// Makes the first entry of `border` that of a node which has not `moved`, with its present gain.
    fn update_first(&self, border: &mut BinaryHeap<Entry>, moved: &[bool]) {
        while let Some(mut first) = border.peek_mut() {
            match self.entry(first.node()) {
                _ if moved[first.node()] => _ = PeekMut::pop(first),
                present if present == *first => return,
                present => *first = present,
            }
        }
    }

    fn flip(&mut self, node: usize) {
        self.sides[node] ^= true;
        self.surplus += if self.sides[node] { self.graph.loads[node] } else { -self.graph.loads[node] };
        self.cut -= self.gains[node];
        self.gains[node] = -self.gains[node];
        for (other, weight) in self.graph.edges(node) {
            let change: i32 = if self.sides[node] == self.sides[other] { -1 } else { 1 };
            self.gains[other] += 2 * i64::from(change) * weight;
            for end in [node, other] {
                self.cut_edges[end] = self.cut_edges[end].wrapping_add_signed(change);
            }
        }
    }
}
