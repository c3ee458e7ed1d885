//! The quickest free-flow paths, as a table of turns.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

/// Stands in the table where no path leads on.
const NO_TURN: u16 = u16::MAX;
/// The most entries in the table: 2 GiB.
const MAX_TURNS: usize = 1 << 30;
/// The most links that all searches together may scan: some minutes of one core.
const MAX_SCANS: usize = 1 << 33;
/// The links to scan that are worth starting another thread for.
const SCANS_PER_THREAD: usize = 200_000;

/// An open link between two nodes, which are numbered from 0 without gaps.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub from: u32,
    pub to: u32,
    pub minutes: f64,
    /// The least time between two vehicles that leave it.
    pub headway: f64,
}

/// For each destination and node, the link to take next.
#[derive(Clone, Debug)]
pub(super) struct Routes {
    nodes: usize,
    /// The links out of node `n` are `first_out[n]..first_out[n + 1]`.
    first_out: Vec<u32>,
    /// A row for each destination. An entry counts from the node's first link, so that it is small.
    turns: Vec<u16>,
}

impl Routes {
    /// Finds the paths to each of `destinations`, which are nodes. `links` are sorted by `from`.
    /// No path passes through a node below `first_thru`.
    pub fn find(
        nodes: usize,
        links: &[Link],
        first_thru: u32,
        destinations: &[u32],
    ) -> Result<Routes, String> {
        let zones: usize = destinations.len();
        let scans: usize = zones.saturating_mul(links.len());
        if zones.saturating_mul(nodes) > MAX_TURNS || scans > MAX_SCANS {
            return Err(format!(
                "routing to {zones} zones over {nodes} nodes and {} links is past the limits of {MAX_TURNS} \
                 for zones times nodes and {MAX_SCANS} for zones times links; merge some zones",
                links.len()
            ));
        }
        let first_out: Vec<u32> = starts(nodes, links, |link: &Link| link.from);
        if first_out.windows(2).any(|pair: &[u32]| pair[1] - pair[0] >= u32::from(NO_TURN)) {
            return Err(format!("a node has {NO_TURN} or more links out, which is past the limit; split it"));
        }
        let mut inbound: Vec<Inbound> = (0..)
            .zip(links)
            .map(|(index, link): (u32, &Link)| Inbound {
                link: *link,
                turn: (index - first_out[link.from as usize]) as u16,
            })
            .collect();
        inbound.sort_by_key(|inbound: &Inbound| inbound.link.to);
        let first_in: Vec<u32> = starts(nodes, &inbound, |inbound: &Inbound| inbound.link.to);
        let search: Search = Search { inbound, first_in, first_thru };

        let mut turns: Vec<u16> = Vec::new();
        turns.try_reserve_exact(zones * nodes).map_err(|_| {
            format!("there is no memory for the routes to {zones} zones from {nodes} nodes; merge some zones")
        })?;
        turns.resize(zones * nodes, NO_TURN);
        let rows: Mutex<_> = Mutex::new(turns.chunks_mut(nodes).zip(destinations));
        let take = || rows.lock().unwrap_or_else(PoisonError::into_inner).next();
        let work =
            || std::iter::from_fn(take).for_each(|(row, to): (&mut [u16], &u32)| search.fill(row, *to));
        let cores: usize = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        std::thread::scope(|scope: &std::thread::Scope<'_, '_>| {
            for _ in 1..cores.min(scans / SCANS_PER_THREAD) {
                // If no thread can be had, this one does it all.
                let _ = std::thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
        Ok(Routes { nodes, first_out, turns })
    }

    /// The link to take from `node` toward the destination with index `destination`. There is none
    /// at the destination itself, or if no path leads there.
    #[inline(always)]
    pub fn next(&self, node: u32, destination: u32) -> Option<u32> {
        let turn: u16 = self.turns[destination as usize * self.nodes + node as usize];
        (turn != NO_TURN).then(|| self.first_out[node as usize] + u32::from(turn))
    }

    /// The links out of `node`.
    pub fn out_of(&self, node: u32) -> Range<u32> {
        self.first_out[node as usize]..self.first_out[node as usize + 1]
    }
}

/// Where the items of each node start, and the last ones end, in a list sorted by `node`.
fn starts<T>(nodes: usize, items: &[T], node: impl Fn(&T) -> u32) -> Vec<u32> {
    (0..=nodes as u32).map(|at: u32| items.partition_point(|item: &T| node(item) < at) as u32).collect()
}

struct Inbound {
    link: Link,
    turn: u16,
}

/// Dijkstra's search, backwards from a destination.
struct Search {
    inbound: Vec<Inbound>,
    first_in: Vec<u32>,
    first_thru: u32,
}

impl Search {
    fn fill(&self, turns: &mut [u16], destination: u32) {
        let mut minutes: Vec<f64> = vec![f64::INFINITY; turns.len()];
        minutes[destination as usize] = 0.0;
        // The bits of a float that is not negative sort as the float does.
        let mut frontier: BinaryHeap<Reverse<(u64, u32)>> = BinaryHeap::from([Reverse((0, destination))]);
        while let Some(Reverse((bits, node))) = frontier.pop() {
            let (reached, node): (f64, usize) = (f64::from_bits(bits), node as usize);
            if reached > minutes[node] {
                continue;
            }
            for Inbound { link, turn } in
                &self.inbound[self.first_in[node] as usize..self.first_in[node + 1] as usize]
            {
                let (from, total): (usize, f64) = (link.from as usize, reached + link.minutes);
                // Only a strict gain moves a turn, so links of no time cannot close a loop.
                if total < minutes[from] {
                    (minutes[from], turns[from]) = (total, *turn);
                    if link.from >= self.first_thru {
                        frontier.push(Reverse((total.to_bits(), link.from)));
                    }
                }
            }
        }
    }
}
