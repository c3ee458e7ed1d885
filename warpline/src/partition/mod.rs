//! Places LPs by a model's links.
//!
//! LPs that quick links tie together are merged first, as far as the loads can still be balanced
//! (`quick.rs`). What is left is cut by multilevel recursive bisection (Karypis and Kumar, 1998): the graph
//! is coarsened (`coarsen.rs`), the smallest is cut in two, and the cut is improved at each level on the
//! way back (`refine.rs`). Time and memory grow with the links, and the same links give the same parts.

mod coarsen;
mod graph;
mod quick;
mod refine;

use std::cell::RefCell;
use std::sync::Arc;

use graph::{DROPPED, Graph};
use refine::Bisection;
use warpline_core::LpId;
use warpline_core::internal::LinkTable;
use warpline_engine::{Protocol, Settings};

/// A graph of at most so many nodes is cut directly, from so many seeds.
const COARSEST: usize = 96;
const SEEDS: usize = 6;
/// The first graph of at most so many nodes is coarsened in so many ways, which costs little there.
const SMALL: usize = 2000;
const TRIES: usize = 4;
/// A graph that is cut into regions is first coarsened to at most so many nodes for each.
const NODES_PER_REGION: usize = 24;

/// The partitions of one model, each made when it is first asked for.
#[derive(Default)]
pub struct Partitions {
    links: Option<Arc<LinkTable>>,
    /// Whether the protocol cannot do with a cut link that has no delay.
    waits: bool,
    /// Each number of parts that was asked for, with the part of each LP.
    made: RefCell<Vec<(usize, Vec<u32>)>>,
}

impl Partitions {
    /// For a run with these `settings`, which hold the links.
    pub fn new(settings: &Settings) -> Partitions {
        let waits: bool = matches!(settings.protocol, Protocol::Conservative | Protocol::Stepped);
        Partitions { links: settings.links.clone(), waits, made: RefCell::default() }
    }

    /// Which of `parts` parts `lp` is in, if the model has links and there is a choice.
    pub fn part(&self, lp: LpId, parts: usize) -> Option<usize> {
        let links: &LinkTable = self.links.as_deref().filter(|_| parts > 1)?;
        let mut made = self.made.borrow_mut();
        let index = made.iter().rposition(|(count, _)| *count == parts).unwrap_or_else(|| {
            made.push((parts, partition(links, parts, self.waits)));
            made.len() - 1
        });
        made[index].1.get(lp as usize).map(|&part: &u32| part as usize)
    }
}

/// The part of each LP. With `waits`, no link that has no delay is cut.
pub(crate) fn partition(links: &LinkTable, parts: usize, waits: bool) -> Vec<u32> {
    let (graph, regions): (Graph, usize) = (Graph::new(links), links.regions_per_worker as usize);
    match quick::groups(links, &graph.loads, parts, waits) {
        Some((groups, count)) => project(&groups, &deal(&graph.merge(&groups, count), parts, regions)),
        None => deal(&graph, parts, regions),
    }
}

/// The part of each node, from its group and the part of each group.
fn project<T: Copy>(groups: &[u32], parts: &[T]) -> Vec<T> {
    groups.iter().map(|&group: &u32| parts[group as usize]).collect()
}

/// Cuts so many `regions` for each part, and deals them out so that neighbours go to different parts.
fn deal(graph: &Graph, parts: usize, regions: usize) -> Vec<u32> {
    if regions == 1 {
        return split(graph, parts);
    }
    // With many regions the exact borders matter little, so one coarse graph serves for all cuts.
    let all: usize = parts.saturating_mul(regions).min(graph.len().max(parts));
    let coarser: Option<(Vec<u32>, usize)> =
        (graph.len() > all * NODES_PER_REGION).then(|| coarsen::clusters(graph, 0));
    match coarser.filter(|(_, count)| shrinks(graph, *count) && *count >= all) {
        Some((clusters, count)) => project(&clusters, &deal(&graph.merge(&clusters, count), parts, regions)),
        None => split(graph, all).into_iter().map(|region: u32| region % parts as u32).collect(),
    }
}

/// Whether `count` nodes are few enough to be worth another level.
fn shrinks(graph: &Graph, count: usize) -> bool {
    count < graph.len() - graph.len() / 16
}

/// The part of each node. Parts with near numbers are cut apart last, so they suit one process.
fn split(graph: &Graph, parts: usize) -> Vec<u32> {
    if graph.len() <= parts {
        return (0..graph.len() as u32).collect();
    }
    let (total, upper): (i64, usize) = (graph.loads.iter().sum(), parts / 2);
    let sides: Vec<bool> = bisect(graph, total * upper as i64 / parts as i64, None).sides;
    // A side gets no more parts than it has nodes, so that no part stays empty.
    let nodes = sides.iter().filter(|&&side| side).count();
    let is_cut = 0 < nodes && nodes < graph.len();
    let upper = if is_cut { upper.clamp(parts.saturating_sub(graph.len() - nodes), nodes) } else { upper };
    let mut placed: Vec<u32> = vec![0; graph.len()];
    for (side, first, count) in [(false, 0, parts - upper), (true, parts - upper, upper)] {
        let members: Vec<usize> = (0..graph.len()).filter(|&node: &usize| sides[node] == side).collect();
        let mut inner: Vec<u32> = vec![0; members.len()];
        if count > 1 {
            let mut numbers: Vec<u32> = vec![DROPPED; graph.len()];
            (0..).zip(&members).for_each(|(number, &node): (u32, &usize)| numbers[node] = number);
            inner = split(&graph.merge(&numbers, members.len()), count);
        }
        members
            .into_iter()
            .zip(inner)
            .for_each(|(node, part): (usize, u32)| placed[node] = first as u32 + part);
    }
    placed
}

/// Cuts off nodes with about the load `target`. `attempt` numbers the tries, once they have begun.
fn bisect(graph: &Graph, target: i64, attempt: Option<usize>) -> Bisection {
    let best = |all: &mut dyn Iterator<Item = Bisection>| -> Bisection {
        all.min_by_key(|bisection: &Bisection| bisection.cost).expect("there are several")
    };
    if attempt.is_none() && (COARSEST..=SMALL).contains(&graph.len()) {
        return best(&mut (0..TRIES).map(|attempt: usize| bisect(graph, target, Some(attempt))));
    }
    let first: usize = attempt.unwrap_or(0) * graph.len() / TRIES;
    let coarser: Option<(Vec<u32>, usize)> =
        (graph.len() > COARSEST).then(|| coarsen::clusters(graph, first));
    match coarser.filter(|(_, count)| shrinks(graph, *count)) {
        Some((clusters, count)) => {
            let coarse: Vec<bool> = bisect(&graph.merge(&clusters, count), target, attempt).sides;
            refine::improve(graph, project(&clusters, &coarse), target)
        }
        None => best(&mut (0..SEEDS).map(|seed: usize| {
            let seed: usize = seed * graph.len() / SEEDS;
            refine::improve(graph, (0..graph.len()).map(|node: usize| node == seed).collect(), target)
        })),
    }
}

#[cfg(test)]
mod tests {
    use warpline_core::Links;

    use super::*;

    fn table(lps: u32, describe: impl Fn(&mut Links)) -> LinkTable {
        LinkTable::new(lps, 0.0, false, &describe).unwrap().unwrap()
    }

    /// The links that are cut, and the LPs in the largest part.
    fn judge(links: &LinkTable, parts: usize) -> (usize, usize) {
        let placed = partition(links, parts, false);
        let cut = links.links.iter().filter(|link| placed[link.from as usize] != placed[link.to as usize]);
        let size = |part| placed.iter().filter(|&&own| own == part).count();
        assert!(placed.iter().all(|&part| (part as usize) < parts));
        (cut.count(), (0..parts as u32).map(size).max().unwrap())
    }

    #[test]
    fn a_shuffled_torus_is_cut_nearly_as_well_as_by_straight_lines() {
        let id = |x: u32, y: u32| (x % 64 * 64 + y % 64) * 1237 % 4096;
        let torus = table(4096, |links| {
            for (x, y) in (0..4096).map(|cell| (cell / 64, cell % 64)) {
                links.add(id(x, y), id(x + 1, y), 1.0, 1.0);
                links.add(id(x, y), id(x, y + 1), 1.0, 1.0);
            }
        });
        for (parts, straight) in [(2, 128), (3, 192), (4, 256), (16, 512)] {
            let (cut, largest) = judge(&torus, parts);
            assert!(cut < straight * 3 / 2 && largest < 4096 / parts * 11 / 10, "{parts}: {cut}, {largest}");
        }
    }

    #[test]
    fn stars_islands_and_tiny_models_are_balanced() {
        let star = table(5000, |links| (1..5000).for_each(|lp| links.add(0, lp, 1.0, 1.0)));
        assert!(judge(&star, 4).1 < 1350);
        assert!(judge(&table(5000, |links| links.add(0, 1, 0.0, 1.0)), 4).1 < 1350);
        assert_eq!(judge(&table(3, |links| links.add(0, 1, f64::MAX, 1.0)), 8), (1, 1));
    }

    #[test]
    fn several_regions_give_each_part_a_share_of_every_stretch() {
        let chain = table(8000, |links| {
            (1..8000).for_each(|lp| links.add(lp - 1, lp, 1.0, 1.0));
            links.regions_per_worker(8);
        });
        assert!(judge(&chain, 2).0 < 40);
        for half in partition(&chain, 2, false).chunks(4000) {
            assert!((1400..2600).contains(&half.iter().sum::<u32>()));
        }
    }

    #[test]
    fn a_heavy_lp_gets_a_part_to_itself() {
        let links = table(100, |links| {
            (0..100).for_each(|lp| links.add(lp, lp, if lp == 7 { 99.0 } else { 1.0 }, 0.0))
        });
        assert!(judge(&links, 2).1 >= 97);
    }

    #[test]
    fn quick_links_are_kept_whole_although_they_are_light() {
        let ring = table(120, |links| {
            for lp in 0..120 {
                let (weight, delay) = if lp % 10 == 3 { (3.0, 8.0) } else { (1.0, 0.5) };
                links.add(lp, (lp + 1) % 120, weight, delay);
            }
        });
        let across = |parts| {
            let placed = partition(&ring, parts, false);
            ring.least_across(&|lp| placed[lp as usize] as usize)
        };
        assert_eq!([2, 3, 4, 12, 24].map(across), [8.0, 8.0, 8.0, 8.0, 0.5]);
    }

    #[test]
    fn a_protocol_that_waits_gives_up_balance_to_keep_a_link_with_no_delay() {
        let chain = table(10, |links| (0..9).for_each(|lp| links.add(lp, lp + 1, 1.0, f64::from(lp == 8))));
        let across = |waits| {
            let placed = partition(&chain, 2, waits);
            chain.least_across(&|lp| placed[lp as usize] as usize)
        };
        assert_eq!([false, true].map(across), [0.0, 1.0]);
    }
}
