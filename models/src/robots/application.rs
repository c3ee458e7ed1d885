//! The model as the kernel and the command line see it.

use serde::Serialize;
use warpline::journal::Journalling;
use warpline::prelude::*;
use warpline::topology::Hexagons;
use warpline::{Application, Stream};

use super::event::Event;
use super::map::Terrain;
use super::model::{Robots, SALT};
use super::options::Options;
use super::state::{Cell, Robot, State};
use super::{messages, paper};
use crate::variant::Variant;
use crate::work::Work;

/// One LP in so many is a robot.
const LPS_PER_ROBOT: u32 = 10;
const DEFAULT_SECONDS: f64 = 2000.0;

/// The figures of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Results {
    /// Cells that a robot has entered.
    pub explored: u64,
    /// Pairs of robots that met and merged their maps.
    pub merges: u64,
    /// Times that a robot surveyed a cell.
    pub surveys: u64,
}

impl Model for Robots {
    type State = State;
    type Event = Event;
    type Record = ();

    const JOURNAL: Journalling<State> = Journalling::ON;

    fn lps(&self) -> u32 {
        self.terrain.cells() + self.starts.len() as u32
    }

    /// Bands of rows, each with the robots that start in it.
    fn place(&self, lp: LpId, parts: usize) -> Option<usize> {
        Some((u64::from(self.site(lp)) * parts as u64 / u64::from(self.terrain.cells())) as usize)
    }

    fn heap_bytes(&self, state: &State) -> usize {
        state.heap_bytes()
    }

    fn init(&self, ctx: &mut Context<Self>) -> State {
        let phase: f64 = ctx.rng().random();
        if ctx.lp() < self.terrain.cells() {
            let mut cell: Cell = Cell::default();
            self.shift(&mut cell, phase * self.shift_period, ctx);
            State::Cell(cell)
        } else if self.paper {
            let robot: Robot = self.start_in_cluster(ctx);
            if self.keeps_in_touch { State::InTouch(robot, Default::default()) } else { State::Robot(robot) }
        } else {
            let mut robot: Robot = Robot::new(self.terrain.cells(), self.site(ctx.lp()), phase);
            self.set_out(&mut robot, ctx);
            State::Robot(robot)
        }
    }

    fn handle(&self, state: &mut State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        if self.paper {
            return self.handle_in_clusters(state, event, ctx);
        }
        match event {
            Event::Shift => self.shift(state.cell()?, self.shift_period, ctx),
            Event::Move => self.enter_in_place(state.robot()?, ctx)?,
            Event::Enter(until) => messages::admit(state.cell()?, *until, ctx),
            Event::Entered(survey, company) => self.look_around(state.robot()?, *survey, company, ctx),
            Event::Offer(map, company) => messages::merge_for_all(state.robot()?, map, company, ctx),
            Event::Share(map) => state.robot()?.map = map.clone(),
            Event::Answer(map) => {
                let robot: &mut Robot = state.robot()?;
                robot.map = map.clone();
                self.go_on(robot, ctx);
            }
            Event::Met | Event::Visit | Event::Report => {
                return Err("only the paper's robots keep in touch".into());
            }
        }
        Ok(())
    }
}

impl Application for Robots {
    type Options = Options;
    type Results = Results;

    const NAME: &'static str = "robots";
    const STATISTICS: &'static [(&'static str, warpline::Statistic<Self::Results>)] = &[
        ("explored", warpline::Statistic::Total),
        ("merges", warpline::Statistic::Total),
        ("surveys", warpline::Statistic::Total),
    ];

    fn build(options: &Options, seed: u64) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        options.validate()?;
        let Options { lps, style, obstacles, shift_period, work_ns, variant, keep_in_touch } = *options;
        let paper: bool = variant == Some(Variant::Paper);
        let robots: u32 = (lps / LPS_PER_ROBOT).max(1);
        let cells: u32 = lps - robots;
        let start = |robot: u32| -> LpId {
            let party: u32 = if paper { robot / paper::CLUSTER_ROBOTS } else { robot };
            Stream::new(seed ^ SALT, party).random_range(0..cells)
        };
        let terrain: Terrain = Terrain::new(Hexagons::with_cells(cells));
        let work: Work = Work::from_option(work_ns)?;
        Ok(Robots {
            style,
            paper,
            keeps_in_touch: keep_in_touch,
            seed,
            obstacles,
            shift_period,
            work,
            terrain,
            starts: (0..robots).map(start).collect(),
        })
    }

    fn tally(&self, results: &mut Results, _: LpId, state: &State) {
        if let State::Cell(cell) = state {
            results.explored += u64::from(cell.surveys > 0);
            results.merges += cell.merges;
            results.surveys += cell.surveys;
        }
    }

    fn identify(&self, identity: warpline::Identity) -> warpline::Identity {
        identity.with_default("--variant", "default").with_default("--keep-in-touch", false)
    }

    fn default_end(&self) -> f64 {
        DEFAULT_SECONDS
    }

    fn lp_name(&self, lp: LpId) -> Option<String> {
        let robot: Option<u32> = lp.checked_sub(self.terrain.cells());
        Some(robot.map_or_else(|| format!("cell {lp}"), |robot: u32| format!("robot {robot}")))
    }
}
