//! A sample of sends as a graph, whose nodes are the LPs that it names.

use warpline_core::LpId;
use warpline_core::internal::Link;
use warpline_engine::SampledSend;

/// The sends in this first share of a sample's time teach a placement or a bet, and the rest test it.
const TEACHING_SHARE: f32 = 0.75;
/// A delay of at most this multiple of the least one is *near* it.
pub(super) const NEAR: f32 = 1.25;
/// A graph is shapeless if fewer than one edge in this number was taken twice. So is one of more than `FEWEST_DENSE`
/// nodes in which one pair in `PAIRS_PER_EDGE` has an edge.
const EDGES_PER_REPEAT: usize = 100;
const FEWEST_DENSE: usize = 32;
const PAIRS_PER_EDGE: usize = 3;
const NONE: u32 = u32::MAX;

/// The least of some delays, and about how many were near it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Least {
    pub delay: f32,
    pub near: u32,
}

impl Least {
    const OF_NONE: Least = Least { delay: f32::MAX, near: 0 };

    /// Whether some delay was 0, or less than `wanted`.
    pub fn is_quick(&self, wanted: f64) -> bool {
        f64::from(self.delay) < wanted || self.delay == 0.0
    }

    fn add(&mut self, delay: f32) {
        if delay * NEAR < self.delay {
            self.near = 0;
        }
        self.delay = self.delay.min(delay);
        self.near += u32::from(delay <= self.delay * NEAR);
    }
}

/// All sends from one node to another, or to itself.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub from: usize,
    pub to: usize,
    /// The sends that teach and those that test. Both are 0 if the edge is known from elsewhere.
    pub teaching: u32,
    pub testing: u32,
    pub least: Least,
    pub longest_delay: f32,
    /// The time of the last, and whether another had a different one. An event that was undone is sampled twice.
    time: f32,
    pub is_repeated: bool,
}

impl Edge {
    fn new(from: usize, to: usize, delay: f32) -> Edge {
        Edge {
            from,
            to,
            teaching: 0,
            testing: 0,
            least: Least { delay, near: 0 },
            longest_delay: 0.0,
            time: 0.0,
            is_repeated: false,
        }
    }

    pub fn sends(&self) -> u32 {
        self.teaching + self.testing
    }

    pub fn is_quick(&self, wanted: f64) -> bool {
        self.least.is_quick(wanted)
    }

    /// Whether only the testing sends show it.
    pub fn is_new(&self) -> bool {
        self.teaching == 0 && self.testing > 0
    }

    fn add(&mut self, &SampledSend { time, delay, .. }: &SampledSend, tests: bool) {
        self.is_repeated |= std::mem::replace(&mut self.time, time) != time && self.sends() > 0;
        *(if tests { &mut self.testing } else { &mut self.teaching }) += 1;
        self.least.add(delay);
        self.longest_delay = self.longest_delay.max(delay);
    }
}

pub(super) struct Graph {
    /// The LP of each node, and for each LP one more than its node, or 0.
    pub lps: Vec<LpId>,
    nodes: Vec<u32>,
    pub edges: Vec<Edge>,
    pub sends: usize,
    /// The delays of the sends between different nodes.
    delays: Vec<f32>,
    /// For each node, the least delay of what it sent on hearing from another LP, and the number of all such sends.
    onward: Vec<Least>,
    pub onward_sends: usize,
}

impl Graph {
    /// The graph of `sends` among this number of `lps`. It takes time for the sends, and not for each LP.
    pub fn new(lps: u32, sends: &[SampledSend]) -> Graph {
        let (nodes, onward_sends) =
            (vec![0; lps as usize], sends.iter().filter(|send| send.is_onward).count());
        let (lps, edges, onward) = Default::default();
        let delays = sends.iter().filter(|send| send.from != send.to).map(|send| send.delay).collect();
        let mut graph = Graph { lps, nodes, edges, sends: sends.len(), delays, onward, onward_sends };
        // The sends of each node, as a linked list.
        let (mut first, mut next) = (Vec::new(), vec![NONE; sends.len()]);
        for (index, send) in sends.iter().enumerate() {
            let (from, _) = (graph.node(send.from), graph.node(send.to));
            first.resize(graph.len(), NONE);
            graph.onward.resize(graph.len(), Least::OF_NONE);
            if send.is_onward {
                graph.onward[from].add(send.delay);
            }
            next[index] = std::mem::replace(&mut first[from], index as u32);
        }
        let tests = testing(sends);
        // One past the place of the newest edge to each node.
        let mut ends = vec![0; graph.len()];
        for (from, mut index) in first.into_iter().enumerate() {
            let start = graph.edges.len();
            while let Some(send) = sends.get(index as usize) {
                let to = graph.node(send.to);
                if ends[to] <= start {
                    graph.edges.push(Edge::new(from, to, f32::MAX));
                    ends[to] = graph.edges.len();
                }
                graph.edges[ends[to] - 1].add(send, tests(index as usize));
                index = next[index as usize];
            }
        }
        graph
    }

    pub fn len(&self) -> usize {
        self.lps.len()
    }

    pub fn onward(&self, node: usize) -> Least {
        self.onward.get(node).copied().unwrap_or(Least::OF_NONE)
    }

    /// The share of the sends between different nodes that had less than this `delay`.
    pub fn share_below(&self, delay: f64) -> f64 {
        let below = self.delays.iter().filter(|&&own| own < delay as f32).count();
        below as f64 / self.delays.len().max(1) as f64
    }

    /// The node of `lp`, which is added if it has none.
    pub fn node(&mut self, lp: LpId) -> usize {
        if self.nodes[lp as usize] == 0 {
            self.lps.push(lp);
            self.nodes[lp as usize] = self.lps.len() as u32;
        }
        self.nodes[lp as usize] as usize - 1
    }

    /// Adds an edge that the sample need not show.
    pub fn add_known(&mut self, from: LpId, to: LpId, delay: f32) {
        let (from, to) = (self.node(from), self.node(to));
        self.edges.push(Edge::new(from, to, delay));
    }

    /// Counts this multiple of the sends to each of `nodes` again, as if it had sent them to itself.
    pub fn add_load(&mut self, nodes: &[usize], multiple: f64) {
        if nodes.is_empty() {
            return;
        }
        let sums = [self.received(|edge| edge.teaching), self.received(|edge| edge.testing)];
        for &node in nodes {
            let [teaching, testing] = sums.each_ref().map(|sums| (f64::from(sums[node]) * multiple) as u32);
            self.edges.push(Edge { teaching, testing, ..Edge::new(node, node, f32::MAX) });
        }
    }

    /// Adds the `links` that the model has declared. Their delays are only lower bounds, so one to an LP that the
    /// sample reaches counts as no quicker than the quickest send to it.
    pub fn add_declared(&mut self, links: &[Link]) {
        let mut quickest = vec![None::<f32>; self.len()];
        for edge in self.between() {
            quickest[edge.to] =
                Some(quickest[edge.to].map_or(edge.least.delay, |least| least.min(edge.least.delay)));
        }
        for link in links.iter().filter(|link| link.from != link.to) {
            let seen = quickest.get(self.node(link.to)).copied().flatten();
            self.add_known(link.from, link.to, seen.unwrap_or(0.0).max(link.delay as f32));
        }
    }

    /// The edges between different nodes.
    pub fn between(&self) -> impl Iterator<Item = &Edge> + Clone {
        self.edges.iter().filter(|edge| edge.from != edge.to)
    }

    /// Whether the sends along these `edges` seem to go to any LP: hardly two took the same edge, or a large share of
    /// all pairs has one.
    pub fn is_shapeless<'a>(&self, edges: impl Iterator<Item = &'a Edge> + Clone) -> bool {
        let (all, repeated) = (edges.clone().count(), edges.filter(|edge| edge.is_repeated).count());
        (repeated + 1) * EDGES_PER_REPEAT <= all
            || (self.len() > FEWEST_DENSE && all * PAIRS_PER_EDGE > self.len().pow(2))
    }

    /// For each node, the sum of `count` over the edges that lead to it.
    pub fn received(&self, count: impl Fn(&Edge) -> u32) -> Vec<u32> {
        let mut sums = vec![0; self.len()];
        self.edges.iter().for_each(|edge| sums[edge.to] += count(edge));
        sums
    }
}

/// Tells by its place whether a send is one that tests. Those are the latest, so that a placement which suits only
/// a passing moment fails. Where most sends have one time, they are every fourth.
fn testing(sends: &[SampledSend]) -> impl Fn(usize) -> bool {
    let times = || sends.iter().map(|send| send.time);
    let (first, last) = (times().fold(f32::MAX, f32::min), times().fold(0.0, f32::max));
    let from = first + TEACHING_SHARE * (last - first);
    let late = times().filter(|&time| time > from).count();
    let by_time = (sends.len() / 10..=sends.len() / 2).contains(&late);
    move |index| if by_time { sends[index].time > from } else { index % 4 == 3 }
}

/// The neighbours of each node.
pub(super) struct Neighbours {
    starts: Vec<usize>,
    all: Vec<u32>,
}

impl Neighbours {
    /// Each of `pairs` names a node and a neighbour of it.
    pub fn new(nodes: usize, pairs: impl Iterator<Item = (usize, usize)> + Clone) -> Neighbours {
        let mut starts = vec![0; nodes + 1];
        pairs.clone().for_each(|(node, _)| starts[node] += 1);
        (0..nodes).for_each(|node| starts[node + 1] += starts[node]);
        let mut all = vec![0; starts[nodes]];
        for (node, neighbour) in pairs {
            starts[node] -= 1;
            all[starts[node]] = neighbour as u32;
        }
        Neighbours { starts, all }
    }

    pub fn of(&self, node: usize) -> impl Iterator<Item = usize> {
        self.all[self.starts[node]..self.starts[node + 1]].iter().map(|&other| other as usize)
    }
}
