use super::{Topology, check};
use warpline_core::LpId;

/// Any neighbour relation, stored as one sorted array.
///
/// The constructors drop repeated edges and edges from an LP to itself, so the graph does not depend
/// on the order of its edges. They panic if an edge names an LP outside `0..lps`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Graph {
    /// The neighbours of LP `i` are `targets[starts[i]..starts[i + 1]]`.
    starts: Vec<usize>,
    targets: Vec<LpId>,
}

impl Graph {
    /// A graph in which each edge makes its two ends neighbours of each other.
    pub fn undirected(lps: u32, edges: impl IntoIterator<Item = (LpId, LpId)>) -> Self {
        Self::directed(lps, edges.into_iter().flat_map(|(a, b): (LpId, LpId)| [(a, b), (b, a)]))
    }

    /// A graph in which the edge `(from, to)` makes `to` a neighbour of `from` only.
    pub fn directed(lps: u32, edges: impl IntoIterator<Item = (LpId, LpId)>) -> Self {
        let mut edges: Vec<(LpId, LpId)> = edges.into_iter().collect();
        edges.iter().for_each(|&(from, to): &(LpId, LpId)| check(from.max(to), lps));
        edges.retain(|(from, to): &(LpId, LpId)| from != to);
        edges.sort_unstable();
        edges.dedup();
        let start = |lp: LpId| -> usize { edges.partition_point(|&(from, _): &(LpId, LpId)| from < lp) };
        Self {
            starts: (0..=lps).map(start).collect(),
            targets: edges.iter().map(|&(_, to): &(LpId, LpId)| to).collect(),
        }
    }

    /// The neighbours of `lp`, in ascending order.
    #[inline]
    pub fn adjacent(&self, lp: LpId) -> &[LpId] {
        check(lp, self.lps());
        &self.targets[self.starts[lp as usize]..self.starts[lp as usize + 1]]
    }
}

impl Topology for Graph {
    #[inline]
    fn lps(&self) -> u32 {
        (self.starts.len() - 1) as u32
    }

    fn neighbours(&self, lp: LpId) -> impl Iterator<Item = LpId> {
        self.adjacent(lp).iter().copied()
    }

    fn degree(&self, lp: LpId) -> u32 {
        self.adjacent(lp).len() as u32
    }
}
