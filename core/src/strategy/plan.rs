//! Which worker runs which LP.

use std::sync::Arc;

use crate::{Error, LpId};

/// Binds every LP to a worker, and every worker to a kernel instance.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Plan {
    lps: u32,
    /// The worker of each LP, or `None` for equal blocks of consecutive LPs, which need no table.
    table: Option<Arc<[u32]>>,
    /// The kernel instance of each worker.
    instances: Vec<u32>,
}

impl Plan {
    /// The most workers that a plan may have.
    pub const MAX_WORKERS: usize = 4096;

    /// Equal blocks of consecutive LPs, in one instance.
    pub fn blocks(lps: u32, workers: usize) -> Plan {
        Plan { lps, table: None, instances: vec![0; workers] }
    }

    /// LP `i` on worker `worker_of[i]`, in one instance. A worker may have no LP.
    pub fn new(worker_of: Vec<u32>, workers: usize) -> Plan {
        Plan { lps: worker_of.len() as u32, table: Some(worker_of.into()), instances: vec![0; workers] }
    }

    /// Puts each worker in the instance that `instance_of` gives for it.
    #[must_use]
    pub fn with_instances(mut self, instance_of: impl Fn(usize) -> usize) -> Plan {
        self.instances = (0..self.workers()).map(|worker| instance_of(worker) as u32).collect();
        self
    }

    /// The number of LPs.
    pub fn lps(&self) -> u32 {
        self.lps
    }

    /// The number of workers.
    pub fn workers(&self) -> usize {
        self.instances.len()
    }

    /// The worker that runs `lp`.
    #[inline]
    pub fn worker_of(&self, lp: LpId) -> usize {
        match &self.table {
            Some(table) => table[lp as usize] as usize,
            None => (u64::from(lp) * self.workers() as u64 / u64::from(self.lps)) as usize,
        }
    }

    /// The kernel instance that `worker` belongs to.
    pub fn instance_of(&self, worker: usize) -> usize {
        self.instances[worker] as usize
    }

    /// The number of workers in each instance.
    pub fn workers_per_instance(&self) -> Vec<usize> {
        let mut counts: Vec<usize> =
            vec![0; self.instances.iter().max().map_or(0, |&last| last as usize + 1)];
        for &instance in &self.instances {
            counts[instance as usize] += 1;
        }
        counts
    }

    /// Checks that the plan places each of `lps` LPs on one of at most `cores` workers.
    pub fn check(&self, lps: u32, cores: usize) -> Result<(), Error> {
        let (workers, most) = (self.workers(), cores.min(Plan::MAX_WORKERS));
        let fault = if self.lps != lps {
            format!("it places {} LPs, but the model has {lps}", self.lps)
        } else if !(1..=most).contains(&workers) {
            format!("it has {workers} workers, but must have from 1 to {most}")
        } else if let Some(instance) = self.instances.iter().find(|&&instance| instance as usize >= most) {
            format!("it names instance {instance}, but there can be only {most}")
        } else if let Some(lp) =
            self.table.iter().flat_map(|table| table.iter()).position(|&worker| worker as usize >= workers)
        {
            format!(
                "it puts LP {lp} on worker {}, but has only {workers} workers",
                self.worker_of(lp as LpId)
            )
        } else {
            return Ok(());
        };
        Err(Error::Plan(fault))
    }

    /// The LPs that `other` puts on a different worker. Both plans must have the same number of LPs.
    pub fn differences(&self, other: &Plan) -> Vec<LpId> {
        let Some((own, theirs)) = self.table.as_deref().zip(other.table.as_deref()) else {
            return (0..self.lps).filter(|&lp| self.worker_of(lp) != other.worker_of(lp)).collect();
        };
        (0..).zip(own.iter().zip(theirs)).filter(|(_, (one, two))| one != two).map(|(lp, _)| lp).collect()
    }

    /// Whether the plan is known to give each worker one of the equal [blocks](Self::blocks), so that routing
    /// needs no table.
    pub fn is_blocks(&self) -> bool {
        self.table.is_none() || self.workers() == 1
    }
}
