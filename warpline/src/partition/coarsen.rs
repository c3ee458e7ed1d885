//! Gathers the nodes of a graph in small clusters of close neighbours.

use super::graph::Graph;

/// A cluster has at most so many times the mean load of a node, and at most this share of all load.
const GROWTH: i64 = 8;
const FEWEST_CLUSTERS: i64 = 32;

/// The cluster of each node, and their number. Nodes take their turns from `first` on.
pub(super) fn clusters(graph: &Graph, first: usize) -> (Vec<u32>, usize) {
    let (nodes, total): (usize, i64) = (graph.len(), graph.loads.iter().sum());
    let most: i64 = (GROWTH * total / nodes as i64).min(total / FEWEST_CLUSTERS);
    // A cluster goes by the node that the others have joined.
    let mut leaders: Vec<u32> = (0..nodes as u32).collect();
    let (mut loads, mut joined): (Vec<i64>, Vec<bool>) = (graph.loads.clone(), vec![false; nodes]);
    let (mut ties, mut near): (Vec<i64>, Vec<usize>) = (vec![0; nodes], Vec::new());
    // For each cluster, and last for none, the newest node that lay beside it and found no room. Such
    // nodes join each other, or a star and a heap of islands would never shrink.
    let mut turned_away: Vec<u32> = vec![u32::MAX; nodes + 1];
    for node in (first..nodes).chain(0..first) {
        if joined[node] {
            continue;
        }
        for (other, weight) in graph.edges(node) {
            let cluster: usize = leaders[other] as usize;
            near.extend((ties[cluster] == 0).then_some(cluster));
            ties[cluster] += weight;
        }
        let fits = |cluster: &usize| loads.get(*cluster).is_some_and(|load: &i64| load + loads[node] <= most);
        let pull = |cluster: usize| -> f32 { ties[cluster] as f32 / (loads[cluster] + most / 4) as f32 };
        let mut choice: Option<usize> =
            near.iter().copied().filter(fits).max_by(|&one, &other| pull(one).total_cmp(&pull(other)));
        if choice.is_none() {
            let beside: usize = near.iter().copied().max_by_key(|&cluster| ties[cluster]).unwrap_or(nodes);
            choice = Some(turned_away[beside] as usize).filter(fits);
            turned_away[beside] = choice.unwrap_or(node) as u32;
        }
        near.drain(..).for_each(|cluster: usize| ties[cluster] = 0);
        if let Some(cluster) = choice {
            (leaders[node], joined[cluster]) = (cluster as u32, true);
            loads[cluster] += loads[node];
        }
    }
    renumber(&leaders)
}

/// Numbers from 0 the groups in which node `i` follows `leaders[i]`, and a leader itself. Also counts them.
pub(super) fn renumber(leaders: &[u32]) -> (Vec<u32>, usize) {
    let mut count: u32 = 0;
    let number = |(node, &leader): (u32, &u32)| -> u32 {
        count += u32::from(leader == node);
        count.wrapping_sub(1)
    };
    let numbers: Vec<u32> = (0..).zip(leaders).map(number).collect();
    (leaders.iter().map(|&leader: &u32| numbers[leader as usize]).collect(), count as usize)
}
