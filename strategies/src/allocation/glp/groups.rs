//! The groups in force, and their lifetimes.

use rustc_hash::FxHashMap;
use warpline_core::LpId;

use super::fingerprint::Fingerprint;
use crate::allocation::order::sorted_by_key;

/// A group's lifetime is k times the simulated time that GVT gains in a round. This is k for a new group.
const FIRST_K: f64 = 3.0;
const K_RANGE: std::ops::RangeInclusive<f64> = 1.0..=1000.0;

/// A group of more than one LP.
#[derive(Clone, Debug)]
struct Group {
    fingerprint: Fingerprint,
    k: f64,
    /// The simulated time at which it expires.
    until: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Groups {
    /// The share by which k grows or shrinks each time that a group forms again.
    pub alpha: f64,
    /// A group that forms again lives longer if it is at least this similar to the last group that was named
    /// after the same LP.
    pub tau_dif: f64,
    /// The group of each LP.
    pub of: Vec<LpId>,
    /// The groups of more than one LP, by the LP that each is named after.
    live: FxHashMap<LpId, Group>,
    /// Over all groups of more than one LP so far: how many, the sums of their sizes and
    /// lifetimes, and the greatest size and k.
    formed: u64,
    members: usize,
    lifetimes: f64,
    largest: usize,
    greatest_k: f64,
}

impl Groups {
    #[inline]
    pub fn new(alpha: f64, tau_dif: f64) -> Groups {
        Groups { alpha, tau_dif, ..Groups::default() }
    }

    /// The group of `lp`, if that has other members and has not expired at time `now`.
    #[inline]
    pub fn live_group(&self, lp: LpId, now: f64) -> Option<LpId> {
        let group = *self.of.get(lp as usize)?;
        self.live.get(&group).is_some_and(|entry| entry.until > now).then_some(group)
    }

    /// The members of each group of more than one LP.
    #[inline]
    pub fn members(&self) -> Vec<Vec<LpId>> {
        let mut members: Vec<Vec<LpId>> = vec![Vec::new(); self.of.len()];
        (0..).zip(&self.of).for_each(|(lp, &group)| members[group as usize].push(lp));
        members.retain(|group| group.len() > 1);
        members
    }

    /// The simulated time at which the first group expires.
    #[inline]
    pub fn first_expiry(&self) -> Option<f64> {
        self.live.values().map(|entry| entry.until).reduce(f64::min)
    }

    /// Puts new groups in force at time `now`. `delta` is what GVT gains in a round. Returns the LPs,
    /// with those of each group together.
    #[inline]
    pub fn install(&mut self, of: Vec<LpId>, now: f64, delta: f64) -> Vec<LpId> {
        let by_group = sorted_by_key(0..of.len(), |lp| u64::from(of[lp]));
        let lps: Vec<LpId> = by_group.iter().map(|&lp| lp as LpId).collect();
        self.of = of;
        let mut old = std::mem::take(&mut self.live);
        let multiple: Vec<&[LpId]> = self.split(&lps).filter(|members| members.len() > 1).collect();
        for members in multiple {
            let group = self.of[members[0] as usize];
            let entry = match old.remove(&group) {
                Some(entry) if entry.until > now => entry,
                last => self.form(members, last, now, delta),
            };
            self.live.insert(group, entry);
        }
        lps
    }

    /// The members of each group, from the LPs as [`install`](Self::install) returned them.
    #[inline]
    pub fn split<'a>(&self, lps: &'a [LpId]) -> impl Iterator<Item = &'a [LpId]> {
        lps.chunk_by(|&one, &next| self.of[one as usize] == self.of[next as usize])
    }

    #[inline]
    fn form(&mut self, members: &[LpId], last: Option<Group>, now: f64, delta: f64) -> Group {
        let fingerprint = Fingerprint::of(members);
        let k = last.map_or(FIRST_K, |last| {
            let alike = fingerprint.similarity(&last.fingerprint).max(0.0) >= self.tau_dif;
            (last.k * if alike { 1.0 + self.alpha } else { 1.0 - self.alpha })
                .clamp(*K_RANGE.start(), *K_RANGE.end())
        });
        self.formed += 1;
        self.members += members.len();
        self.lifetimes += k * delta;
        (self.largest, self.greatest_k) = (self.largest.max(members.len()), self.greatest_k.max(k));
        Group { fingerprint, k, until: now + k * delta }
    }

    #[inline]
    pub fn figures(&self) -> Vec<(&'static str, f64)> {
        let formed: f64 = self.formed.max(1) as f64;
        vec![
            ("groups", self.formed as f64),
            ("mean_group_size", self.members as f64 / formed),
            ("largest_group", self.largest as f64),
            ("mean_group_lifetime", self.lifetimes / formed),
            ("greatest_k", self.greatest_k),
        ]
    }
}
