//! What both styles and both variants share: the terrain, and a robot's stay in a cell.

use warpline::Stream;
use warpline::prelude::*;
use warpline::rand_distr::Exp1;

use super::event::Event;
use super::map::{Survey, Terrain};
use super::options::Style;
use super::state::{Cell, Robot};
use crate::work::Work;

/// A robot stays in a cell for this many seconds plus an exponential time with the second as its mean.
pub(super) const LEAST_STAY: f64 = 0.5;
const MEAN_EXTRA_STAY: f64 = 0.5;
/// Keeps the starting cells apart from the LPs' own streams, which come from the same seed.
pub(super) const SALT: u64 = 0x726f_626f_7473_0001;

/// The model. The cells are the first LPs, and the robots the last.
#[derive(Clone, Debug)]
pub struct Robots {
    pub(super) style: Style,
    pub(super) paper: bool,
    pub(super) keeps_in_touch: bool,
    pub(super) seed: u64,
    pub(super) obstacles: f64,
    pub(super) shift_period: f64,
    pub(super) work: Work,
    pub(super) terrain: Terrain,
    /// The cell that each robot enters first.
    pub(super) starts: Vec<LpId>,
}

/// The seconds that a robot stays in a cell.
pub(super) fn stay(rng: &mut Stream) -> f64 {
    LEAST_STAY + MEAN_EXTRA_STAY * rng.sample::<f64, _>(Exp1)
}

impl Robots {
    pub(super) fn shift(&self, cell: &mut Cell, delay: f64, ctx: &mut Context<Self>) {
        cell.shift(self.obstacles, ctx.rng());
        ctx.send(ctx.lp(), delay, Event::Shift);
    }

    /// Picks the robot's next cell, and sends it there when its stay in this one is over.
    pub(super) fn go_on(&self, robot: &mut Robot, ctx: &mut Context<Self>) {
        self.work.run(robot.cell.into());
        let trusted: Survey = Survey::oldest_since(ctx.now() - self.shift_period);
        robot.cell = self.terrain.next_cell(&robot.map, robot.cell, trusted, ctx.rng());
        self.set_out(robot, ctx);
    }

    pub(super) fn set_out(&self, robot: &mut Robot, ctx: &mut Context<Self>) {
        let arrival: f64 = robot.until;
        robot.until += stay(ctx.rng());
        match self.style {
            Style::CrossState => ctx.send_at(ctx.lp(), arrival, Event::Move),
            Style::Messages => ctx.send_at(robot.cell, arrival, Event::Enter(robot.until)),
        }
    }

    /// The cell that `lp` is, or starts in.
    pub(super) fn site(&self, lp: LpId) -> LpId {
        lp.checked_sub(self.terrain.cells()).map_or(lp, |robot: u32| self.starts[robot as usize])
    }
}
