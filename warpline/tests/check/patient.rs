//! One model that can be given any fault, so that the kernel is compiled for few types.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use warpline::prelude::*;

/// The only LP with a fault, and the time from which it shows.
pub const FAULTY_LP: LpId = 5;
pub const FIRST_FAULT: f64 = 12.0;

pub type Act = fn(&mut State, &mut Context<Patient>) -> Outcome;

#[derive(Clone, Debug)]
pub struct State {
    pub value: u64,
    pub stock: HashMap<u64, u64>,
    pub shared: Arc<Mutex<u64>>,
    pub seen: Option<Instant>,
}

#[derive(Clone, Debug)]
pub struct Token(u64);

/// Eight LPs pass tokens round a ring, one step per unit of time.
pub struct Patient {
    act: Act,
    pub first_value: fn() -> u64,
}

impl Patient {
    pub fn sound() -> Patient {
        Patient::with(|_, _| Ok(()))
    }

    pub fn with(act: Act) -> Patient {
        Patient { act, first_value: || 0 }
    }
}

impl Model for Patient {
    type State = State;
    type Event = Token;
    type Record = u64;

    fn lps(&self) -> u32 {
        8
    }

    fn init(&self, ctx: &mut Context<Self>) -> State {
        ctx.send(ctx.lp(), 1.0, Token(0));
        let value = if ctx.lp() == FAULTY_LP { (self.first_value)() } else { 0 };
        State { value, stock: (0..32).map(|item| (item, 0)).collect(), shared: Arc::default(), seen: None }
    }

    fn handle(&self, state: &mut State, token: &Token, ctx: &mut Context<Self>) -> Outcome {
        *state.stock.entry(ctx.rng().random_range(0..32)).or_default() += 1;
        ctx.emit(state.stock.values().sum());
        ctx.send((ctx.lp() + 1) % 8, 1.0, Token(token.0 + 1));
        if ctx.lp() == FAULTY_LP && ctx.now() >= FIRST_FAULT { (self.act)(state, ctx) } else { Ok(()) }
    }
}
