//! Cases that are smaller than their bytes choose, and cases with one long rollback.

use warpline::Protocol;
use warpline::advanced::Pace;

use super::{Case, choices};
use crate::generated::program::{Action, Delay, Post, Rule, Target, When};

/// The bounds of a small case. Three workers are the fewest among which a message can overtake its cause.
const SMALL_LPS: u32 = 4;
const SMALL_WORKERS: usize = 3;
const SMALL_STEPS: u32 = 24;
const SMALL_DELAY: u16 = 3;

impl Case {
    /// Cuts the case down to a few LPs, workers and events, and keeps its other choices. Most faults need no
    /// more, and a fuzzer tries many small cases in the time of a large one.
    #[must_use]
    pub fn small(mut self) -> Case {
        let (program, setup) = (&mut self.problem.program, &mut self.setup);
        program.lps = program.lps.min(SMALL_LPS);
        program.starts = 1;
        // With a fuel of 1, no event would send.
        program.fuel = program.fuel.min(program.fuel_for(SMALL_STEPS).max(2));
        setup.workers = setup.workers.min(SMALL_WORKERS);
        setup.instances = setup.instances.min(setup.workers).min(program.lps as usize);
        setup.delay = setup.delay.min(SMALL_DELAY);
        setup.pauses.truncate(1);
        self.calls.push_str(".small()");
        self
    }

    /// A case in which an LP runs `kept` events and `undone` more, before a straggler takes the latter back.
    /// None has committed by then. With `heap`, the events change data on the heap, and have no undo.
    pub fn long_rollback(kept: u16, undone: u16, heap: bool) -> Case {
        // After the choices comes the schedule: between any two halves of a step of the second worker, the first runs until it waits.
        let mut case = Case::from_bytes(&[&[0; choices::BYTES][..], &[0, 15, 1, 0].repeat(64)].concat());
        let (program, setup) = (&mut case.problem.program, &mut case.setup);
        // LP 0 has an event at each whole time from 1. LP 1 has a single one, which sends to LP 0.
        (program.lps, program.fuel) = (2, kept.saturating_add(undone).max(2));
        program.stagger = f64::from(kept.max(2)) - 1.5;
        program.onward = Post { to: Target::First, delay: Delay::One, ranked: false };
        let actions = [Action::Draw, if heap { Action::Churn } else { Action::Emit }];
        program.rules = actions.map(|action| Rule { when: When::OneIn(2), action }).to_vec();
        (setup.protocol, setup.workers) = (Protocol::Optimistic, 2);
        let all = usize::from(program.fuel);
        setup.pace = Some(Pace::new(all, all, 4 * all, Some(f64::MAX)));
        case.calls = format!("Case::long_rollback({kept}, {undone}, {heap})");
        case
    }
}
