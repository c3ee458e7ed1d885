//! `--allocation`, and the options of each policy.
//!
//! A new policy is a variant of [`Policy`], any fields of [`AllocationOptions`], and an arm in `apply`.

use std::fmt;

use clap::builder::{EnumValueParser, TypedValueParser};
use clap::{Args, ValueEnum};
use warpline::Kernel;
use warpline::allocation::{Binding, Cadence, Gaia, Glp, Migrate, Static, Wevr, WorkloadFactor};

use super::values;
use crate::strategies::{Choice, Parser, Part};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Policy {
    /// Blocks of LPs, or the model's own placement, for the whole run
    Static,
    /// Cores follow the cost of committed events; LPs stay in their kernel instance
    Wevr,
    /// Cores follow the cost of pending events; LPs stay in their kernel instance
    WorkloadFactor,
    /// LPs move from the busiest kernel instance to the idlest; with one instance, every worker becomes one
    Migrate,
    /// Keep LPs that use each other's states on one worker
    Glp,
    /// Move each LP to the worker that it talks to most
    Gaia,
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.to_possible_value().expect("no policy is hidden").get_name())
    }
}

impl Part for Policy {
    const FLAG: &'static str = "allocation";

    fn parser() -> impl TypedValueParser<Value = Policy> {
        EnumValueParser::new()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum BindingName {
    /// Deal the LPs out by cost, so that every worker has some from everywhere
    Knapsack,
    /// Cut the LPs into runs of equal cost, so that neighbours stay together
    Runs,
    /// Knapsack where messages are few or the load moves quickly, and otherwise runs
    Auto,
}

#[derive(Args, Clone, Debug)]
#[group(skip)]
pub(crate) struct AllocationOptions {
    /// Which worker runs which LP
    #[arg(long, value_name = "POLICY", default_value = "static", value_parser = Parser::<Policy>::shipped())]
    pub allocation: Choice<Policy>,
    /// Under wevr, workload-factor and migrate, how an instance's LPs are bound to its workers; workload-factor's default is knapsack
    #[arg(long, value_name = "RULE", value_enum, default_value_t = BindingName::Auto)]
    #[arg(default_value_if("allocation", "workload-factor", "knapsack"))]
    binding: BindingName,
    /// Under wevr, workload-factor and migrate, the wall time between reviews [default: self-tuned]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true, value_parser = values::amount)]
    review_every: Option<f64>,
    /// Under those three, apply every plan, also one whose gain is below its cost
    #[arg(long)]
    always_rebind: bool,
    /// Under glp, the accesses between two LPs that tie them into one group
    #[arg(long, value_name = "N", default_value_t = Glp::DEFAULT_TAU_DEP, value_parser = clap::value_parser!(u64).range(1..))]
    tau_dep: u64,
    /// Under glp, the simulated time after which idle pairs are forgotten [default: two reviews, or as long as they have lasted]
    #[arg(long, value_name = "T", allow_negative_numbers = true, value_parser = values::time)]
    tau_freshness: Option<f64>,
    /// Under glp, the share by which a group's lifetime grows or shrinks when it forms again
    #[arg(long, value_name = "SHARE", default_value_t = Glp::DEFAULT_ALPHA, allow_negative_numbers = true, value_parser = values::share)]
    alpha: f64,
    /// Under glp, the share of its LPs that a group must keep for its lifetime to grow
    #[arg(long, value_name = "SHARE", default_value_t = Glp::DEFAULT_TAU_DIF, allow_negative_numbers = true, value_parser = values::share)]
    tau_dif: f64,
    /// Under gaia, how long an LP stays after a move, in messages of the average LP
    #[arg(long, value_name = "MESSAGES", default_value_t = Gaia::DEFAULT_MIN_STAY)]
    min_stay: u32,
}

impl AllocationOptions {
    /// Gives `kernel` the chosen policy.
    pub fn apply(&self, kernel: Kernel) -> Kernel {
        let cadence: Cadence =
            self.review_every.map_or_else(Cadence::default, Cadence::wall).unconditional(self.always_rebind);
        let binding: Binding = match self.binding {
            BindingName::Knapsack => Binding::Knapsack,
            BindingName::Runs => Binding::Runs,
            BindingName::Auto => Binding::Auto,
        };
        self.allocation.tune(kernel, |kernel, policy| match policy {
            Policy::Static => kernel.allocation(Static),
            Policy::Wevr => kernel.allocation(Wevr::default().cadence(cadence).binding(binding)),
            Policy::WorkloadFactor => {
                kernel.allocation(WorkloadFactor::default().cadence(cadence).binding(binding))
            }
            Policy::Migrate => kernel.allocation(Migrate::default().cadence(cadence).binding(binding)),
            Policy::Glp => {
                let glp: Glp = Glp::default().tau_dep(self.tau_dep).alpha(self.alpha).tau_dif(self.tau_dif);
                kernel.allocation(self.tau_freshness.into_iter().fold(glp, Glp::tau_freshness))
            }
            Policy::Gaia => kernel.allocation(Gaia::default().min_stay(self.min_stay)),
        })
    }
}
