//! Which rank runs which site, and which site runs which workers.

use std::ops::Range;

use warpline_core::strategy::Plan;

pub(crate) struct Layout {
    /// By rank. A host is numbered by its first rank.
    pub host_of: Vec<usize>,
    pub site_of: Vec<usize>,
    /// The ranks of each site, in order.
    pub copies: Vec<Vec<usize>>,
}

impl Layout {
    /// Makes as many sites as can have `replicas` ranks each. The ranks that are left over are
    /// further copies.
    #[inline]
    pub fn new(hosts: &[String], replicas: usize) -> Layout {
        let first =
            |host: &String| -> usize { hosts.iter().take_while(|&other: &&String| other != host).count() };
        let host_of: Vec<usize> = hosts.iter().map(first).collect();
        let mut order: Vec<usize> = (0..hosts.len()).collect();
        order.sort_by_key(|&rank: &usize| host_of[rank]);
        // Dealt host by host, a site gets two ranks of one host only if that has more than there are sites.
        let sites: usize = hosts.len() / replicas;
        let mut site_of: Vec<usize> = vec![0; hosts.len()];
        order.iter().enumerate().for_each(|(place, &rank): (usize, &usize)| site_of[rank] = place % sites);
        let mut copies: Vec<Vec<usize>> = vec![Vec::new(); sites];
        site_of.iter().enumerate().for_each(|(rank, &site): (usize, &usize)| copies[site].push(rank));
        Layout { host_of, site_of, copies }
    }

    #[inline]
    pub fn sites(&self) -> usize {
        self.copies.len()
    }

    /// The most copies that any site has. Fewer ranks than this may fail.
    #[inline]
    pub fn most_copies(&self) -> usize {
        self.copies[0].len()
    }
}

/// The workers of each site, which are consecutive.
pub(crate) struct WorkerRanges {
    starts: Vec<usize>,
    site_of: Vec<usize>,
}

impl WorkerRanges {
    /// Each site gets an equal share of the kernel instances, so an instance keeps its site as its
    /// workers come and go. Where that leaves a site with none, it is an equal share of the workers.
    /// The plan must have a worker for each site.
    #[inline]
    pub fn new(plan: &Plan, sites: usize) -> WorkerRanges {
        let (workers, instances): (usize, usize) = (plan.workers(), plan.workers_per_instance().len());
        let mut site_of: Vec<usize> =
            (0..workers).map(|worker| plan.instance_of(worker) * sites / instances).collect();
        let gapless: bool =
            site_of.is_sorted_by(|&one: &usize, &next: &usize| next == one || next == one + 1);
        if !gapless || site_of[0] != 0 || site_of[workers - 1] != sites - 1 {
            site_of = (0..workers).map(|worker: usize| worker * sites / workers).collect();
        }
        let starts = (0..=sites).map(|site: usize| site_of.partition_point(|&other: &usize| other < site));
        WorkerRanges { starts: starts.collect(), site_of }
    }

    #[inline]
    pub fn workers(&self, site: usize) -> Range<usize> {
        self.starts[site]..self.starts[site + 1]
    }

    #[inline]
    pub fn site_of(&self, worker: usize) -> usize {
        self.site_of[worker]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_copies_of_a_site_are_on_different_hosts_where_there_are_enough() {
        for hosts in ["aabb", "abab", "abba", "aabbcc", "abcaab"] {
            let names: Vec<String> = hosts.chars().map(String::from).collect();
            let layout = Layout::new(&names, 2);
            assert_eq!(layout.sites(), names.len() / 2);
            assert!(
                layout.copies.iter().all(|ranks| ranks.len() == 2 && names[ranks[0]] != names[ranks[1]]),
                "{hosts}"
            );
        }
        assert_eq!(Layout::new(&vec![String::new(); 5], 2).copies, [vec![0, 2, 4], vec![1, 3]]);
    }

    #[test]
    fn a_site_has_the_workers_of_its_instances_or_else_an_equal_share() {
        let ranges = |instances: [usize; 4]| {
            WorkerRanges::new(&Plan::blocks(9, 4).with_instances(|worker| instances[worker]), 2).starts
        };
        assert_eq!(ranges([0, 0, 0, 1]), [0, 3, 4]);
        assert_eq!(ranges([0, 1, 2, 3]), [0, 2, 4]);
        assert_eq!(ranges([0, 0, 0, 0]), [0, 2, 4]);
        assert_eq!(ranges([0, 1, 0, 1]), [0, 2, 4]);
    }
}
