//! `--allocation`, and the options of each policy.
//!
//! A new policy is a variant of [`Policy`], any fields of [`AllocationOptions`], and an arm in `apply`.

use clap::{Args, ValueEnum};
use warpline::Kernel;
use warpline::allocation::Static;

use crate::failure::Failure;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Policy {
    /// Blocks of LPs, or the model's own placement, for the whole run
    Static,
}

#[derive(Args, Clone, Debug)]
#[group(skip)]
pub(crate) struct AllocationOptions {
    /// Which worker runs which LP
    #[arg(long, value_name = "POLICY", value_enum, default_value_t = Policy::Static)]
    pub allocation: Policy,
}

impl AllocationOptions {
    /// Gives `kernel` the chosen policy.
    pub fn apply(&self, kernel: Kernel) -> Result<Kernel, Failure> {
        Ok(match self.allocation {
            Policy::Static => kernel.allocation(Static),
        })
    }
}
