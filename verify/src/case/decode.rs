//! Turns bytes into a case.
//!
//! Each choice has a byte of its own, whatever the others are, so that a change to one byte changes
//! one thing. Each list of options starts with the simplest, and repeats those that should be common.

use warpline::Protocol;
use warpline::advanced::{Bet, Learning, Pace};

use super::choices::Choices;
use super::{Composition, Pause, Problem, Setup};
use crate::generated::program::{Action, Delay, Halt, Manners, Post, Program, Rule, Suspended, Target, When};

const RULES: usize = 6;
const PAUSES: usize = 3;
/// About the most events and steps of a rendezvous in a run. Reckless workers repeat each many times.
const MOST_STEPS: u32 = 1500;

pub(super) fn decode(bytes: &[u8]) -> (Problem, Setup) {
    use Protocol::{Conservative, Optimistic, Serial, Stepped};
    let choices: &mut Choices<'_> = &mut Choices::new(bytes);
    let protocol: Protocol =
        choices.pick(&[&[Optimistic; 11][..], &[Conservative; 2], &[Stepped; 2], &[Serial]].concat());
    let waits: bool = matches!(protocol, Conservative | Stepped);
    let mut problem: Problem = problem(choices, waits);
    let mut setup: Setup = setup(choices, protocol, &problem.program);
    embellish(choices, &mut problem.program, waits);
    setup.learning = learning(choices, problem.program.lps);
    if setup.learning != Learning::Off {
        setup.composition.allow_bets();
    }
    (problem, setup)
}

/// Chooses what the kernel learns. A scripted bet knows nothing of the model, so most of those break.
fn learning(choices: &mut Choices<'_>, lps: u32) -> Learning {
    let every = |step: usize, first: u32| Vec::from_iter((first..lps).step_by(step));
    let kind: u8 = choices.pick(&[0, 0, 0, 0, 0, 1, 1, 2]);
    let sends: usize = choices.pick(&[4, 12, 40, 150]);
    let lookahead: f64 = choices.pick(&[0.25, 0.5, 1.0, 1.0, 2.0, f64::MAX]);
    let logged = choices.pick(&[Vec::new(), Vec::new(), every(3, 1), every(2, 1)]);
    let lagging = choices.pick(&[Vec::new(), vec![0], every(4, 0)]);
    let border = choices.pick(&[Vec::new(), Vec::new(), every(2, 0), every(1, 0)]);
    let lead = if border.is_empty() { 0.0 } else { 1.5 };
    match kind {
        0 => Learning::Off,
        1 => Learning::Rash(sends),
        _ => Learning::Scripted(Bet::new(lookahead, logged, lagging).with_border(border, lead)),
    }
}

/// Chooses the links and the rarer ways to send. An allocation policy may cut any link, so under a
/// protocol that `waits` each has a delay.
fn embellish(choices: &mut Choices<'_>, program: &mut Program, waits: bool) {
    let size: Option<u32> = choices.pick(&[None, None, None, None, Some(2), Some(3)]);
    program.clusters = size.zip(Some(choices.pick(&[0.25, 0.75, if waits { 0.125 } else { 0.0 }])));
    let mut odds = || -> u8 { choices.pick(&[0, 0, 0, 0, 1, 3]) };
    program.manners = Manners { last: odds(), multicast: odds(), timer: odds() };
}

/// A protocol that `waits` needs a lookahead, and gives no access to other states.
fn problem(choices: &mut Choices<'_>, waits: bool) -> Problem {
    let crosses: bool = choices.one_in(2) && !waits;
    let halts: bool = choices.one_in(3);
    let mut program: Program = Program {
        lps: choices.pick(&[1, 2, 2, 3, 3, 4, 4, 5, 6, 7, 8, 11, 16, 40, 40, 64]),
        lookahead: choices.pick(if waits {
            &[1.0, 0.25, 0.1, 3.0]
        } else {
            &[0.0, 0.0, 0.0, 0.25, 0.25, 1.0]
        }),
        origin: if choices.one_in(16) { 2f64.powi(52) } else { 0.0 },
        stagger: 0.0,
        starts: choices.pick(&[1, 1, 2, 3]),
        fuel: choices.pick(&[1, 2, 4, 6, 8, 12, 16, 24, 40]),
        onward: post(choices),
        rules: (0..RULES).filter_map(|_| rule(choices, crosses, halts)).collect(),
        clusters: None,
        manners: Manners::default(),
    };
    program.fuel = program.fuel.min(program.fuel_for(MOST_STEPS));
    Problem {
        seed: choices.seed(),
        end: program.origin + choices.pick(&[&[f64::INFINITY; 8][..], &[20.0, 10.0, 6.5, 3.0]].concat()),
        predicate: choices.pick(&[&[None; 10][..], &[Some(1.0), Some(0.3)]].concat()),
        max_depth: if choices.one_in(16) { 5 } else { 1000 },
        program,
    }
}

fn post(choices: &mut Choices<'_>) -> Post {
    use Delay::{Bimodal, One, Quarters, Real, Tiny, Zero};
    let delay: Delay = choices.pick(&[One, Quarters, Quarters, Quarters, Real, Real, Bimodal, Zero, Tiny]);
    Post { to: target(choices), delay, ranked: choices.one_in(3) }
}

fn target(choices: &mut Choices<'_>) -> Target {
    use Target::{Any, First, Friend, Next, Own, Sender};
    choices.pick(&[Next, Next, Any, Any, Any, Friend, Own, Sender, First])
}

fn rule(choices: &mut Choices<'_>, crosses: bool, halts: bool) -> Option<Rule> {
    use Halt::{AccessNobody, Error, HastySend, NanDelay, NegativeDelay, Panic, SendToNobody, Stop};
    let post: Post = post(choices);
    let access: Action = Action::Access {
        first: post.to,
        hops: choices.pick(&[1, 1, 2, 3, 5]),
        writes: choices.pick(&[false, true, true]),
        suspended: choices.pick(&[Suspended::Returns, Suspended::Ignores, Suspended::Panics]),
    };
    let failures: [Halt; 7] = [Error, Panic, SendToNobody, NegativeDelay, NanDelay, HastySend, AccessNobody];
    let halt: Action = Action::Halt(choices.pick(&[&[Stop; 6][..], &failures].concat()));
    let (access, send): (Action, Action) = (if crosses { access } else { Action::Churn }, Action::Send(post));
    let actions: [Action; 10] =
        [Action::Emit, Action::Emit, Action::Draw, Action::Churn, send, send, access, access, halt, halt];
    let action: Option<Action> = choices.pick(&[&[None; 3][..], &actions.map(Some)].concat());
    let odds: u8 = choices.pick(&[1, 2, 3, 8]);
    let place: u8 = choices.pick(&[0, 0, 0, 0, 0, 0, 0, 1, 1, 2]);
    let when: When = match (action?, place) {
        // Halts that commit are rare, or few runs would get far.
        (Action::Halt(_), 0) if halts => When::OneIn(odds * 25),
        (Action::Halt(_) | Action::Access { .. }, 2) if halts => When::Init(odds * 2),
        (Action::Halt(_), _) | (Action::Access { .. }, 2) | (_, 1) => When::Astray(odds),
        (_, 0) => When::OneIn(odds),
        _ => When::Init(odds),
    };
    Some(Rule { when, action: action? })
}

fn setup(choices: &mut Choices<'_>, protocol: Protocol, program: &Program) -> Setup {
    // Past eight workers, GVT's reduction has a second level.
    let workers: usize = choices.pick(&[1, 2, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5, 10]);
    let pace: Pace = Pace::new(
        choices.pick(&[1, 2, 4, 32]),
        choices.pick(&[1, 3, 8, 64]),
        choices.pick(&[1000, 1000, 64, 8, 2, 1]),
        choices.pick(&[Some(f64::MAX), Some(f64::MAX), Some(2.0), Some(0.0), None, None]),
    );
    Setup {
        protocol,
        workers,
        instances: choices.pick(&[1, 1, 2, 3]).min(workers).min(program.lps as usize),
        composition: Composition::choose(choices),
        pace: (!choices.one_in(6)).then_some(pace),
        learning: Learning::Off,
        memory_limit: choices.pick(&[&[u64::MAX; 10][..], &[8 << 10, 2 << 10]].concat()),
        force_rollbacks: choices.one_in(10),
        profile: choices.one_in(10),
        trace: choices.one_in(4),
        schedule: choices.seed(),
        delay: choices.pick(&[0, 0, 1, 3, 8, 20]),
        pauses: (0..PAUSES).filter_map(|_| pause(choices, program.origin)).collect(),
    }
}

fn pause(choices: &mut Choices<'_>, origin: f64) -> Option<Pause> {
    let amount: u8 = choices.byte();
    let pauses: [Pause; 3] = [
        Pause::Until(origin + f64::from(amount / 4) / 4.0),
        Pause::For(f64::from(amount) * 1e-5),
        Pause::Resize(1 + usize::from(amount) / 52),
    ];
    choices.pick(&[&[None; 4][..], &pauses.map(Some)].concat())
}
