//! The paper's variant. Robots travel in clusters, and each tells the cell that it enters. The cell's
//! event then goes through the robots that are present, and copies between their maps.

use warpline::Stream;
use warpline::prelude::*;

use super::event::Event;
use super::map::{Map, Survey};
use super::messages;
use super::model::{LEAST_STAY, Robots, SALT, stay};
use super::options::Style;
use super::state::{Cell, Robot, State};
use super::visits;

/// The robots of a cluster. They start in one cell and agree on every move.
pub(super) const CLUSTER_ROBOTS: u32 = 5;
/// The most seconds that a robot needs to reach the next cell. All of a cluster arrive before it moves on.
const LONGEST_TRAVEL: f64 = LEAST_STAY / 2.0;

impl Robots {
    /// What the cluster of this robot decides by, now. Its robots hold the same map when they leave a cell,
    /// so with the same stream they reach the same decision, and need no message for it.
    fn joint_stream(&self, ctx: &Context<Self>) -> Stream {
        let cluster: u32 = (ctx.lp() - self.terrain.cells()) / CLUSTER_ROBOTS;
        Stream::new((self.seed ^ !SALT).wrapping_add(ctx.now().to_bits()), cluster)
    }

    pub(super) fn start_in_cluster(&self, ctx: &mut Context<Self>) -> Robot {
        let mut robot: Robot = Robot::new(self.terrain.cells(), self.site(ctx.lp()), 0.0);
        travel(&mut robot, &mut self.joint_stream(ctx), ctx);
        robot
    }

    pub(super) fn handle_in_clusters(
        &self,
        state: &mut State,
        event: &Event,
        ctx: &mut Context<Self>,
    ) -> Outcome {
        match event {
            Event::Shift => self.shift(state.cell()?, self.shift_period, ctx),
            Event::Move => {
                let (robot, mut joint): (&mut Robot, Stream) = (state.robot()?, self.joint_stream(ctx));
                self.work.run(robot.cell.into());
                let trusted: Survey = Survey::oldest_since(ctx.now() - self.shift_period);
                robot.cell = self.terrain.next_cell(&robot.map, robot.cell, trusted, &mut joint);
                travel(robot, &mut joint, ctx);
                if self.keeps_in_touch {
                    // All of the cluster have arrived by then, and none has left.
                    let seconds: f64 = ctx.rng().random_range(LONGEST_TRAVEL..LEAST_STAY);
                    ctx.send(ctx.lp(), seconds, Event::Visit);
                }
            }
            Event::Enter(until) => match self.style {
                Style::CrossState => merge_in_place(state.cell()?, *until, self.keeps_in_touch, ctx)?,
                Style::Messages => messages::admit(state.cell()?, *until, ctx),
            },
            Event::Entered(survey, company) => {
                let robot: &mut Robot = state.robot()?;
                robot.map.note(robot.cell, *survey);
                for &other in company {
                    ctx.send(other, 0.0, Event::Offer(robot.map.clone(), Box::default()));
                }
                if self.keeps_in_touch {
                    company.iter().for_each(|&other| state.meet(other));
                    ctx.multicast(company.iter().copied(), 0.0, Event::Met);
                }
            }
            Event::Offer(map, _) => messages::merge_for_all(state.robot()?, map, &[], ctx),
            Event::Share(map) | Event::Answer(map) => state.robot()?.map.merge(map),
            Event::Met => state.meet(ctx.key().sender()),
            Event::Visit => match self.style {
                Style::CrossState => visits::visit_in_place(state, ctx)?,
                Style::Messages => visits::ask(state, ctx)?,
            },
            Event::Report => visits::report(state, ctx)?,
        }
        Ok(())
    }
}

/// Sends `robot` to its next cell, at its own pace, to stay there as long as its cluster does.
fn travel(robot: &mut Robot, joint: &mut Stream, ctx: &mut Context<Robots>) {
    robot.until = ctx.now() + stay(joint);
    let seconds: f64 = LONGEST_TRAVEL * (1.0 - ctx.rng().random::<f64>());
    ctx.send(robot.cell, seconds, Event::Enter(robot.until));
    ctx.send_at(ctx.lp(), robot.until, Event::Move);
}

fn merge_in_place(cell: &mut Cell, until: f64, meets: bool, ctx: &mut Context<Robots>) -> Outcome {
    let (here, newcomer): (LpId, LpId) = (ctx.lp(), ctx.key().sender());
    let (survey, company): (Survey, Box<[LpId]>) = cell.admit(newcomer, ctx.now(), until);
    // A call that is suspended is thrown away, so it asks for every state before it works.
    ctx.access_all(company.iter().copied().chain([newcomer]))?;
    ctx.access(newcomer)?.robot()?.map.note(here, survey);
    for other in company {
        let brought: Map = ctx.access(newcomer)?.robot()?.map.clone();
        let theirs: &mut Map = &mut ctx.access(other)?.robot()?.map;
        theirs.merge(&brought);
        let merged: Map = theirs.clone();
        // A map that is still shared would be copied before it is written.
        drop(brought);
        ctx.access(newcomer)?.robot()?.map.merge(&merged);
        if meets {
            ctx.access(newcomer)?.meet(other);
            ctx.access(other)?.meet(newcomer);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use warpline::Application;

    use super::*;
    use crate::robots::options::Options;
    use crate::variant::Variant;

    #[test]
    fn the_robots_of_a_cluster_stay_together_as_they_explore() {
        let options = Options { lps: 230, variant: Some(Variant::Paper), ..Options::default() };
        let model = Robots::build(&options, 1).unwrap();
        let mut states = Kernel::new().protocol(Protocol::Serial).end(300.0).run(model).unwrap().states;
        let mut robots = states.split_off(207);
        assert!(states.iter_mut().all(|cell| cell.cell().unwrap().surveys > 0));
        let mut places: Vec<(LpId, f64)> = robots
            .iter_mut()
            .map(|robot| robot.robot().map(|robot| (robot.cell, robot.until)).unwrap())
            .collect();
        places.dedup();
        assert_eq!(places.len(), 23_usize.div_ceil(CLUSTER_ROBOTS as usize), "{places:?}");
    }
}
