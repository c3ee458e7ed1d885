//! Parallel discrete-event simulation that returns exactly the serial result.
//!
//! You write a plain event handler. Warpline runs it on every core with Time Warp: each worker runs
//! ahead, and rolls back when an event turns up in its past. For a given seed, the events, the
//! final states and the output are the same on any number of threads.
//!
//! This page tours the library with one example, parcels that travel between depots. The manual's
//! `docs/tutorial.md` is slower, and leads from an empty crate to a study.
//!
//! # A first model
//!
//! A [`Model`] is a number of logical processes (LPs). Each has a state, and they send each other
//! events with a delay in simulated time. Here each depot is an LP, starts with one parcel, and
//! passes every parcel on to the next.
//!
//! ```
//! use warpline::prelude::*;
//!
//! struct Post {
//!     depots: u32,
//! }
//!
//! impl Model for Post {
//!     type State = u64; // the parcels that a depot has seen
//!     type Event = (); // a parcel arrives
//!     type Record = (); // no output yet
//!
//!     fn lps(&self) -> u32 {
//!         self.depots
//!     }
//!
//!     fn init(&self, ctx: &mut Context<Self>) -> u64 {
//!         ctx.send(ctx.lp(), 0.0, ());
//!         0
//!     }
//!
//!     fn handle(&self, seen: &mut u64, _: &(), ctx: &mut Context<Self>) -> Outcome {
//!         *seen += 1;
//!         let hours = ctx.rng().random_range(0.5..1.5);
//!         ctx.send((ctx.lp() + 1) % self.depots, hours, ());
//!         Ok(())
//!     }
//! }
//!
//! let run = Kernel::new().end(100.0).seed(7).run(Post { depots: 64 })?;
//! assert_eq!(run.states.iter().sum::<u64>(), run.summary.totals.committed_events);
//!
//! let serial = Kernel::new().end(100.0).seed(7).protocol(Protocol::Serial).run(Post { depots: 64 })?;
//! assert_eq!(run.states, serial.states);
//! # Ok::<(), warpline::Error>(())
//! ```
//!
//! A state is any `Clone + Send` type, heap data included. The kernel may run an event, undo it and
//! run it again, so there is one rule: **a handler reads only the model, its state, its event and
//! its [`Context`], and changes only the state and the context.**
//!
//! | in place of | use |
//! | --- | --- |
//! | a global or thread-local generator | [`ctx.sample`](Context::sample) or [`ctx.rng()`](Context::rng), with [`rand`] and [`rand_distr`] |
//! | printing, or writing to a file | [`ctx.emit`](Context::emit) |
//! | a shared counter, or `Arc<Mutex<_>>` | a field of the state, added up after the run |
//! | iterating over a `HashMap` | a `BTreeMap` or a `Vec` |
//! | the wall clock | [`ctx.now()`](Context::now) |
//!
//! A handler may panic or return an error. That ends the run only if the serial run gets there too.
//!
//! # Output and statistics
//!
//! Now parcels wander over a [`topology`] until they are delivered. What a handler emits reaches
//! you once, in event order, while the run goes on. The statistics of the [`toolkit`] live in the
//! state, so they are rolled back with it.
//!
//! ```
//! use warpline::prelude::*;
//! use warpline::toolkit::Tally;
//! use warpline::topology::{Topology, Torus};
//!
//! struct Post {
//!     roads: Torus,
//! }
//!
//! #[derive(Clone)]
//! struct Parcel {
//!     posted: f64,
//!     to: LpId,
//! }
//!
//! impl Model for Post {
//!     type State = Tally; // the hours that this depot's parcels took
//!     type Event = Parcel;
//!     type Record = Parcel;
//!
//!     fn lps(&self) -> u32 {
//!         self.roads.lps()
//!     }
//!
//!     fn init(&self, ctx: &mut Context<Self>) -> Tally {
//!         let (posted, to) = (ctx.rng().random_range(0.0..24.0), ctx.rng().random_range(0..self.lps()));
//!         ctx.send_at(ctx.lp(), posted, Parcel { posted, to });
//!         Tally::new()
//!     }
//!
//!     fn handle(&self, hours: &mut Tally, parcel: &Parcel, ctx: &mut Context<Self>) -> Outcome {
//!         if parcel.to == ctx.lp() {
//!             hours.record(ctx.now() - parcel.posted);
//!             ctx.emit(parcel.clone());
//!         } else {
//!             let next = self.roads.random_neighbour(ctx.lp(), ctx.rng()).ok_or("no road leads on")?;
//!             ctx.send(next, 1.0, parcel.clone());
//!         }
//!         Ok(())
//!     }
//! }
//!
//! let mut delivered = Vec::new();
//! let run = Kernel::new() // with no end time, it runs until no event is left
//!     .simulation(Post { roads: Torus::new(8, 8) })?
//!     .on_record(|time, _depot, _parcel| Ok(delivered.push(time)))
//!     .finish()?;
//!
//! let hours: Tally = run.states.iter().sum();
//! assert_eq!((run.summary.ended, hours.count()), (Ended::Drained, 64));
//! assert!(delivered.len() == 64 && delivered.is_sorted());
//! # Ok::<(), warpline::Error>(())
//! ```
//!
//! # Several kinds of LP
//!
//! Next come customers, who order parcels from the depots. [`Kinds`](toolkit::Kinds) numbers the
//! LPs, and the state becomes an enum. A customer complains after a day, unless the parcel comes
//! first and cancels the [`Timer`](toolkit::Timer). Events at one time run in the order of their
//! priorities, so a parcel that takes exactly a day is in time.
//!
//! ```
//! use warpline::prelude::*;
//! use warpline::toolkit::{Kinds, Timer};
//!
//! #[derive(Clone, Copy, Debug, PartialEq)]
//! enum Kind { Customer, Depot }
//!
//! #[derive(Clone, Debug, PartialEq)]
//! enum State {
//!     Customer { patience: Timer },
//!     Depot { complaints: u32 },
//! }
//!
//! #[derive(Clone, Debug)]
//! enum Event { Order, Parcel, Overdue { depot: LpId }, Complaint }
//!
//! struct Post {
//!     kinds: Kinds<Kind>,
//!     slowest: u32,
//! }
//!
//! impl Model for Post {
//!     type State = State;
//!     type Event = Event;
//!     type Record = ();
//!
//!     fn lps(&self) -> u32 {
//!         self.kinds.lps()
//!     }
//!
//!     fn place(&self, lp: LpId, parts: usize) -> Option<usize> {
//!         Some(self.kinds.place(lp, parts))
//!     }
//!
//!     fn init(&self, ctx: &mut Context<Self>) -> State {
//!         if self.kinds.of(ctx.lp()).0 == Kind::Depot {
//!             return State::Depot { complaints: 0 };
//!         }
//!         let (depot, mut patience) = (self.kinds.random(Kind::Depot, ctx.rng()), Timer::new());
//!         ctx.send(depot, 1.0, Event::Order);
//!         patience.set_with_priority(ctx, 24.0, 1, Event::Overdue { depot });
//!         State::Customer { patience }
//!     }
//!
//!     fn handle(&self, state: &mut State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
//!         match (state, event) {
//!             (State::Depot { .. }, Event::Order) => {
//!                 let hours = ctx.rng().random_range(1..=self.slowest);
//!                 ctx.send(ctx.key().sender(), hours.into(), Event::Parcel);
//!             }
//!             (State::Depot { complaints }, Event::Complaint) => *complaints += 1,
//!             (State::Customer { patience }, Event::Parcel) => _ = patience.cancel(),
//!             (State::Customer { patience }, Event::Overdue { depot }) => {
//!                 if patience.fires(ctx) {
//!                     ctx.send(*depot, 1.0, Event::Complaint);
//!                 }
//!             }
//!             (state, event) => return Err(format!("{state:?} cannot handle {event:?}").into()),
//!         }
//!         Ok(())
//!     }
//! }
//!
//! let post = |slowest| Post { kinds: Kinds::new([(Kind::Customer, 500), (Kind::Depot, 4)]), slowest };
//! let complained = |state: &State| matches!(state, State::Depot { complaints: 1.. });
//! assert!(!Kernel::new().run(post(23))?.states.iter().any(complained));
//! assert!(Kernel::new().run(post(24))?.states.iter().any(complained));
//! # Ok::<(), warpline::Error>(())
//! ```
//!
//! # Pausing and stopping
//!
//! A [`Simulation`] can run up to a time, show the states there, take [injected](Simulation::inject)
//! events and go on, with a [trace](Simulation::trace) if you wish. It can also end when a predicate
//! holds, and a handler can end it with [`ctx.stop()`](Context::stop). With the first model again:
//!
//! ```
//! # use warpline::prelude::*;
//! # struct Post { depots: u32 }
//! # impl Model for Post {
//! #     type State = u64;
//! #     type Event = ();
//! #     type Record = ();
//! #     fn lps(&self) -> u32 { self.depots }
//! #     fn init(&self, ctx: &mut Context<Self>) -> u64 { ctx.send(ctx.lp(), 0.0, ()); 0 }
//! #     fn handle(&self, seen: &mut u64, _: &(), ctx: &mut Context<Self>) -> Outcome {
//! #         *seen += 1;
//! #         let hours = ctx.rng().random_range(0.5..1.5);
//! #         Ok(ctx.send((ctx.lp() + 1) % self.depots, hours, ()))
//! #     }
//! # }
//! let mut simulation = Kernel::new()
//!     .simulation(Post { depots: 64 })?
//!     .stop_when(10.0, |cut| cut.states().all(|seen| *seen >= 50));
//!
//! let cut = simulation.run_until(0.25)?;
//! assert!(cut.states().all(|seen| *seen == 1));
//!
//! assert_eq!(simulation.finish()?.summary.ended, Ended::Predicate);
//! # Ok::<(), warpline::Error>(())
//! ```
//!
//! # Choosing a kernel
//!
//! [`Kernel::new`] tunes itself. Its [`queue`], [`checkpoint`] strategy, [`scheduler`],
//! [`delivery`] and [`allocation`] policy can each be replaced, by a shipped one or by your own
//! implementation of a [`strategy`] trait. None of them changes the result: the digest, a hash of
//! all committed events, stays the same.
//!
//! ```
//! # use warpline::prelude::*;
//! # struct Post { depots: u32 }
//! # impl Model for Post {
//! #     type State = u64;
//! #     type Event = ();
//! #     type Record = ();
//! #     fn lps(&self) -> u32 { self.depots }
//! #     fn init(&self, ctx: &mut Context<Self>) -> u64 { ctx.send(ctx.lp(), 0.0, ()); 0 }
//! #     fn handle(&self, seen: &mut u64, _: &(), ctx: &mut Context<Self>) -> Outcome {
//! #         *seen += 1;
//! #         let hours = ctx.rng().random_range(0.5..1.5);
//! #         Ok(ctx.send((ctx.lp() + 1) % self.depots, hours, ()))
//! #     }
//! # }
//! use warpline::{checkpoint::Full, queue::Calendar};
//!
//! let plain = Kernel::new().end(100.0);
//! let custom = plain.clone().threads(3).queue(Calendar).checkpoint(Full).memory_limit(64 << 20);
//! assert_eq!(
//!     custom.run(Post { depots: 64 })?.summary.totals.digest,
//!     plain.run(Post { depots: 64 })?.summary.totals.digest,
//! );
//! # Ok::<(), warpline::Error>(())
//! ```
//!
//! What helps most is in the model: keep states small, and give LPs that talk to each other
//! neighbouring ids, or one part in [`Model::place`].
//!
//! # A command line
//!
//! Implement [`Application`] to name the model's options and results. One call,
//! `warpline_cli::main::<Post>()` from the `warpline-cli` crate, then gives it the whole standard
//! command line: `run` with progress, output files, reports and snapshots, `check`, `compare`, and
//! `study`. A program gets the same from [`Table`], [`Simulation::finish_with_results`] and [`study`].
//!
//! # Examples
//!
//! Each program in the crate's `examples` folder asserts its result. Start with
//! `cargo run --release --example queueing`, a network of queues that is checked against theory, or
//! `epidemic`, an outbreak on a contact graph.

mod application;
pub mod check;
mod export;
mod fold;
pub mod journal;
mod kernel;
mod partition;
mod predicate;
#[cfg(feature = "process")]
pub mod process;
mod results;
mod runtime;
mod simulation;
mod snapshot;
mod statistics;
pub mod study;
pub mod toolkit;
mod trace;
mod yardstick;

#[doc(inline)]
pub use crate::runtime::{Cut, Ended, Handle, Learnt, Run, Sample, Summary};
#[doc(inline)]
pub use crate::snapshot::Snapshot;
pub use application::{Application, Statistic};
pub use export::Export;
pub use fold::Fold;
pub use kernel::{Cancellation, Kernel};
pub use predicate::Predicate;
pub use simulation::Simulation;
pub use warpline_core::{
    Cause, Context, Envelope, Error, Key, Links, LpId, Model, Outcome, Scheduled, Stream, Suspended, strategy,
};
pub use warpline_engine::{Latencies, Profile, Protocol, Totals, WorkerTime};
pub use warpline_output::Identity;
#[doc(inline)]
pub use warpline_output::{Cell, Table};
pub use warpline_strategies::{
    UnknownStrategy, allocation, checkpoint, delivery, queue, scheduler, throttle,
};
#[doc(inline)]
pub use warpline_toolkit::topology;
pub use {rand, rand_distr};

/// Runs on several processes: see [`Kernel::join`].
pub mod cluster {
    pub use warpline_cluster::{Cluster, Fault, transport};
    pub use warpline_core::Portable;
}

/// For tools that drive or inspect the kernel: custom executors, traces and loom's shim.
pub mod advanced {
    pub use crate::runtime::{Learning, within_memory_limit};
    pub use warpline_core::growth;
    pub use warpline_core::hint::release_free_memory;
    pub use warpline_engine::sync;
    pub use warpline_engine::{Bet, Executor, Pace, Progress, RollbackTrace, Trace, Worker};
}

/// What a model and its `main` usually need.
pub mod prelude {
    pub use rand::RngExt;

    pub use crate::{Context, Ended, Kernel, LpId, Model, Outcome, Protocol};
}

/// Runs the README's model as a test. A packaged crate has no such file, and builds no doctest either.
#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../../docs/semantics.md")]
struct Semantics;

#[cfg(doctest)]
#[doc = include_str!("../../docs/resources.md")]
struct Resources;

#[cfg(doctest)]
#[doc = include_str!("../../docs/library.md")]
struct Library;

#[cfg(doctest)]
#[doc = include_str!("../../docs/sending.md")]
struct Sending;

#[cfg(doctest)]
#[doc = include_str!("../../docs/entities.md")]
struct Births;

#[cfg(doctest)]
#[doc = include_str!("../../docs/strategies.md")]
struct Strategies;
