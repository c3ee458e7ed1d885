//! The message style: two events for each move, and on a meeting two more and one for each further
//! robot. Maps travel only between robots that meet, and by reference.

use warpline::prelude::*;

use super::event::Event;
use super::map::{Map, Survey};
use super::model::Robots;
use super::state::{Cell, Robot};

pub(super) fn admit(cell: &mut Cell, until: f64, ctx: &mut Context<Robots>) {
    let robot: LpId = ctx.key().sender();
    let (survey, company): (Survey, Box<[LpId]>) = cell.admit(robot, ctx.now(), until);
    ctx.send(robot, 0.0, Event::Entered(survey, company));
}

impl Robots {
    pub(super) fn look_around(
        &self,
        robot: &mut Robot,
        survey: Survey,
        company: &[LpId],
        ctx: &mut Context<Self>,
    ) {
        robot.map.note(robot.cell, survey);
        match company.split_first() {
            // The robots that are there have merged before, so one map stands for all of theirs.
            Some((&first, others)) => ctx.send(first, 0.0, Event::Offer(robot.map.clone(), others.into())),
            None => self.go_on(robot, ctx),
        }
    }
}

pub(super) fn merge_for_all(robot: &mut Robot, offered: &Map, others: &[LpId], ctx: &mut Context<Robots>) {
    robot.map.merge(offered);
    ctx.send(ctx.key().sender(), 0.0, Event::Answer(robot.map.clone()));
    for &other in others {
        ctx.send(other, 0.0, Event::Share(robot.map.clone()));
    }
}
