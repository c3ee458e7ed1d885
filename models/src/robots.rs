//! Robots that explore and map a changing terrain (Marziale, Nobilia, Pellegrini and Quaglia, 2016).
//! Time is in seconds.
//!
//! A robot that enters a cell surveys it, merges maps with the robots there, and picks the next
//! cell on its way to the nearest frontier. Two styles do this, and end with the same maps.

mod cross_state;
mod map;
mod messages;
mod state;

use serde::{Deserialize, Serialize};
use warpline::prelude::*;
use warpline::rand_distr::Exp1;
use warpline::topology::Hexagons;
use warpline::{Application, Stream};

use crate::phold::work::Work;
use map::Terrain;
pub use map::{Map, Survey};
pub use state::{Cell, Robot, State};

/// One LP in so many is a robot.
const LPS_PER_ROBOT: u32 = 10;
/// A robot stays in a cell for this many seconds plus an exponential time with the second as its mean.
const LEAST_STAY: f64 = 0.5;
const MEAN_EXTRA_STAY: f64 = 0.5;
const DEFAULT_SECONDS: f64 = 2000.0;
/// Every robot maps every cell, so memory grows with the square of the LPs: to 3.6 GB at this many.
const MAX_LPS: u32 = 100_000;
/// Keeps the starting cells apart from the LPs' own streams, which come from the same seed.
const SALT: u64 = 0x726f_626f_7473_0001;

/// The options of [`Robots`].
#[derive(Clone, Debug, PartialEq, clap::Args, Serialize)]
#[non_exhaustive]
pub struct Options {
    /// The number of LPs: a tenth are robots, and the rest cells
    #[arg(long, value_name = "N", default_value_t = Options::default().lps)]
    pub lps: u32,
    /// How robots reach cells and each other
    #[arg(long, value_enum, default_value_t = Options::default().style)]
    pub style: Style,
    /// The probability that an obstacle blocks one side of a cell, from 0 to 1
    #[arg(long, value_name = "P", allow_negative_numbers = true, default_value_t = Options::default().obstacles)]
    pub obstacles: f64,
    /// How often the obstacles of a cell shift, which is also how long robots trust a survey
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true, default_value_t = Options::default().shift_period)]
    pub shift_period: f64,
    /// Computation added to each move, as for the processing of sensor data
    #[arg(long, value_name = "NS", default_value_t = Options::default().work_ns)]
    pub work_ns: u64,
}

impl Default for Options {
    fn default() -> Options {
        Options { lps: 1000, style: Style::CrossState, obstacles: 0.2, shift_period: 100.0, work_ns: 0 }
    }
}

impl Options {
    fn validate(&self) -> Result<(), String> {
        let Options { lps, obstacles, shift_period, work_ns, .. } = *self;
        if !(2..=MAX_LPS).contains(&lps) {
            return Err(format!("--lps is {lps}; give 2, for one robot and one cell, to {MAX_LPS}"));
        }
        if !(0.0..=1.0).contains(&obstacles) {
            return Err(format!("--obstacles is {obstacles}, but it is a probability; give 0 to 1"));
        }
        if !(1.0..=1e9).contains(&shift_period) {
            return Err(format!("--shift-period is {shift_period}; give 1 to 1e9 seconds"));
        }
        if work_ns > 1_000_000_000 {
            return Err(format!("--work-ns is {work_ns}; give at most 1000000000, one second"));
        }
        Ok(())
    }
}

/// How robots reach cells and each other. It changes the events, but not the results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Style {
    /// Read and write their states in place
    CrossState,
    /// Exchange events alone
    Messages,
}

/// The model. The cells are the first LPs, and the robots the last.
#[derive(Clone, Debug)]
pub struct Robots {
    style: Style,
    obstacles: f64,
    shift_period: f64,
    work: Work,
    terrain: Terrain,
    /// The cell that each robot enters first.
    starts: Vec<LpId>,
}

/// What happens to a cell or a robot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Event {
    /// The obstacles of a cell shift.
    Shift,
    /// In the cross-state style, a robot enters its next cell.
    Move,
    /// In the message style, a cell is entered by the sender, which stays until this time.
    Enter(f64),
    /// The cell's answer: what the robot sees, and the robots that are there.
    Entered(Survey, Box<[LpId]>),
    /// A newcomer's map, for one of the robots in its cell to merge and hand to all.
    Offer(Map, Box<[LpId]>),
    /// The merged map, for a robot that was there.
    Share(Map),
    /// The merged map, for the newcomer.
    Answer(Map),
}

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

impl Robots {
    fn shift(&self, cell: &mut Cell, delay: f64, ctx: &mut Context<Self>) {
        cell.shift(self.obstacles, ctx.rng());
        ctx.send(ctx.lp(), delay, Event::Shift);
    }

    /// Picks the robot's next cell, and sends it there when its stay in this one is over.
    fn go_on(&self, robot: &mut Robot, ctx: &mut Context<Self>) {
        self.work.run(robot.cell.into());
        let trusted: Survey = Survey::oldest_since(ctx.now() - self.shift_period);
        robot.cell = self.terrain.next_cell(&robot.map, robot.cell, trusted, ctx.rng());
        self.set_out(robot, ctx);
    }

    fn set_out(&self, robot: &mut Robot, ctx: &mut Context<Self>) {
        let arrival: f64 = robot.until;
        robot.until += LEAST_STAY + MEAN_EXTRA_STAY * ctx.rng().sample::<f64, _>(Exp1);
        match self.style {
            Style::CrossState => ctx.send_at(ctx.lp(), arrival, Event::Move),
            Style::Messages => ctx.send_at(robot.cell, arrival, Event::Enter(robot.until)),
        }
    }

    /// The cell that `lp` is, or starts in.
    fn site(&self, lp: LpId) -> LpId {
        lp.checked_sub(self.terrain.cells()).map_or(lp, |robot: u32| self.starts[robot as usize])
    }
}

impl Model for Robots {
    type State = State;
    type Event = Event;
    type Record = ();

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
        } else {
            let mut robot: Robot = Robot::new(self.terrain.cells(), self.site(ctx.lp()), phase);
            self.set_out(&mut robot, ctx);
            State::Robot(robot)
        }
    }

    fn handle(&self, state: &mut State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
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
        }
        Ok(())
    }
}

impl Application for Robots {
    type Options = Options;
    type Results = Results;

    const NAME: &'static str = "robots";

    fn build(options: &Options, seed: u64) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        options.validate()?;
        let Options { lps, style, obstacles, shift_period, work_ns } = *options;
        let robots: u32 = (lps / LPS_PER_ROBOT).max(1);
        let cells: u32 = lps - robots;
        let start = |robot: u32| -> LpId { Stream::new(seed ^ SALT, robot).random_range(0..cells) };
        let terrain: Terrain = Terrain::new(Hexagons::with_cells(cells));
        let work: Work = Work::lasting(work_ns);
        Ok(Robots { style, obstacles, shift_period, work, terrain, starts: (0..robots).map(start).collect() })
    }

    fn tally(&self, results: &mut Results, _: LpId, state: &State) {
        if let State::Cell(cell) = state {
            results.explored += u64::from(cell.surveys > 0);
            results.merges += cell.merges;
            results.surveys += cell.surveys;
        }
    }

    fn default_end(&self) -> f64 {
        DEFAULT_SECONDS
    }

    fn lp_name(&self, lp: LpId) -> Option<String> {
        let robot: Option<u32> = lp.checked_sub(self.terrain.cells());
        Some(robot.map_or_else(|| format!("cell {lp}"), |robot: u32| format!("robot {robot}")))
    }
}
