//! PHOLD, the field's standard synthetic benchmark (Fujimoto, 1990).

use warpline::prelude::*;
use warpline::rand_distr::Exp1;

/// Each event sends one more, to its own LP or to a random one.
#[derive(Clone, Debug)]
pub struct Phold {
    /// The number of LPs.
    pub lps: u32,
    /// The events that each LP starts with.
    pub population: u32,
    /// The probability that an event goes to an LP drawn from all.
    pub remote: f64,
    /// The fixed part of each delay, whose mean is 1.
    pub lookahead: f64,
}

impl Phold {
    #[inline]
    fn delay(&self, ctx: &mut Context<Self>) -> f64 {
        self.lookahead + (1.0 - self.lookahead) * ctx.rng().sample::<f64, _>(Exp1)
    }
}

impl Model for Phold {
    type State = u64;
    type Event = ();
    type Record = ();

    fn lps(&self) -> u32 {
        self.lps
    }

    fn lookahead(&self) -> f64 {
        self.lookahead
    }

    fn init(&self, ctx: &mut Context<Self>) -> u64 {
        for _ in 0..self.population {
            let delay: f64 = self.delay(ctx);
            ctx.send(ctx.lp(), delay, ());
        }
        0
    }

    #[inline]
    fn handle(&self, events: &mut u64, _: &(), ctx: &mut Context<Self>) -> Outcome {
        *events += 1;
        let anywhere: LpId = ctx.rng().random_range(0..self.lps);
        let to: LpId =
            std::hint::select_unpredictable(ctx.rng().random::<f64>() < self.remote, anywhere, ctx.lp());
        let delay: f64 = self.delay(ctx);
        ctx.send(to, delay, ());
        Ok(())
    }
}
