//! Binds the LPs of one kernel instance to its workers.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use warpline_core::LpId;
use warpline_core::strategy::{Observation, Plan};

use super::loads::{Loads, sort_key};

/// In a round of [`Binding::Knapsack`], a worker may be filled to this multiple of the load of the LP that
/// began the round, which the papers call the reference.
pub(super) const OVERFLOW: f64 = 1.3;
/// About what a message costs more, in seconds, if it goes to another thread.
const REMOTE_SECONDS: f64 = 250e-9;
/// Neighbours need not stay together if that saves less than this share of the time.
const NEGLIGIBLE_SHARE: f64 = 0.03;

/// How a load-sharing policy binds the LPs of an instance to its workers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Binding {
    /// The papers' greedy knapsack. In each round the heaviest LP that is left goes to the worker
    /// with least to do, and the others take LPs in turn until they would pass that one by 30% of it.
    /// Every worker gets LPs from everywhere, so the balance survives a load that moves.
    #[default]
    Knapsack,
    /// Lines the LPs up by present worker and id, and cuts the line into runs of equal load.
    /// Neighbours stay together, which matters when events are short and mostly cross LPs.
    Runs,
    /// The knapsack where messages are so few that scattering neighbours costs next to nothing. Otherwise runs,
    /// unless the load moves so quickly that those lose more by imbalance than the knapsack does by messages.
    Auto,
}

impl Binding {
    /// Binds all LPs to so many `workers` of one instance, or to one worker if that is 0. For
    /// [`Runs`](Self::Runs), the LPs are lined up by id. [`Auto`](Self::Auto) knows no messages here, and makes runs.
    #[inline]
    pub fn plan(self, loads: &Loads, workers: usize) -> Plan {
        let lps: Vec<LpId> = (0..loads.len() as LpId).collect();
        let mut worker_of: Vec<u32> = vec![0; lps.len()];
        self.bind(&lps, loads, workers.max(1), |lp, worker| worker_of[lp as usize] = worker as u32);
        Plan::new(worker_of, workers.max(1))
    }

    /// The result of `plan` for `loads` under this binding. `earlier` are the loads of the review before.
    pub(super) fn apply(
        self,
        observed: &Observation,
        (loads, earlier): (&Loads, &Loads),
        plan: impl Fn(&Loads, Binding) -> Plan,
    ) -> Plan {
        if self != Binding::Auto {
            return plan(loads, self);
        }
        let busy: f64 = observed.workers.iter().map(|worker| worker.busy_seconds).sum();
        let messages = observed.local_messages as f64 + observed.remote_messages as f64;
        let price = messages * REMOTE_SECONDS / busy;
        // A binding is judged by how the plan that it would have made a period ago would have fared since.
        let peak = |binding: Binding| loads.bottleneck(&plan(earlier, binding)).1;
        let runs_lose = || {
            let break_even = peak(Binding::Runs) / (1.0 + price);
            break_even > 1.0 / observed.cores as f64 && peak(Binding::Knapsack) < break_even
        };
        let scatters = price < NEGLIGIBLE_SHARE || (earlier.len() == loads.len() && runs_lose());
        plan(loads, if scatters { Binding::Knapsack } else { Binding::Runs })
    }

    /// Calls `bind` once for each of `lps`, with a number below `workers`. [`apply`](Self::apply) settles
    /// what `Auto` stands for.
    pub(super) fn bind(self, lps: &[LpId], loads: &Loads, workers: usize, bind: impl FnMut(LpId, usize)) {
        match self {
            Binding::Knapsack => knapsack(&loads.heaviest_first(lps.iter().copied()), workers, bind),
            Binding::Runs | Binding::Auto => runs(lps, loads, workers, bind),
        }
    }
}

/// See [`Binding::Knapsack`]. In a round, a worker is `waiting` until it gets its first LP, then `open`, and
/// `full` once an LP does not fit. A round touches only the workers that get an LP in it, so the whole takes
/// O(n log workers).
fn knapsack(heaviest_first: &[(LpId, f64)], workers: usize, mut bind: impl FnMut(LpId, usize)) {
    let mut levels: Vec<f64> = vec![0.0; workers];
    let mut waiting: BinaryHeap<Reverse<(u64, usize)>> =
        (0..workers).map(|worker| Reverse((0, worker))).collect();
    let (mut open, mut full): (VecDeque<usize>, Vec<usize>) = (VecDeque::new(), Vec::new());
    let mut capacity = 0.0;
    for &(lp, load) in heaviest_first {
        let fits = |worker: usize| levels[worker] + load <= capacity;
        // Workers that have had no LP in this round come first, the emptiest in front.
        if let Some(&Reverse((_, worker))) = waiting.peek()
            && fits(worker)
        {
            waiting.pop();
            open.push_front(worker);
        }
        while let Some(worker) = open.pop_front_if(|worker| !fits(*worker)) {
            full.push(worker);
        }
        let worker = if let Some(worker) = open.pop_front() {
            open.push_back(worker);
            worker
        } else {
            waiting.extend(full.drain(..).map(|worker| Reverse((sort_key(levels[worker]), worker))));
            let Reverse((_, emptiest)) = waiting.pop().expect("an instance has a worker");
            capacity = levels[emptiest] + OVERFLOW * load;
            full.push(emptiest);
            emptiest
        };
        levels[worker] += load;
        bind(lp, worker);
    }
}

/// See [`Binding::Runs`].
fn runs(lps: &[LpId], loads: &Loads, workers: usize, mut bind: impl FnMut(LpId, usize)) {
    let (mut worker, mut level, mut left): (usize, f64, f64) = (0, 0.0, loads.sum(lps));
    for &lp in lps {
        // The fair share is of what is left, so one heavy LP does not starve the next run.
        let fair = left / (workers - worker) as f64;
        if level > 0.0 && level + loads.of(lp) / 2.0 > fair && worker + 1 < workers {
            (worker, left, level) = (worker + 1, left - level, 0.0);
        }
        level += loads.of(lp);
        bind(lp, worker);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bound(binding: Binding, weights: &[f64], workers: usize) -> Vec<usize> {
        let plan = binding.plan(&Loads::new(weights.len() as u32, weights), workers);
        (0..plan.lps()).map(|lp| plan.worker_of(lp)).collect()
    }

    #[test]
    fn knapsacks_fill_in_turn_to_thirty_percent_over_the_reference() {
        // The reference is 100, so the capacity is 130. Worker 1 takes 70 + 55, and worker 2 takes
        // 60 + 50 + 19. Then 8 fits in neither, and starts a round on worker 0.
        let weights = [100.0, 70.0, 60.0, 55.0, 50.0, 19.0, 8.0];
        assert_eq!(bound(Binding::Knapsack, &weights, 3), [0, 1, 2, 1, 2, 2, 0]);
        assert_eq!(bound(Binding::Knapsack, &[100.0, 90.0, 39.0], 2), [0, 1, 1]);
        assert_eq!(bound(Binding::Knapsack, &[100.0, 91.0, 40.0, 1.0], 2), [0, 1, 1, 0]);
    }

    #[test]
    fn later_rounds_make_up_for_an_overflow() {
        let mut weights = vec![1.0; 31];
        weights[0] = 10.0;
        let on_first = bound(Binding::Knapsack, &weights, 2).iter().filter(|&&worker| worker == 0).count();
        assert_eq!(on_first, 11);
    }

    #[test]
    fn runs_keep_the_order_and_give_a_heavy_lp_its_own_worker() {
        assert_eq!(bound(Binding::Runs, &[20.0, 1.0, 1.0, 1.0, 1.0], 3), [0, 1, 1, 2, 2]);
        assert_eq!(bound(Binding::Runs, &[1.0; 6], 3), [0, 0, 1, 1, 2, 2]);
    }
}
