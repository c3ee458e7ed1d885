//! `--allocation`, and the options of each policy.
//!
//! A new policy is a variant of [`Policy`], any fields of [`AllocationOptions`], and an arm in `apply`.

use clap::{Args, ValueEnum};
use warpline::Kernel;
use warpline::allocation::{Gaia, Glp, Static};

use super::values;
use crate::failure::Failure;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Policy {
    /// Blocks of LPs, or the model's own placement, for the whole run
    Static,
    /// Keep LPs that use each other's states on one worker
    Glp,
    /// Move each LP to the worker that it talks to most
    Gaia,
}

#[derive(Args, Clone, Debug)]
#[group(skip)]
pub(crate) struct AllocationOptions {
    /// Which worker runs which LP
    #[arg(long, value_name = "POLICY", value_enum, default_value_t = Policy::Static)]
    pub allocation: Policy,
    /// Under glp, the accesses between two LPs that tie them into one group
    #[arg(long, value_name = "N", default_value_t = Glp::DEFAULT_TAU_DEP, value_parser = clap::value_parser!(u64).range(1..))]
    tau_dep: u64,
    /// Under glp, the simulated time after which idle pairs are forgotten [default: two reviews]
    #[arg(long, value_name = "T", allow_negative_numbers = true, value_parser = values::time)]
    tau_freshness: Option<f64>,
    /// Under gaia, the reviews that an LP sits out after it has moved
    #[arg(long, value_name = "REVIEWS", default_value_t = Gaia::DEFAULT_MIN_STAY)]
    min_stay: u32,
}

impl AllocationOptions {
    /// Gives `kernel` the chosen policy.
    pub fn apply(&self, kernel: Kernel) -> Result<Kernel, Failure> {
        Ok(match self.allocation {
            Policy::Static => kernel.allocation(Static),
            Policy::Glp => {
                let glp: Glp = Glp::default().tau_dep(self.tau_dep);
                kernel.allocation(self.tau_freshness.into_iter().fold(glp, Glp::tau_freshness))
            }
            Policy::Gaia => kernel.allocation(Gaia::default().min_stay(self.min_stay)),
        })
    }
}
