//! An allocation policy with no sense at all.

use warpline::strategy::{Allocation, Layout, Needs, Observation, Plan, Review};

use crate::dice::Dice;

/// An allocation policy that cuts the run at arbitrary moments, and each time scatters the LPs over
/// an arbitrary number of workers. No plan may change a result, so it tests all that moves LPs.
#[derive(Clone, Debug)]
pub struct Restless {
    dice: Dice,
    needs: Needs,
    period: Review,
    next: Review,
}

impl Restless {
    /// Cuts about once per `period`: [`Review::AtTime`] gives it in simulated time, and
    /// [`Review::AfterSeconds`] by the executor's clock. The seed also chooses the statistics to ask for.
    pub fn new(seed: u64, period: Review) -> Restless {
        let (mut dice, mut needs): (Dice, Needs) = (Dice::new(seed), Needs::default());
        for need in [&mut needs.costs, &mut needs.outlook, &mut needs.traffic, &mut needs.accesses] {
            *need = dice.below(4) == 0;
        }
        needs.join_after = seed % 4;
        Restless { dice, needs, period, next: period }
    }

    /// Moves a few LPs, and keeps the workers.
    fn nudge(&mut self, plan: &Plan) -> Plan {
        let worker_of =
            |lp| if self.dice.below(4) == 0 { self.dice.below(plan.workers()) } else { plan.worker_of(lp) };
        Plan::new((0..plan.lps()).map(worker_of).map(|worker: usize| worker as u32).collect(), plan.workers())
    }

    fn scatter(&mut self, lps: u32, workers: usize) -> Plan {
        Plan::new((0..lps).map(|_| self.dice.below(workers) as u32).collect(), workers)
    }
}

impl Allocation for Restless {
    fn place(&mut self, layout: &Layout<'_>) -> Plan {
        self.scatter(layout.lps(), layout.workers())
    }

    fn needs(&self) -> Needs {
        self.needs
    }

    fn review(&self) -> Review {
        self.next
    }

    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        let stretch: f64 = self.dice.below(9) as f64 / 4.0;
        self.next = match self.period {
            Review::AtTime(period) => Review::AtTime(observed.to + period * stretch),
            Review::AfterSeconds(period) => Review::AfterSeconds(period * stretch),
            never => never,
        };
        self.needs.skipped = self.dice.below(6).saturating_sub(3) as u32;
        let workers: usize = 1 + self.dice.below(observed.cores).max(self.dice.below(observed.cores));
        match self.dice.below(5) {
            0 => None,
            4 => Some(self.nudge(&observed.plan)),
            1 => Some(Plan::blocks(observed.plan.lps(), workers)),
            _ => Some(self.scatter(observed.plan.lps(), workers)),
        }
    }
}
