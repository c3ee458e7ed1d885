//! The graph of a model's LPs, and the least delays that follow from it.

use crate::{Error, LpId};

/// Which LPs send to which, how much and how soon. [`Model::links`](crate::Model::links) fills it in.
#[derive(Debug)]
pub struct Links {
    all: Vec<Link>,
    regions: u32,
    is_serial: bool,
}

/// One link, as the model gave it.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    /// The sender.
    pub from: LpId,
    /// The receiver.
    pub to: LpId,
    /// About how many events take the link, in any one unit.
    pub weight: f64,
    /// The least delay of those events.
    pub delay: f64,
}

impl Links {
    /// Says that LP `from` sends about `weight` events to LP `to`, each with at least `least_delay`.
    ///
    /// Weights may be in any one unit, and an LP's load is the weight of the links that lead to it. So a link
    /// from an LP to itself stands for the events that it schedules; its delay is not used. If a link is
    /// added more than once, its weights add up and the smallest of its delays holds.
    #[inline]
    pub fn add(&mut self, from: LpId, to: LpId, weight: f64, least_delay: f64) {
        self.all.push(Link { from, to, weight, delay: least_delay });
    }

    /// Whether the run is serial, and so uses no weights. A model whose weights take time to work out may then add
    /// no link at all, provided that all their delays would equal its lookahead.
    pub fn is_for_serial_run(&self) -> bool {
        self.is_serial
    }

    /// Asks the partitioner to give each worker this number of separate `regions` of the graph. The default
    /// is one.
    ///
    /// More links are then cut. But where activity moves about the graph in bursts, as it does in a circuit,
    /// every worker has a share of each burst.
    pub fn regions_per_worker(&mut self, regions: u32) {
        self.regions = regions.max(1);
    }
}

/// A model's links, checked and indexed.
pub struct LinkTable {
    /// The number of LPs in the model.
    pub lps: u32,
    /// The links as the model gave them.
    pub links: Vec<Link>,
    /// See [`Links::regions_per_worker`].
    pub regions_per_worker: u32,
    /// The least delay of a send that has no link. No link is slower.
    pub unlinked: f64,
    /// The least delay of any send to another LP.
    pub least: f64,
    /// The destination and delay of each link that is quicker than `unlinked`, sorted, with those of LP
    /// `i` from `starts[i]` on. Both are empty if there is none.
    quick: Vec<(LpId, f64)>,
    starts: Vec<usize>,
}

impl LinkTable {
    /// The links that `describe` adds for `lps` LPs with this `lookahead`, if it adds any.
    pub fn new(
        lps: u32,
        lookahead: f64,
        is_serial: bool,
        describe: &dyn Fn(&mut Links),
    ) -> Result<Option<LinkTable>, Error> {
        let mut links: Links = Links { all: Vec::new(), regions: 1, is_serial };
        describe(&mut links);
        let Links { all: links, regions: regions_per_worker, .. } = links;
        links.iter().try_for_each(|link| check(link, lps))?;
        let between = || links.iter().filter(|link| link.from != link.to);
        let unlinked = between().map(|link| link.delay).fold(lookahead, f64::max);
        let least = between().map(|link| link.delay).fold(unlinked, f64::min);
        let mut quick: Vec<&Link> = between().filter(|link| link.delay < unlinked).collect();
        quick.sort_unstable_by_key(|link| (link.from, link.to, link.delay.abs().to_bits()));
        let mut starts: Vec<usize> = vec![0; if quick.is_empty() { 0 } else { lps as usize + 1 }];
        quick.iter().for_each(|link| starts[link.from as usize + 1] += 1);
        (1..starts.len()).for_each(|lp| starts[lp] += starts[lp - 1]);
        let quick: Vec<(LpId, f64)> = quick.into_iter().map(|link| (link.to, link.delay)).collect();
        Ok((!links.is_empty()).then_some(LinkTable {
            lps,
            links,
            regions_per_worker,
            unlinked,
            least,
            quick,
            starts,
        }))
    }

    fn quick_from(&self, from: LpId) -> &[(LpId, f64)] {
        let span = self.starts.get(from as usize..from as usize + 2);
        span.map_or(&[], |span| &self.quick[span[0]..span[1]])
    }

    /// The least delay of a send from one LP to another.
    pub fn least_delay(&self, from: LpId, to: LpId) -> f64 {
        let quick = self.quick_from(from);
        let first = quick.get(quick.partition_point(|link| link.0 < to));
        first.filter(|link| link.0 == to).map_or(self.unlinked, |link| link.1)
    }

    /// The least delay of any send between two parts, if `part` tells the part of each LP.
    pub fn least_across(&self, part: &dyn Fn(LpId) -> usize) -> f64 {
        let mut across = self.unlinked;
        for from in 0..self.lps {
            if across == self.least {
                break;
            }
            let cut = self.quick_from(from).iter().filter(|link| part(link.0) != part(from));
            across = cut.map(|link| link.1).fold(across, f64::min);
        }
        across
    }
}

impl std::fmt::Debug for LinkTable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} links", self.links.len())
    }
}

fn check(&Link { from, to, weight, delay }: &Link, lps: u32) -> Result<(), Error> {
    let is_sound = |value: f64| value >= 0.0 && value.is_finite();
    let fault = if from >= lps || to >= lps {
        format!("names an LP that does not exist; the model has {lps}, numbered from 0")
    } else if !is_sound(weight) {
        format!("has the weight {weight}; it must be finite and not negative")
    } else if !is_sound(delay) {
        format!("has the least delay {delay}; it must be finite and not negative")
    } else {
        return Ok(());
    };
    Err(Error::Config(format!("the model's link from LP {from} to LP {to} {fault}")))
}
