//! Judges whether the LPs that join other workers between reviews leave anything for a review to do.

use warpline_core::strategy::Observation;

/// Joins suffice, with no new plan, while at most this share of the accesses needs a rendezvous.
const FEW_RENDEZVOUS: f64 = 0.15;
/// If more than this share needs one, LPs leave a worker as fast as they can join it, and joins are turned
/// off.
const FUTILE_RENDEZVOUS: f64 = 2.0 / 3.0;
/// If more than this share of the accesses is between lasting partners, an LP that joins a passing one would
/// leave those, and joins are turned off too.
const MOST_LASTING: f64 = 0.5;
/// Nothing is judged on fewer events than this for each LP.
const MIN_EVENTS_PER_LP: u64 = 4;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Joins {
    /// The shares of the accesses that needed a rendezvous and that were between lasting partners, as last judged,
    /// and the counts since.
    share: f64,
    lasting_share: f64,
    events: u64,
    accesses: u64,
    rendezvous: u64,
    lasting: u64,
}

impl Joins {
    /// Adds a period, in which so many accesses were between `lasting` partners.
    #[inline]
    pub fn observe(&mut self, observed: &Observation, lasting: u64) {
        self.lasting += lasting;
        self.events += observed.events.iter().sum::<u64>();
        self.accesses += observed.accesses.iter().map(|access| access.count).sum::<u64>();
        self.rendezvous += rendezvous(observed);
        if has_enough_events(self.events, observed) {
            let [share, lasting_share] =
                [self.rendezvous, self.lasting].map(|count| count as f64 / self.accesses.max(1) as f64);
            *self = Joins { share, lasting_share, ..Joins::default() };
        }
    }

    #[inline]
    pub fn suffice(&self, observed: &Observation) -> bool {
        observed.rendezvous.is_some() && self.share <= FEW_RENDEZVOUS && !self.are_futile()
    }

    #[inline]
    pub fn are_futile(&self) -> bool {
        self.share > FUTILE_RENDEZVOUS || self.lasting_share > MOST_LASTING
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
