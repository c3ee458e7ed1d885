//! Load sharing and simulated cores, against the serial kernel.

mod cores;
mod costs;
mod measurements;
mod pinning;
mod policies;

use warpline::Run;
use warpline::prelude::*;

/// Tokens that hop between LPs. The first `hot` LPs hold them all at first and draw most hops.
#[derive(Clone, Copy)]
struct Tokens {
    lps: u32,
    hot: u32,
    tokens: u32,
    /// Rounds of hashing in each event.
    work: u32,
}

impl Model for Tokens {
    type State = u64;
    type Event = u64;
    type Record = ();

    fn lps(&self) -> u32 {
        self.lps
    }

    fn lookahead(&self) -> f64 {
        0.25
    }

    fn init(&self, ctx: &mut Context<Self>) -> u64 {
        for token in (0..self.tokens).filter(|token| token % self.hot == ctx.lp()).collect::<Vec<_>>() {
            ctx.send(ctx.lp(), 0.5, u64::from(token));
        }
        0
    }

    fn handle(&self, hash: &mut u64, token: &u64, ctx: &mut Context<Self>) -> Outcome {
        for _ in 0..=self.work {
            *hash = (hash.rotate_left(23) ^ token).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        }
        let among = if ctx.rng().random_bool(0.8) { self.hot } else { self.lps };
        let (to, delay) = (ctx.rng().random_range(0..among), ctx.rng().random_range(0.25..1.75));
        ctx.send(to, delay, *hash);
        Ok(())
    }
}

/// Runs `model` on `kernel`, and checks the result against the serial one.
fn run_checked(kernel: Kernel, model: Tokens, end: f64) -> Run<Tokens> {
    let serial = Kernel::new().protocol(Protocol::Serial).end(end).run(model).unwrap();
    let run = kernel.end(end).run(model).unwrap();
    assert_eq!(run.states, serial.states);
    assert_eq!(run.summary.totals.digest, serial.summary.totals.digest);
    assert_eq!(run.summary.totals.committed_events, serial.summary.totals.committed_events);
    run
}
