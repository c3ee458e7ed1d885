use warpline::prelude::*;
use warpline_verify::conforms;

/// Tokens that hop around a ring, and that each LP counts.
struct MyModel {
    lps: u32,
}

impl MyModel {
    fn new() -> MyModel {
        MyModel { lps: 16 }
    }
}

impl Model for MyModel {
    type State = u64;
    type Event = u32;
    type Record = ();

    fn lps(&self) -> u32 {
        self.lps
    }

    fn init(&self, ctx: &mut Context<Self>) -> u64 {
        ctx.send(ctx.lp(), 0.0, ctx.lp());
        0
    }

    fn handle(&self, seen: &mut u64, &token: &u32, ctx: &mut Context<Self>) -> Outcome {
        *seen += 1;
        ctx.send((ctx.lp() + token + 1) % self.lps, 0.5 + f64::from(token) / 17.0, token);
        Ok(())
    }

    fn same_event(&self, one: &u32, other: &u32) -> bool {
        one == other
    }

    fn before_event(&self, seen: &u64, _: &u32) -> Option<u64> {
        Some(*seen)
    }

    fn undo(&self, seen: &mut u64, _: &u32, kept: u64, _: &mut Context<Self>) {
        *seen = kept;
    }
}

#[test]
fn the_model_conforms() {
    // BLOCK
}
