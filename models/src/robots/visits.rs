//! Robots that keep in touch. In each cell, a robot gathers the maps of all robots that it has ever met, and hands
//! the merged map back to them. The same LPs thus use each other's states for the whole run.

use warpline::prelude::*;

use super::event::Event;
use super::model::Robots;
use super::state::{Robot, State};

fn in_touch(state: &mut State) -> Result<(&mut Robot, &[LpId]), &'static str> {
    match state {
        State::InTouch(robot, met) => Ok((robot, met)),
        State::Cell(_) | State::Robot(_) => Err("an LP that keeps in touch with no robot was to visit some"),
    }
}

pub(super) fn visit_in_place(state: &mut State, ctx: &mut Context<Robots>) -> Outcome {
    let (robot, met) = in_touch(state)?;
    // A call that is suspended is thrown away, so it asks for every state before it works.
    ctx.access_all(met.iter().copied())?;
    for &other in met {
        robot.map.merge(&ctx.access(other)?.robot()?.map);
    }
    for &other in met {
        ctx.access(other)?.robot()?.map = robot.map.clone();
    }
    Ok(())
}

/// The first half of a visit by messages. All answers come before the end of the instant.
pub(super) fn ask(state: &mut State, ctx: &mut Context<Robots>) -> Outcome {
    let (robot, met) = in_touch(state)?;
    ctx.multicast(met.iter().copied(), 0.0, Event::Offer(robot.map.clone(), Box::default()));
    ctx.send_last(ctx.lp(), 0.0, Event::Report);
    Ok(())
}

pub(super) fn report(state: &mut State, ctx: &mut Context<Robots>) -> Outcome {
    let (robot, met) = in_touch(state)?;
    ctx.multicast(met.iter().copied(), 0.0, Event::Share(robot.map.clone()));
    Ok(())
}
