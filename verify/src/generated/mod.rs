//! One model that, by its data, stands for many.

pub(crate) mod program;
mod state;

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use program::{Action, Delay, Halt, Manners, Post, Program, Rule, Suspended, Target, When};
pub use state::{GeneratedState, Payload};
pub(crate) use state::{mix, mix_key};
use warpline::journal::Journalling;
use warpline::rand::Rng;
use warpline::{Context, Key, Links, LpId, Model, Outcome, Scheduled};

use crate::quiet::unwind;
use crate::token::Register;

/// For each event of a serial run, a hash of its key, its payload and its LP's state.
pub(crate) type Path = Arc<Mutex<HashSet<u64>>>;

/// What a run knows of the serial run.
pub(crate) enum Role {
    /// It is the serial run, and writes down its path. It stops after the event `last`.
    Leads { path: Path, last: Option<Key> },
    /// It has the hashes of that path, to tell when it speculates off it.
    Follows(HashSet<u64>),
}

/// The model of a [`Case`](crate::Case). A checkpointing strategy under test must accept it.
///
/// Each event folds its key and payload into its LP's state, and takes all its decisions from
/// there, so one event out of place changes all that follows.
pub struct Generated {
    pub(crate) program: Program,
    pub(crate) register: Register,
    pub(crate) role: Role,
    /// Counts the calls of `undo`.
    pub(crate) undos: Arc<AtomicU64>,
}

impl Model for Generated {
    type State = GeneratedState;
    type Event = Payload;
    type Record = Payload;

    const JOURNAL: Journalling<GeneratedState> = Journalling::ON;

    fn lps(&self) -> u32 {
        self.program.lps
    }

    fn lookahead(&self) -> f64 {
        self.program.lookahead
    }

    /// The lookahead holds between clusters. Their members are not consecutive, so blocks would cut them.
    fn links(&self, links: &mut Links) {
        for (from, to) in (0..self.lps()).flat_map(|from| (0..self.lps()).map(move |to| (from, to))) {
            if self.share_a_cluster(from, to) {
                links.add(from, to, f64::from(1 + (from + to) % 3), self.least_delay(from, to));
            }
        }
    }

    fn heap_bytes(&self, state: &GeneratedState) -> usize {
        state.heap_bytes()
    }

    fn same_event(&self, one: &Payload, other: &Payload) -> bool {
        (one.value, one.fuel) == (other.value, other.fuel)
    }

    /// An event that neither changes the heap nor uses another state changes only the hash.
    fn before_event(&self, state: &GeneratedState, _: &Payload) -> Option<u64> {
        let churns =
            |rule: &Rule| matches!(rule.action, Action::Churn | Action::Halt(Halt::Stop | Halt::HastySend));
        (self.program.manners.timer == 0 && !self.program.rules.iter().any(churns)).then_some(state.hash)
    }

    fn undo(&self, state: &mut GeneratedState, _: &Payload, hash: u64, _: &mut Context<Self>) {
        state.hash = hash;
        self.undos.fetch_add(1, Ordering::Relaxed);
    }

    fn init(&self, ctx: &mut Context<Self>) -> GeneratedState {
        let mut state: GeneratedState = GeneratedState::new(ctx.rng().next_u64(), self.register.issue());
        for _ in 0..self.program.starts {
            let origin = self.program.origin + self.program.stagger * f64::from(ctx.lp());
            let time: f64 = origin + delay(self.program.onward.delay, state.roll());
            ctx.send_at(ctx.lp(), time, self.payload(state.roll(), self.program.fuel));
        }
        for rule in &self.program.rules {
            if matches!(rule.when, When::Init(odds) if state.one_in(odds)) {
                self.act(rule.action, &mut state, &mut 4, ctx)
                    .unwrap_or_else(|error| unwind(error.to_string()));
            }
        }
        state
    }

    fn handle(&self, state: &mut GeneratedState, event: &Payload, ctx: &mut Context<Self>) -> Outcome {
        state.begin(mix_key(event.value, ctx.key()));
        let astray: bool = match &self.role {
            Role::Leads { path, last } => {
                path.lock().unwrap_or_else(PoisonError::into_inner).insert(state.hash);
                if *last == Some(ctx.key()) {
                    ctx.stop();
                }
                false
            }
            Role::Follows(path) => !path.contains(&state.hash),
        };
        let mut fuel: u16 = event.fuel - 1;
        for &Rule { when, action } in &self.program.rules {
            let fires: bool = match when {
                When::OneIn(odds) => state.one_in(odds),
                When::Astray(odds) => astray && state.one_in(odds),
                When::Init(_) => false,
            };
            if fires {
                self.act(action, state, &mut fuel, ctx)?;
            }
        }
        self.post(self.program.onward, fuel, state, ctx);
        Ok(())
    }
}

impl Generated {
    fn act(
        &self,
        action: Action,
        state: &mut GeneratedState,
        fuel: &mut u16,
        ctx: &mut Context<Self>,
    ) -> Outcome {
        match action {
            Action::Send(post) => {
                let part: u16 = fuel.div_ceil(3);
                *fuel -= part;
                self.post(post, part, state, ctx);
            }
            Action::Emit => ctx.emit(self.payload(state.fingerprint(), 0)),
            Action::Draw => state.fold(ctx.rng().next_u64()),
            Action::Churn => state.churn(),
            Action::Access { first, hops, writes, suspended } => {
                let first: LpId = self.target(first, state, ctx);
                if let Err(error) = self.walk(first, hops, writes, state, ctx) {
                    state.churn();
                    match suspended {
                        Suspended::Returns => return Err(error.into()),
                        Suspended::Panics => unwind("the state was not at hand".to_owned()),
                        Suspended::Ignores => {
                            self.post(self.program.onward, 1, state, ctx);
                            ctx.emit(self.payload(0, 0));
                            ctx.stop();
                        }
                    }
                }
            }
            Action::Halt(halt) => return self.halt(halt, state, ctx),
        }
        Ok(())
    }

    /// Follows the friends from `lp` on. The chain may come back to an LP, or to the one that runs.
    fn walk(
        &self,
        mut lp: LpId,
        hops: u8,
        writes: bool,
        state: &mut GeneratedState,
        ctx: &mut Context<Self>,
    ) -> Result<(), warpline::Suspended> {
        for _ in 0..hops {
            if lp == ctx.lp() {
                lp = (lp + 1) % self.lps();
                continue;
            }
            // The hash picks among the ways to ask: alone, or with states that may never be used.
            let me: LpId = ctx.lp();
            let several = (lp..self.lps()).take(3).filter(|&other: &LpId| other != me);
            match state.hash % 5 {
                0 => ctx.access_all(several)?,
                1 => ctx.read_all(several)?,
                2 if writes => _ = ctx.access(lp)?,
                _ => {}
            }
            let other: &GeneratedState = ctx.read(lp)?;
            state.visit(lp, other);
            let visited: LpId = std::mem::replace(&mut lp, other.friend(self.lps()));
            if writes {
                let other: &mut GeneratedState = ctx.access(visited)?;
                other.fold(state.hash);
                other.churn();
            }
        }
        Ok(())
    }

    fn halt(&self, halt: Halt, state: &mut GeneratedState, ctx: &mut Context<Self>) -> Outcome {
        // What an event did before it failed must be undone, or be held back, as well.
        state.churn();
        let (next, event): (LpId, Payload) = ((ctx.lp() + 1) % self.lps(), self.payload(state.hash, 1));
        match halt {
            Halt::Stop => ctx.stop(),
            Halt::Error => return Err(format!("an error at {:x}", state.hash).into()),
            Halt::Panic => unwind(format!("a panic at {:x}", state.hash)),
            Halt::SendToNobody => ctx.send(self.lps(), 9.0, event),
            Halt::NegativeDelay => ctx.send(next, -1.0, event),
            Halt::NanDelay => ctx.send(next, f64::NAN, event),
            Halt::HastySend if self.least_delay(ctx.lp(), next) > 0.0 && self.program.origin == 0.0 => {
                ctx.send(next, 0.0, event);
            }
            Halt::HastySend => {}
            Halt::AccessNobody => _ = ctx.access(self.lps())?,
        }
        Ok(())
    }

    fn post(&self, post: Post, mut fuel: u16, state: &mut GeneratedState, ctx: &mut Context<Self>) {
        if fuel == 0 {
            return;
        }
        let Manners { last, multicast, timer } = self.program.manners;
        let mut uses = |odds: u8| -> bool { odds > 0 && state.one_in(odds) };
        let (last, multicast, timer): (bool, bool, bool) = (uses(last), uses(multicast), uses(timer));
        if timer && fuel > 1 {
            fuel -= 1;
            self.set_timer(post.delay, last, state, ctx);
        }
        let to: LpId = self.target(post.to, state, ctx);
        let priority: i8 = if post.ranked { [0, -1, i8::MIN, i8::MAX][state.roll() as usize % 4] } else { 0 };
        let (least, extra): (f64, f64) = (self.least_delay(ctx.lp(), to), delay(post.delay, state.roll()));
        if multicast && fuel >= 3 {
            let all: [LpId; 3] = [to, ctx.lp(), state.friend(self.lps())];
            ctx.multicast(all, self.lookahead() + extra, self.payload(state.roll(), fuel / 3));
        } else if last {
            ctx.send_last(to, least + extra, self.payload(state.roll(), fuel));
        } else {
            ctx.send_with_priority(to, least + extra, priority, self.payload(state.roll(), fuel));
        }
    }

    /// Replaces one of two timers. Now and then the other becomes its copy, and is cancelled again later.
    fn set_timer(&self, wait: Delay, last: bool, state: &mut GeneratedState, ctx: &mut Context<Self>) {
        let roll: u64 = state.roll();
        let which: usize = roll as usize % 2;
        let was_due: bool = ctx.cancel(&mut state.timers[which]);
        state.cancelled += u64::from(was_due);
        state.fold(u64::from(was_due));
        let (wait, event): (f64, Payload) = (3.0 * delay(wait, state.roll()), self.payload(roll, 1));
        let timer: Scheduled = if last { ctx.schedule_last(wait, event) } else { ctx.schedule(wait, event) };
        if roll.is_multiple_of(5) {
            state.timers[1 - which] = timer.clone();
        }
        state.timers[which] = timer;
    }

    fn share_a_cluster(&self, one: LpId, other: LpId) -> bool {
        let count = |(size, _): (u32, f64)| -> u32 { self.lps().div_ceil(size) };
        self.program.clusters.map(count).is_some_and(|count: u32| one % count == other % count)
    }

    fn least_delay(&self, from: LpId, to: LpId) -> f64 {
        match self.program.clusters {
            _ if from == to => 0.0,
            Some((_, share)) if self.share_a_cluster(from, to) => share * self.lookahead(),
            _ => self.lookahead(),
        }
    }

    fn target(&self, target: Target, state: &mut GeneratedState, ctx: &Context<Self>) -> LpId {
        match target {
            Target::Next => (ctx.lp() + 1) % self.lps(),
            Target::Any => state.roll() as u32 % self.lps(),
            Target::Own => ctx.lp(),
            Target::Sender => ctx.key().sender(),
            Target::First => 0,
            Target::Friend => state.friend(self.lps()),
        }
    }

    fn payload(&self, value: u64, fuel: u16) -> Payload {
        Payload { value, fuel, _token: self.register.issue() }
    }
}

fn delay(delay: Delay, roll: u64) -> f64 {
    let real: f64 = (roll >> 11) as f64 / (1u64 << 52) as f64;
    match delay {
        Delay::One => 1.0,
        Delay::Quarters => (roll % 9) as f64 / 4.0,
        Delay::Real => real,
        Delay::Zero => 0.0,
        Delay::Tiny => 1e-300,
        Delay::Bimodal if roll.is_multiple_of(8) => real * 50.0,
        Delay::Bimodal => real / 4.0,
    }
}
