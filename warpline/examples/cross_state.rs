//! Cross-state access: accounts that pay each other in place, with no event for a payment.
//!
//! Run it with `cargo run --release --example cross_state`.

use warpline::allocation::Glp;
use warpline::prelude::*;
use warpline::{Error, Run};

const ACCOUNTS: u32 = 256;
const OPENING_BALANCE: u64 = 1000;

#[derive(Clone, Debug, PartialEq)]
struct Account {
    balance: u64,
    /// Pays for this account when it cannot.
    guarantor: LpId,
}

struct Bank;

/// Accounts deal within circles of four, whose ids are far apart, so blocks of ids split them all.
fn partner(lp: LpId, nth: u32) -> LpId {
    (lp + nth * ACCOUNTS / 4) % ACCOUNTS
}

impl Model for Bank {
    type State = Account;
    type Event = ();
    type Record = ();

    fn lps(&self) -> u32 {
        ACCOUNTS
    }

    fn init(&self, ctx: &mut Context<Self>) -> Account {
        ctx.send(ctx.lp(), 0.0, ());
        Account { balance: OPENING_BALANCE, guarantor: partner(ctx.lp(), 1) }
    }

    /// Collects a bill from a partner, or else from that partner's guarantor.
    fn handle(&self, own: &mut Account, _: &(), ctx: &mut Context<Self>) -> Outcome {
        let debtor: LpId = partner(ctx.lp(), ctx.rng().random_range(1..=2));
        let bill: u64 = ctx.rng().random_range(1..500);
        let mut payer: &mut Account = ctx.access(debtor)?;
        if payer.balance < bill {
            let guarantor: LpId = payer.guarantor;
            payer = ctx.access(guarantor)?;
        }
        let paid: u64 = bill.min(payer.balance);
        payer.balance -= paid;
        own.balance += paid;
        let delay: f64 = ctx.rng().random_range(0.5..1.5);
        ctx.send(ctx.lp(), delay, ());
        Ok(())
    }
}

fn main() -> Result<(), Error> {
    let kernel: Kernel = Kernel::new().end(4000.0).threads(2);
    let serial: Run<Bank> = kernel.clone().protocol(Protocol::Serial).run(Bank)?;
    let money: u64 = serial.states.iter().map(|account: &Account| account.balance).sum();
    assert_eq!(money, u64::from(ACCOUNTS) * OPENING_BALANCE);
    println!("serial  {:.3} s", serial.summary.wall_seconds);

    for (name, kernel) in [("static", kernel.clone()), ("glp", kernel.allocation(Glp::default()))] {
        let Run { states, summary, .. } = kernel.run(Bank)?;
        assert_eq!(states, serial.states);
        println!(
            "{name:7} {:.3} s, {} rendezvous, {} direct accesses",
            summary.wall_seconds, summary.totals.rendezvous, summary.totals.direct_accesses
        );
    }
    Ok(())
}

#[test]
fn it_runs() {
    main().unwrap();
}
