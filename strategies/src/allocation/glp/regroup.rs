//! The paper's REGROUP and SANITIZEGROUPS. A group is named after one of its LPs.

use warpline_core::LpId;

use crate::allocation::order::sorted_by_key;

/// The group of each LP: the one that its `strongest` dependency is in.
#[inline]
pub(super) fn regroup(strongest: &[Option<LpId>]) -> Vec<LpId> {
    const NONE: LpId = LpId::MAX;
    let mut groups: Vec<LpId> = vec![NONE; strongest.len()];
    // The chain being followed stands in for the paper's recursion, which could be as deep as there are LPs.
    let mut chain: Vec<LpId> = Vec::new();
    for start in 0..strongest.len() as LpId {
        let mut next = Some(start);
        while let Some(lp) = next.filter(|&lp| groups[lp as usize] == NONE) {
            groups[lp as usize] = start;
            chain.push(lp);
            next = strongest[lp as usize];
        }
        let group = next.map_or(start, |met| groups[met as usize]);
        chain.drain(..).for_each(|lp| groups[lp as usize] = group);
    }
    groups
}

/// Takes the LPs with the fewest `accesses` out of their groups until each worker can have a group.
pub(super) fn sanitize(groups: &mut [LpId], workers: usize, accesses: impl FnOnce() -> Vec<u64>) {
    let all = 0..groups.len() as LpId;
    let mut count = all.clone().filter(|&lp| groups[lp as usize] == lp).count();
    if count >= workers {
        return;
    }
    let accesses = accesses();
    for lp in sorted_by_key(0..groups.len(), |lp| accesses[lp]) {
        let lp = lp as LpId;
        let group = std::mem::replace(&mut groups[lp as usize], lp);
        if group != lp {
            count += 1;
        } else if let Some(heir) = all.clone().find(|&other| other != lp && groups[other as usize] == lp) {
            groups.iter_mut().filter(|group| **group == lp).for_each(|group| *group = heir);
            groups[lp as usize] = lp;
            count += 1;
        }
        if count == workers {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_papers_eight_lps_form_its_three_groups() {
        let strongest = [Some(3), None, Some(6), None, Some(1), Some(6), Some(4), None];
        assert_eq!(regroup(&strongest), [0, 1, 1, 0, 1, 1, 1, 7]);
    }

    #[test]
    fn a_cycle_of_a_million_lps_is_one_group_and_needs_no_stack() {
        let strongest: Vec<_> = (0..1_000_000).map(|lp| Some((lp + 1) % 1_000_000)).collect();
        assert!(regroup(&strongest).iter().all(|&group| group == 0));
    }

    #[test]
    fn too_few_groups_lose_the_lps_with_the_fewest_accesses() {
        let sanitized = |workers| {
            let mut groups = [0, 0, 0, 0, 4];
            sanitize(&mut groups, workers, || vec![2, 9, 1, 8, 0]);
            groups
        };
        assert_eq!(sanitized(2), [0, 0, 0, 0, 4]);
        assert_eq!(sanitized(3), [0, 0, 2, 0, 4]);
        assert_eq!(sanitized(4), [0, 1, 2, 1, 4]);
        assert_eq!(sanitized(9), [0, 1, 2, 3, 4]);
    }
}
