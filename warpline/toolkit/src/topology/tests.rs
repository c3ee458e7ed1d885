use std::collections::VecDeque;

use rand::SeedableRng;

use super::*;

fn around(topology: &impl Topology, lp: LpId) -> Vec<LpId> {
    topology.neighbours(lp).collect()
}

/// Neighbours are distinct and mutual, and `distance` agrees with a breadth-first search.
fn assert_consistent(topology: &impl Topology, distance: impl Fn(LpId, LpId) -> u32) {
    for from in 0..topology.lps() {
        let near = around(topology, from);
        for (index, &lp) in near.iter().enumerate() {
            assert!(lp != from && !near[..index].contains(&lp));
            assert!(around(topology, lp).contains(&from));
        }
        let mut seen = vec![false; topology.lps() as usize];
        let mut queue = VecDeque::from([(from, 0)]);
        while let Some((lp, hops)) = queue.pop_front() {
            if !std::mem::replace(&mut seen[lp as usize], true) {
                assert_eq!(distance(from, lp), hops, "from {from} to {lp}");
                queue.extend(topology.neighbours(lp).map(|next| (next, hops + 1)));
            }
        }
        assert!(seen.iter().all(|&seen| seen));
    }
}

#[test]
fn neighbours_and_distances_agree_at_every_small_size() {
    for cells in 0..40 {
        let (ring, hexagons) = (Ring::new(cells), Hexagons::with_cells(cells));
        assert_eq!(hexagons.lps(), cells);
        assert_consistent(&ring, |a, b| ring.distance(a, b));
        assert_consistent(&hexagons, |a, b| hexagons.distance(a, b));
        let (torus, hexagons) = (Torus::new(cells % 6, cells / 6), Hexagons::new(cells % 6, cells / 6));
        assert_consistent(&torus, |a, b| torus.distance(a, b));
        assert_consistent(&hexagons, |a, b| hexagons.distance(a, b));
    }
}

#[test]
fn ring_and_torus_wrap_around() {
    assert_eq!(around(&Ring::new(5), 0), [1, 4]);
    assert_eq!(Ring::new(u32::MAX).step(u32::MAX - 1, 2), 1);
    assert_eq!(around(&Torus::new(4, 3), 0), [1, 3, 4, 8]);
    assert_eq!(Torus::new(4, 3).step(0, -1, -4), 11);
}

#[test]
fn hexagons_have_six_sides_inside_and_fewer_at_the_edge() {
    let grid = Hexagons::with_cells(16);
    assert_eq!((grid.columns(), grid.rows()), (4, 4));
    assert_eq!(around(&grid, 5), [6, 2, 1, 4, 9, 10]);
    assert_eq!(around(&grid, 0), [1, 4]);
    for side in Side::ALL {
        assert_eq!(grid.neighbour(grid.neighbour(9, side).unwrap(), side.opposite()), Some(9));
    }
}

#[test]
fn graph_drops_loops_and_repeated_edges() {
    let edges = [(2, 0), (0, 1), (1, 1), (0, 2)];
    assert_eq!(Graph::undirected(4, edges).adjacent(0), [1, 2]);
    assert_eq!(Graph::undirected(4, edges).adjacent(1), [0]);
    assert_eq!(Graph::directed(4, edges).degree(1), 0);
}

#[test]
#[should_panic(expected = "LP 4 is outside a topology of 4 LPs")]
fn edge_to_an_unknown_lp_is_refused() {
    Graph::directed(4, [(0, 4)]);
}

#[test]
fn random_neighbour_is_uniform_and_absent_for_a_lone_lp() {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let graph = Graph::undirected(5, [(0, 1), (0, 2), (0, 3)]);
    let mut counts = [0; 4];
    for _ in 0..3000 {
        counts[graph.random_neighbour(0, &mut rng).unwrap() as usize] += 1;
    }
    assert!(counts[1..].iter().all(|count| (900..1100).contains(count)), "{counts:?}");
    assert_eq!(graph.random_neighbour(4, &mut rng), None);
}
