//! Turns what the workers measured into statistics by LP.

use std::ops::Range;

use warpline_core::LpId;
use warpline_core::strategy::{Access, LpRollbacks, Observation, Plan, Traffic};

use crate::route::Routes;
use crate::status::Measurements;
use crate::{Profile, SendSample, Settings, Worker, WorkerTime};

/// The measurements of a run: those of the present period, and those of the whole.
pub(super) struct Collector {
    pub period: Observation,
    pub profile: Profile,
    pub times: Vec<WorkerTime>,
    pub sample: SendSample,
}

impl Collector {
    pub fn new(settings: &Settings, plan: &Plan) -> Collector {
        let per_lp: Vec<u64> = vec![0; if settings.profile { plan.lps() as usize } else { 0 }];
        let mut profile = Profile::default();
        (profile.events, profile.rollbacks_caused) = (per_lp.clone(), per_lp);
        Collector {
            period: Observation::new(plan.clone()),
            profile,
            times: Vec::new(),
            sample: SendSample::default(),
        }
    }

    /// Gives the period an event count and a cost for each LP below `lps`.
    pub fn make_room(&mut self, lps: usize) {
        self.period.events.resize(lps, 0);
        self.period.costs.resize(lps, 0.0);
    }

    /// Adds the measurements of `all` workers, each with its number.
    pub fn add_all(&mut self, settings: &Settings, routes: &Routes, all: Vec<(usize, Measurements)>) {
        for (worker, mut measurements) in all {
            self.sample.append(std::mem::take(&mut measurements.sample));
            self.add(settings, routes, worker, measurements);
        }
    }

    fn add(&mut self, settings: &Settings, routes: &Routes, worker: usize, measurements: Measurements) {
        let (lps, workers) = (routes.plan().lps() as usize, routes.plan().workers());
        let thread = worker / settings.team;
        self.times.resize(self.times.len().max(thread + 1), WorkerTime::default());
        self.times[thread].add(&measurements.time);

        if settings.needs.costs && !measurements.usage.is_empty() {
            self.make_room(lps);
        }
        let load = &mut self.period.workers[worker];
        load.busy_seconds += measurements.time.busy;
        load.idle_seconds += measurements.time.idle;
        self.period.squared_costs += measurements.squared_nanos as f64 / 1e18;
        let own = measurements.usage.iter().enumerate().map(|(slot, usage)| (routes.lp(worker, slot), usage));
        for (lp, usage) in own.chain(measurements.guests.iter().map(|(&lp, usage)| (lp, usage))) {
            let lp = lp as usize;
            if settings.needs.costs {
                let cost = usage.nanos as f64 / 1e9;
                self.period.events[lp] += usage.events;
                self.period.costs[lp] += cost;
                load.events += usage.events;
                load.cost += cost;
            }
        }
        for (index, &messages) in
            measurements.traffic.iter().enumerate().filter(|&(_, &messages)| messages > 0)
        {
            self.period.traffic.push(Traffic::new(
                routes.lp(worker, index / workers),
                index % workers,
                u64::from(messages),
            ));
        }
        let access =
            |((from, to), (count, last)): ((LpId, LpId), (u64, f64))| Access::new(from, to, count, last);
        self.period.accesses.extend(measurements.accesses.into_iter().map(access));
        if settings.needs.rollbacks {
            self.period.rollbacks.resize(lps, LpRollbacks::default());
        }
        for (lp, counts) in measurements.rollbacks {
            self.period.rollbacks.get_mut(lp as usize).into_iter().for_each(|sum| sum.add(&counts));
            self.profile
                .rollbacks_caused
                .get_mut(lp as usize)
                .into_iter()
                .for_each(|sum| *sum += counts.caused);
        }
        if let Some(profiled) = measurements.profiled {
            self.times[thread].add(&profiled.time);
            self.profile.latencies.add(&profiled.latencies);
            self.profile.sampled_events += profiled.sampled_events;
            for (lp, events) in profiled.events {
                self.profile.events[lp as usize] += events;
            }
        }
    }

    /// Ends the period, and starts one under `plan` at simulated time `now`.
    pub fn close(&mut self, plan: &Plan, now: f64) -> Observation {
        let mut closed = std::mem::replace(&mut self.period, Observation::new(plan.clone()));
        (closed.to, self.period.from) = (now, now);
        // A period that was measured more than once lists some pairs more than once.
        closed.traffic.sort_by_key(|traffic| (traffic.lp, traffic.worker));
        closed.traffic.dedup_by(|next, kept| {
            let same = (next.lp, next.worker) == (kept.lp, kept.worker);
            kept.messages += if same { next.messages } else { 0 };
            same
        });
        closed.accesses.sort_by_key(|access| (access.from, access.to));
        closed.accesses.dedup_by(|next, kept| {
            let same = (next.from, next.to) == (kept.from, kept.to);
            if same {
                (kept.count, kept.last) = (kept.count + next.count, kept.last.max(next.last));
            }
            same
        });
        closed
    }
}

/// Takes what `workers` have measured, each with its number among `numbers`.
pub(super) fn take_from(workers: &mut [Worker], numbers: Range<usize>) -> Vec<(usize, Measurements)> {
    numbers.zip(workers.iter_mut().map(|worker| worker.steps().take_measurements())).collect()
}
