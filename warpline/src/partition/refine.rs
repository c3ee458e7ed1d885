//! Improves a bisection by moving one node at a time (Fiduccia and Mattheyses, 1982).

use std::collections::BinaryHeap;

use super::graph::Graph;

/// A side may miss its load by this share of the load of both.
const SLACK: i64 = 100;
/// A pass ends after the first number of moves that have not helped, or after the second once their nodes have
/// `VAIN_EDGES`. A move costs a step for each edge, and in a coarse graph a node can have one to most others.
const VAIN_MOVES: (usize, usize) = (96, 16);
const VAIN_EDGES: usize = 256;
/// The most passes.
const PASSES: usize = 6;

pub(super) struct Bisection {
    /// Whether each node is on the side that is cut off.
    pub sides: Vec<bool>,
    /// By how much that side misses its load beyond the slack, and the weight of the cut.
    pub cost: (i64, i64),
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
        // The nodes on each side's border, by gain. An entry with an outdated gain is skipped.
        let mut borders: [BinaryHeap<(i64, usize)>; 2] = Default::default();
        for node in (0..graph.len()).filter(|&node: &usize| self.cut_edges[node] > 0) {
            borders[usize::from(self.sides[node])].push((self.gains[node], node));
        }
        let (mut moved, mut moves): (Vec<bool>, Vec<usize>) = (vec![false; graph.len()], Vec::new());
        let (mut best, mut kept): ((i64, i64), usize) = (self.cost(), 0);
        let mut inland = [0..graph.len(), 0..graph.len()];
        let mut vain_edges: usize = 0;
        while moves.len() < kept + if vain_edges < VAIN_EDGES { VAIN_MOVES.0 } else { VAIN_MOVES.1 } {
            for border in &mut borders {
                while border.peek().is_some_and(|&(gain, node)| moved[node] || gain != self.gains[node]) {
                    border.pop();
                }
            }
            let lopsided: bool = self.cost().0 > 0;
            let from: bool = if lopsided { self.surplus > 0 } else { borders[1].peek() > borders[0].peek() };
            let is_free = |&node: &usize| -> bool { lopsided && !moved[node] && self.sides[node] == from };
            let next: Option<usize> = borders[usize::from(from)].pop().map(|(_, node)| node);
            let Some(node) = next.or_else(|| inland[usize::from(from)].find(is_free)) else { break };
            self.flip(node);
            moved[node] = true;
            moves.push(node);
            vain_edges += graph.edges(node).len();
            for (other, _) in graph.edges(node).filter(|&(other, _)| !moved[other]) {
                borders[usize::from(self.sides[other])].push((self.gains[other], other));
            }
            if self.cost() < best {
                (best, kept, vain_edges) = (self.cost(), moves.len(), 0);
            }
        }
        moves[kept..].iter().for_each(|&node: &usize| self.flip(node));
        kept > 0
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
