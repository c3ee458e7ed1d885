//! The cross-state style: one event for each move, which does everything in place.

use warpline::prelude::*;

use super::map::Survey;
use super::model::Robots;
use super::state::Robot;

impl Robots {
    pub(super) fn enter_in_place(&self, robot: &mut Robot, ctx: &mut Context<Self>) -> Outcome {
        let (me, now): (LpId, f64) = (ctx.lp(), ctx.now());
        let (survey, company): (Survey, Box<[LpId]>) =
            ctx.access(robot.cell)?.cell()?.admit(me, now, robot.until);
        // A call that is suspended is thrown away, so it asks for every state before it works.
        ctx.access_all(company.iter().copied())?;
        robot.map.note(robot.cell, survey);
        // The robots that are there have merged before, so one map stands for all of theirs.
        if let Some(&first) = company.first() {
            robot.map.merge(&ctx.access(first)?.robot()?.map);
        }
        for other in company {
            ctx.access(other)?.robot()?.map = robot.map.clone();
        }
        self.go_on(robot, ctx);
        Ok(())
    }
}
