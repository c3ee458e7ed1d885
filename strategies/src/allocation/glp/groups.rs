//! The groups in force, and their lifetimes.

use rustc_hash::FxHashMap;
use warpline_core::LpId;

use super::fingerprint::Fingerprint;
use crate::allocation::order::sorted_by_key;

/// A lifetime is k times the simulated time that GVT gains in a round. This is the first k, the
/// share by which it grows or shrinks, and its range.
const FIRST_K: f64 = 3.0;
const ALPHA: f64 = 0.5;
const KS: std::ops::RangeInclusive<f64> = 1.0..=1000.0;
/// A group at least this similar to the last of its name has stayed alike, and lives longer.
const ALIKE: f64 = 0.5;

/// A group of more than one LP.
#[derive(Clone, Debug)]
struct Tie {
    fingerprint: Fingerprint,
    k: f64,
    until: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Groups {
    /// The group of each LP.
    pub of: Vec<LpId>,
    ties: FxHashMap<LpId, Tie>,
    /// Over all groups of more than one LP so far: how many, the sums of their sizes and
    /// lifetimes, and the greatest size and k.
    formed: u64,
    members: usize,
    lifetimes: f64,
    largest: usize,
    greatest_k: f64,
}

impl Groups {
    /// The group that `lp` is still tied to at time `now`.
    #[inline]
    pub fn tie(&self, lp: LpId, now: f64) -> Option<LpId> {
        let group: LpId = *self.of.get(lp as usize)?;
        self.ties.get(&group).is_some_and(|tie: &Tie| tie.until > now).then_some(group)
    }

    /// When the first group is untied.
    #[inline]
    pub fn first_end(&self) -> Option<f64> {
        self.ties.values().map(|tie: &Tie| tie.until).reduce(f64::min)
    }

    /// Puts new groups in force at time `now`. `delta` is what GVT gains in a round. Returns the LPs,
    /// with those of each group together.
    #[inline]
    pub fn install(&mut self, of: Vec<LpId>, now: f64, delta: f64) -> Vec<LpId> {
        let by_group = sorted_by_key(0..of.len(), |lp| u64::from(of[lp]));
        let lps: Vec<LpId> = by_group.iter().map(|&lp| lp as LpId).collect();
        self.of = of;
        let mut old: FxHashMap<LpId, Tie> = std::mem::take(&mut self.ties);
        let ties: Vec<&[LpId]> = self.split(&lps).filter(|members: &&[LpId]| members.len() > 1).collect();
        for members in ties {
            let group: LpId = self.of[members[0] as usize];
            let tie: Tie = match old.remove(&group) {
                Some(tie) if tie.until > now => tie,
                last => self.form(members, last, now, delta),
            };
            self.ties.insert(group, tie);
        }
        lps
    }

    /// The members of each group, from the LPs as [`install`](Self::install) returned them.
    #[inline]
    pub fn split<'a>(&self, lps: &'a [LpId]) -> impl Iterator<Item = &'a [LpId]> {
        lps.chunk_by(|&one: &LpId, &next: &LpId| self.of[one as usize] == self.of[next as usize])
    }

    #[inline]
    fn form(&mut self, members: &[LpId], last: Option<Tie>, now: f64, delta: f64) -> Tie {
        let fingerprint: Fingerprint = Fingerprint::of(members);
        let k: f64 = last.map_or(FIRST_K, |last: Tie| {
            let alike: bool = fingerprint.similarity(&last.fingerprint) >= ALIKE;
            (last.k * if alike { 1.0 + ALPHA } else { 1.0 - ALPHA }).clamp(*KS.start(), *KS.end())
        });
        self.formed += 1;
        self.members += members.len();
        self.lifetimes += k * delta;
        (self.largest, self.greatest_k) = (self.largest.max(members.len()), self.greatest_k.max(k));
        Tie { fingerprint, k, until: now + k * delta }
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
