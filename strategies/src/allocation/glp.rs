//! Granular LPs: groups by cross-state accesses.

mod affinity;
mod dependencies;
mod fingerprint;
mod groups;
mod joins;
mod regroup;

use warpline_core::LpId;
use warpline_core::strategy::{Access, Allocation, Layout, Needs, Observation, Plan, Review};

use super::budget::Budget;
use super::exchange::{self, Exchange};
use affinity::Affinities;
use dependencies::Dependencies;
use groups::Groups;
use joins::Joins;

/// Unless τ_freshness is given, a dependency is kept for at least this number of periods with no access.
const FRESH_PERIODS: f64 = 2.0;
/// Two LPs are lasting partners if they have had this number of accesses before a period, and meet again in it.
const LASTING_ACCESSES: u64 = 8;
/// A group moves if another worker leads in its accesses by this share of them.
const INERTIA: f64 = 0.1;
/// How far a worker's load may be from the mean, as a share of that.
const TOLERANCE: f64 = 0.1;
/// About what a rendezvous costs a worker, in seconds. No LP is moved for the sake of balance if the
/// rendezvous that this causes cost more than the load that moves.
const RENDEZVOUS_SECONDS: f64 = 2e-6;
/// The share of the time that reviews may take is this factor times the share of the events that needed a
/// rendezvous, kept within [`OVERHEAD`].
const OVERHEAD_PER_RENDEZVOUS: f64 = 1.0;
const OVERHEAD: std::ops::RangeInclusive<f64> = 0.02..=0.25;
/// A period is at most this multiple of each of the two before it, since one period may span a gap with no
/// events.
const MAX_GROWTH: f64 = 4.0;

/// Ties LPs that use each other's states into groups, and keeps each group on one worker: granular
/// LPs (Marziale, Nobilia, Pellegrini and Quaglia, 2016).
///
/// Within a worker, events run in one timestamp order and [`access`](warpline_core::Context::access)
/// needs no rendezvous. Each LP joins the one that it shares most accesses with. A group lives
/// longer each time that it forms again much as it was. Groups and single LPs go to the worker that
/// their lasting partners are on and their latest accesses were with, as far as the balance of the load allows.
///
/// Between its reviews, an LP that has had τ_dep rendezvous with one worker [joins](Needs::join_after) it,
/// while all others run on.
#[derive(Clone, Debug)]
pub struct Glp {
    tau_dep: u64,
    tau_freshness: Option<f64>,
    dependencies: Dependencies,
    affinities: Affinities,
    groups: Groups,
    budget: Budget,
    joins: Joins,
    /// The length of the last period in simulated time.
    span: f64,
    /// The simulated time of the next review.
    next: f64,
}

impl Default for Glp {
    #[inline]
    fn default() -> Glp {
        Glp {
            tau_dep: Glp::DEFAULT_TAU_DEP,
            tau_freshness: None,
            dependencies: Dependencies::default(),
            affinities: Affinities::default(),
            groups: Groups::new(Glp::DEFAULT_ALPHA, Glp::DEFAULT_TAU_DIF),
            budget: Budget::default(),
            joins: Joins::default(),
            span: 0.0,
            next: 0.0,
        }
    }
}

impl Glp {
    /// See [`tau_dep`](Self::tau_dep).
    pub const DEFAULT_TAU_DEP: u64 = 15;
    /// See [`alpha`](Self::alpha).
    pub const DEFAULT_ALPHA: f64 = 0.5;
    /// See [`tau_dif`](Self::tau_dif).
    pub const DEFAULT_TAU_DIF: f64 = 0.5;

    /// Sets τ_dep: how many accesses between two LPs it takes to tie them.
    #[must_use]
    #[inline]
    pub fn tau_dep(self, accesses: u64) -> Glp {
        Glp { tau_dep: accesses, ..self }
    }

    /// Sets τ_freshness: the simulated time with no access after which two LPs' count is forgotten.
    /// The default is twice the time between reviews, or as long as the two have been meeting if that is more. At NaN or below 0, no count is kept.
    #[must_use]
    #[inline]
    pub fn tau_freshness(self, time: f64) -> Glp {
        Glp { tau_freshness: Some(time), ..self }
    }

    /// Sets α: the share by which the lifetime of a group grows or shrinks each time that it forms again. It is
    /// kept between 0 and 1. At 0 or NaN, lifetimes do not adapt.
    #[must_use]
    #[inline]
    pub fn alpha(mut self, share: f64) -> Glp {
        self.groups.alpha = if share > 0.0 { share.min(1.0) } else { 0.0 };
        self
    }

    /// Sets τ_dif: how much a group must have in common with the last of its name to live longer than that did,
    /// as a share of the LPs that are in either. At 0 every group does, and above 1 or at NaN none.
    #[must_use]
    #[inline]
    pub fn tau_dif(mut self, share: f64) -> Glp {
        self.groups.tau_dif = share;
        self
    }

    /// The group of each LP. A group whose lifetime is not over stays as it is.
    #[inline]
    fn regroup(&self, now: f64, lps: usize, workers: usize) -> Vec<LpId> {
        let live: Vec<Option<LpId>> = (0..lps as LpId).map(|lp| self.groups.live_group(lp, now)).collect();
        let strongest = self.dependencies.strongest(lps, self.tau_dep, |lp| live[lp as usize].is_none());
        let mut groups = regroup::regroup(&strongest);
        groups.iter_mut().zip(live).for_each(|(group, live)| *group = live.unwrap_or(*group));
        regroup::sanitize(&mut groups, workers, || self.dependencies.totals(lps));
        groups
    }

    /// The worker of each LP. `lasting` and `passing` are the accesses between different groups, by lasting
    /// partners and by others. `lps` lists the members of each group together.
    #[inline]
    fn bind(&self, observed: &Observation, [lasting, passing]: [&[Access]; 2], lps: &[LpId]) -> Vec<u32> {
        let (plan, loads) = (&observed.plan, exchange::loads(observed));
        // Counting each LP once more gives the idle ones a pull to their homes.
        let mut accesses: Vec<f64> = vec![1.0; lps.len()];
        for access in passing {
            accesses[access.from as usize] += access.count as f64;
            accesses[access.to as usize] += access.count as f64;
        }
        // Where an LP's last few accesses went says little if it visits many partners in turn, so those count in full.
        let mut partners: Vec<Vec<(usize, f64)>> =
            vec![Vec::new(); if lasting.is_empty() { 0 } else { lps.len() }];
        for &Access { from, to, count, .. } in lasting {
            add_pull(&mut partners[from as usize], plan.worker_of(to), count as f64);
            add_pull(&mut partners[to as usize], plan.worker_of(from), count as f64);
        }
        let mut exchange = Exchange::new(plan.workers());
        let mut pulls: Vec<(usize, f64)> = Vec::new();
        for members in self.groups.split(lps) {
            let sum = |of: &[f64]| -> f64 { members.iter().map(|&lp| of[lp as usize]).sum() };
            for &lp in members {
                for (worker, share) in self.affinities.of(lp) {
                    add_pull(&mut pulls, worker, share * accesses[lp as usize]);
                }
                for &(worker, pull) in partners.get(lp as usize).into_iter().flatten() {
                    add_pull(&mut pulls, worker, pull);
                }
            }
            exchange.offer(
                sum(&loads),
                plan.worker_of(members[0]),
                INERTIA * sum(&accesses),
                pulls.drain(..),
            );
        }
        let mut worker_of: Vec<u32> = vec![0; lps.len()];
        let workers: Vec<usize> =
            exchange.settle(&vec![1.0; plan.workers()], TOLERANCE, RENDEZVOUS_SECONDS.recip());
        for (members, worker) in self.groups.split(lps).zip(workers) {
            members.iter().for_each(|&lp| worker_of[lp as usize] = worker as u32);
        }
        worker_of
    }

    /// Sets the next review: when the first group expires, but no sooner than the budget for reviews allows. The
    /// accesses between `lasting` partners count as events, since one event may make many of them.
    #[inline]
    fn schedule(&mut self, observed: &Observation, lasting: u64) {
        let span = observed.to - observed.from;
        let rendezvous = if self.joins.suffice(observed) { 0.0 } else { joins::rendezvous(observed) as f64 };
        let events: f64 = (observed.events.iter().sum::<u64>() + lasting).max(1) as f64;
        let overhead =
            (OVERHEAD_PER_RENDEZVOUS * rendezvous / events).clamp(*OVERHEAD.start(), *OVERHEAD.end());
        // Wall time is turned into simulated time by the busy seconds alone. The time to wake a worker does not
        // shrink with the period, so counting it could make each period shorter than the last.
        let busy = observed.workers.iter().map(|worker| worker.busy_seconds).fold(0.0, f64::max);
        let affordable = span * self.budget.period(observed, overhead) / busy;
        let period = affordable.min(MAX_GROWTH * span.min(std::mem::replace(&mut self.span, span)));
        // LPs outside the groups need reviews too, so a late expiry delays the next by at most `MAX_GROWTH`
        // periods.
        let first_expiry = self.groups.first_expiry().unwrap_or(0.0);
        self.next = first_expiry.max(observed.to + period).min(observed.to + MAX_GROWTH * period);
    }
}

#[inline]
fn add_pull(pulls: &mut Vec<(usize, f64)>, worker: usize, pull: f64) {
    match pulls.iter_mut().find(|known| known.0 == worker) {
        Some(known) => known.1 += pull,
        None => pulls.push((worker, pull)),
    }
}

impl Allocation for Glp {
    #[inline]
    fn place(&mut self, layout: &Layout<'_>) -> Plan {
        (self.affinities, self.next) = (Affinities::default(), 0.0);
        layout.even()
    }

    #[inline]
    fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        (needs.accesses, needs.costs) = (true, true);
        needs.join_after = if self.joins.are_futile() { u64::MAX } else { self.tau_dep.max(1) };
        needs
    }

    #[inline]
    fn review(&self) -> Review {
        Review::AtTime(self.next)
    }

    #[inline]
    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        let (old, now, span) = (&observed.plan, observed.to, observed.to - observed.from);
        let is_lasting =
            |access: &Access| self.dependencies.count(access.from, access.to) >= LASTING_ACCESSES;
        let (mut lasting, mut passing): (Vec<Access>, Vec<Access>) =
            observed.accesses.iter().copied().partition(is_lasting);
        self.dependencies.update(&observed.accesses, |first, last| match self.tau_freshness {
            Some(time) => last >= now - time,
            // Periods can be shorter than the gaps between the meetings of lasting partners.
            None => last >= now - (FRESH_PERIODS * span).max(last - first),
        });
        let groups = self.regroup(now, old.lps() as usize, old.workers());
        let lps: Vec<LpId> = self.groups.install(groups, now, span / observed.gvt_rounds.max(1) as f64);
        let lasting_count: u64 = lasting.iter().map(|access| access.count).sum();
        self.joins.observe(observed, lasting_count);
        self.schedule(observed, lasting_count);
        // Accesses within a group are direct wherever it goes, so only the others pull it.
        let group = |lp: LpId| self.groups.of[lp as usize];
        lasting.retain(|access| group(access.from) != group(access.to));
        passing.retain(|access| group(access.from) != group(access.to));
        passing.sort_unstable_by_key(|access| access.last.to_bits());
        self.affinities.update(old, &passing);
        // With fewer events than LPs the loads are unknown, and with no access there is no other reason to
        // move an LP.
        if observed.accesses.is_empty() && observed.events.iter().sum::<u64>() < u64::from(old.lps()) {
            return None;
        }
        if self.joins.suffice(observed) && !joins::need_balancing(observed, TOLERANCE, RENDEZVOUS_SECONDS) {
            return None;
        }
        let worker_of = self.bind(observed, [&lasting, &passing], &lps);
        let changed = (0..).zip(&worker_of).any(|(lp, &worker)| old.worker_of(lp) != worker as usize);
        changed.then(|| exchange::replace(old, worker_of))
    }

    #[inline]
    fn figures(&self) -> Vec<(&'static str, f64)> {
        self.groups.figures()
    }

    #[inline]
    fn groups(&self) -> Vec<Vec<LpId>> {
        self.groups.members()
    }
}
