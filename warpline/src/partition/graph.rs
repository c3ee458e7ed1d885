//! An undirected graph with whole loads and weights.

use warpline_core::internal::{Link, LinkTable};

/// The weights of all links are scaled to about this sum, so that no sum of them overflows.
const TOTAL_WEIGHT: f64 = (1 << 30) as f64;
/// In place of a node's new number, leaves it out.
pub(super) const DROPPED: u32 = u32::MAX;

pub(super) struct Graph {
    pub loads: Vec<i64>,
    /// The other end and the weight of each edge, with those of node `i` from `starts[i]` on. Two nodes
    /// may have several.
    edges: Vec<(u32, u32)>,
    starts: Vec<usize>,
}

impl Graph {
    /// A node for each LP. Every load and weight is at least 1.
    pub fn new(table: &LinkTable) -> Graph {
        let (lps, links): (usize, &[Link]) = (table.lps as usize, &table.links);
        let heaviest: f64 = links.iter().map(|link: &Link| link.weight).fold(f64::MIN_POSITIVE, f64::max);
        let sum: f64 = links.iter().map(|link: &Link| link.weight / heaviest).sum();
        let scale: f64 = TOTAL_WEIGHT / sum.max(1.0);
        let (mut loads, mut starts): (Vec<i64>, Vec<usize>) = (vec![1; lps], vec![0; lps + 1]);
        for link in links.iter().filter(|link: &&Link| link.from != link.to) {
            starts[link.from as usize] += 1;
            starts[link.to as usize] += 1;
        }
        (0..lps).for_each(|lp: usize| starts[lp + 1] += starts[lp]);
        let mut edges: Vec<(u32, u32)> = vec![(0, 0); starts[lps]];
        for link in links {
            let weight: u32 = (link.weight / heaviest * scale) as u32;
            loads[link.to as usize] += i64::from(weight);
            if link.from != link.to {
                for (node, other) in [(link.from, link.to), (link.to, link.from)] {
                    starts[node as usize] -= 1;
                    edges[starts[node as usize]] = (other, weight + 1);
                }
            }
        }
        Graph { loads, edges, starts }
    }

    pub fn len(&self) -> usize {
        self.loads.len()
    }

    /// The neighbours of `node`, each with the weight of an edge.
    #[inline]
    pub fn edges(&self, node: usize) -> impl ExactSizeIterator<Item = (usize, i64)> {
        let edges: &[(u32, u32)] = &self.edges[self.starts[node]..self.starts[node + 1]];
        edges.iter().map(|&(other, weight): &(u32, u32)| (other as usize, i64::from(weight)))
    }

    /// The graph of `count` nodes in which node `i` has become part of node `numbers[i]`.
    pub fn merge(&self, numbers: &[u32], count: usize) -> Graph {
        // The members of each new node, as a linked list.
        let (mut first, mut next): (Vec<u32>, Vec<u32>) = (vec![DROPPED; count], vec![DROPPED; self.len()]);
        for (node, &number) in numbers.iter().enumerate().filter(|(_, number)| **number != DROPPED) {
            next[node] = std::mem::replace(&mut first[number as usize], node as u32);
        }
        let mut merged: Graph = Graph { loads: vec![0; count], edges: Vec::new(), starts: vec![0] };
        // One past the place of the newest edge to each new node.
        let mut ends: Vec<usize> = vec![0; count];
        for (number, mut member) in first.into_iter().enumerate() {
            let start: usize = merged.edges.len();
            while member != DROPPED {
                merged.loads[number] += self.loads[member as usize];
                for (other, weight) in self.edges(member as usize) {
                    let other: u32 = numbers[other];
                    let Some(end) = ends.get_mut(other as usize).filter(|_| other as usize != number) else {
                        continue;
                    };
                    if *end <= start {
                        merged.edges.push((other, 0));
                        *end = merged.edges.len();
                    }
                    merged.edges[*end - 1].1 += weight as u32;
                }
                member = next[member as usize];
            }
            merged.starts.push(merged.edges.len());
        }
        merged
    }
}
