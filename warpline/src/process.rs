//! Processes: `async` functions that wait in simulated time, and are rolled back, saved and sent between ranks like
//! any other state. They need the feature `process`, and the manual's `docs/simpy.md` teaches them.
//!
//! ```
//! use warpline::prelude::*;
//! use warpline::process::*;
//!
//! /// One clerk takes 4 minutes for each customer, and customers wait for at most 5.
//! struct Bank;
//!
//! #[process]
//! async fn customer(log: &mut String, cx: &mut Cx<Bank>, name: char, clerk: Resource) {
//!     if within(5.0, clerk.request()).await.is_none() {
//!         return *log += &format!("{name} left at {}. ", cx.now());
//!     }
//!     timeout(4.0).await;
//!     *log += &format!("{name} done at {}. ", cx.now());
//! }
//!
//! processes!(Bank, String: customer);
//!
//! impl Model for Bank {
//!     type State = Processes<Self>;
//!     type Event = Signal<Self>;
//!     type Record = ();
//!
//!     fn lps(&self) -> u32 { 1 }
//!
//!     fn init(&self, ctx: &mut Context<Self>) -> Self::State {
//!         Processes::new(self, ctx, |cx| {
//!             let clerk = Resource::new(cx, 1);
//!             "ABC".chars().for_each(|name| _ = cx.spawn(customer(name, clerk)));
//!             String::new()
//!         })
//!     }
//!
//!     fn handle(&self, state: &mut Self::State, signal: &Self::Event, ctx: &mut Context<Self>) -> Outcome {
//!         state.handle(self, signal, ctx)
//!     }
//! }
//!
//! fn main() -> Outcome {
//!     let state = Kernel::new().run(Bank)?.states.remove(0);
//!     assert_eq!(state.shared, "A done at 4. C left at 5. B done at 8. ");
//!     Ok(())
//! }
//! ```

#[doc(inline)]
pub use warpline_process::{
    Condition, Container, Cx, Either, Host, Interrupt, Keep, Listed, ProcessId, Processes, Resource, Signal,
    Store, Unit, Wait, all_of, both, first, first_of, interruptible, process, processes, support, timeout,
    waits, within,
};

/// Runs the manual's examples as tests. A packaged crate has no such file, and builds no doctest either.
#[cfg(doctest)]
#[doc = include_str!("../../docs/simpy.md")]
struct Manual;
