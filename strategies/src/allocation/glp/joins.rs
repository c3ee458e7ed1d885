//! Judges whether the LPs that join other workers between reviews leave anything for a review to do.

use warpline_core::strategy::Observation;

/// Joins suffice, with no new plan, while at most this share of the accesses needs a rendezvous.
const FEW_RENDEZVOUS: f64 = 0.15;
/// If more than this share needs one, LPs leave a worker as fast as they can join it, and joins are turned
/// off.
const FUTILE_RENDEZVOUS: f64 = 2.0 / 3.0;
/// Nothing is judged on fewer events than this for each LP.
const MIN_EVENTS_PER_LP: u64 = 4;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Joins {
    /// The share of the accesses that needed a rendezvous, as last judged, and the counts since.
    share: f64,
    events: u64,
    accesses: u64,
    rendezvous: u64,
}

impl Joins {
    #[inline]
    pub fn observe(&mut self, observed: &Observation) {
        self.events += observed.events.iter().sum::<u64>();
        self.accesses += observed.accesses.iter().map(|access| access.count).sum::<u64>();
        self.rendezvous += rendezvous(observed);
        if has_enough_events(self.events, observed) {
            *self = Joins { share: self.rendezvous as f64 / self.accesses.max(1) as f64, ..Joins::default() };
        }
    }

    #[inline]
    pub fn suffice(&self, observed: &Observation) -> bool {
        observed.rendezvous.is_some() && self.share <= FEW_RENDEZVOUS
    }

    #[inline]
    pub fn are_futile(&self) -> bool {
        self.share > FUTILE_RENDEZVOUS
    }
}

/// The rendezvous of the period, or if they were not counted, the accesses that would need one with no joins.
#[inline]
pub(super) fn rendezvous(observed: &Observation) -> u64 {
    observed.rendezvous.unwrap_or_else(|| accesses_apart(observed))
}

/// The accesses between LPs that the plan has on different workers.
#[inline]
fn accesses_apart(Observation { plan, accesses, .. }: &Observation) -> u64 {
    let apart = accesses.iter().filter(|it| plan.worker_of(it.from) != plan.worker_of(it.to));
    apart.map(|access| access.count).sum()
}

#[inline]
fn has_enough_events(events: u64, observed: &Observation) -> bool {
    events >= MIN_EVENTS_PER_LP * u64::from(observed.plan.lps())
}

/// Whether a worker's load exceeds the `tolerance` by more than the time that joins have saved, where one
/// rendezvous costs `seconds`. A new plan puts that saving at risk, as it may put the LPs that a moving LP
/// visits in turn on different workers.
#[inline]
pub(super) fn need_balancing(observed: &Observation, tolerance: f64, seconds: f64) -> bool {
    let spared = accesses_apart(observed).saturating_sub(rendezvous(observed));
    let costs = || observed.workers.iter().map(|worker| worker.cost);
    let mean = costs().sum::<f64>() / observed.workers.len() as f64;
    has_enough_events(observed.events.iter().sum(), observed)
        && costs().any(|cost| cost - mean > tolerance * mean + spared as f64 * seconds)
}
