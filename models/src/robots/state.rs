//! Cells and robots.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use warpline::Stream;
use warpline::journal::Journal;
use warpline::prelude::*;
use warpline::topology::Side;

use super::map::{Map, Survey};

/// The state of one LP.
#[derive(Clone, Debug, PartialEq, Journal, Serialize, Deserialize)]
pub enum State {
    /// A hexagon of the terrain.
    Cell(Cell),
    /// A robot.
    Robot(Robot),
    /// A robot that keeps in touch, and the robots that it has met, by id. Checkpoints share that list.
    InTouch(Robot, #[journal(clone)] Arc<[LpId]>),
}

impl State {
    pub(super) fn cell(&mut self) -> Result<&mut Cell, &'static str> {
        match self {
            State::Cell(cell) => Ok(cell),
            State::Robot(_) | State::InTouch(..) => Err("a robot was taken for a cell"),
        }
    }

    pub(super) fn robot(&mut self) -> Result<&mut Robot, &'static str> {
        match self {
            State::Robot(robot) | State::InTouch(robot, _) => Ok(robot),
            State::Cell(_) => Err("a cell was taken for a robot"),
        }
    }

    /// Remembers the robot `other`, if this one keeps in touch.
    pub(super) fn meet(&mut self, other: LpId) {
        if let State::InTouch(_, met) = self
            && let Err(place) = met.binary_search(&other)
        {
            *met = [&met[..place], &[other], &met[place..]].concat().into();
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        match self {
            State::Cell(cell) => size_of_val(&*cell.guests),
            State::Robot(robot) => robot.map.heap_bytes(),
            State::InTouch(robot, met) => robot.map.heap_bytes() + size_of_val(&**met),
        }
    }
}

/// A hexagon of the terrain.
#[derive(Clone, Debug, Default, PartialEq, Journal, Serialize, Deserialize)]
pub struct Cell {
    /// One bit for each side that no obstacle blocks.
    exits: u8,
    /// The robots that came last, each with the time at which it leaves.
    guests: Vec<(LpId, f64)>,
    pub(super) surveys: u64,
    pub(super) merges: u64,
}

impl Cell {
    pub(super) fn shift(&mut self, obstacles: f64, rng: &mut Stream) {
        self.exits =
            Side::ALL.iter().map(|&side: &Side| u8::from(!rng.random_bool(obstacles)) << side as u8).sum();
    }

    /// Lets `robot` in from `now` to `until`. Returns what it sees, and who else is here.
    pub(super) fn admit(&mut self, robot: LpId, now: f64, until: f64) -> (Survey, Box<[LpId]>) {
        self.guests.retain(|&(guest, leaves): &(LpId, f64)| leaves > now && guest != robot);
        let company: Box<[LpId]> = self.guests.iter().map(|&(guest, _): &(LpId, f64)| guest).collect();
        self.guests.push((robot, until));
        self.surveys += 1;
        self.merges += company.len() as u64;
        (Survey::new(now, self.exits), company)
    }
}

/// A robot.
#[derive(Clone, Debug, PartialEq, Journal, Serialize, Deserialize)]
pub struct Robot {
    pub(super) map: Map,
    /// The cell that it enters next, and the time at which it will leave that again.
    pub(super) cell: LpId,
    pub(super) until: f64,
}

impl Robot {
    /// A robot that knows none of the `cells`, and is to enter `cell` at `time`.
    pub(super) fn new(cells: u32, cell: LpId, time: f64) -> Robot {
        Robot { map: Map::blank(cells), cell, until: time }
    }
}
