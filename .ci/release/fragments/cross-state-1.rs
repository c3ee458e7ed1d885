use warpline::prelude::*;

#[derive(Clone)]
struct Account {
    balance: u64,
    guarantor: LpId,
}

/// Account 0 bills account 1, which is empty and has account 2 as its guarantor.
struct Bank;

impl Model for Bank {
    type State = Account;
    type Event = (LpId, u64);
    type Record = ();

    fn lps(&self) -> u32 {
        3
    }

    fn init(&self, ctx: &mut Context<Self>) -> Account {
        if ctx.lp() == 0 {
            ctx.send(0, 1.0, (1, 30));
        }
        Account { balance: if ctx.lp() == 2 { 100 } else { 0 }, guarantor: 2 }
    }

    // BLOCK
}

#[test]
fn the_guarantor_pays() {
    let accounts = Kernel::new().threads(2).run(Bank).unwrap().states;
    assert_eq!(Vec::from_iter(accounts.iter().map(|account| account.balance)), [30, 0, 70]);
}
