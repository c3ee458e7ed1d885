//! The standard command line for any Warpline model.
//!
//! Implement [`warpline::Application`] for the model, and call [`main`]:
//!
//! ```no_run
//! use warpline::Application;
//! use warpline::prelude::*;
//!
//! /// Tokens on a ring.
//! #[derive(Clone, clap::Args, serde::Serialize)]
//! struct Ring {
//!     /// The number of stations.
//!     #[arg(long, default_value_t = 1024)]
//!     stations: u32,
//! }
//!
//! impl Model for Ring {
//!     type State = u64;
//!     type Event = ();
//!     type Record = ();
//!
//!     fn lps(&self) -> u32 {
//!         self.stations
//!     }
//!
//!     fn init(&self, ctx: &mut Context<Self>) -> u64 {
//!         ctx.send(ctx.lp(), 0.0, ());
//!         0
//!     }
//!
//!     fn handle(&self, tokens: &mut u64, _: &(), ctx: &mut Context<Self>) -> Outcome {
//!         *tokens += 1;
//!         let delay = ctx.rng().random_range(0.5..1.5);
//!         ctx.send((ctx.lp() + 1) % self.stations, delay, ());
//!         Ok(())
//!     }
//! }
//!
//! impl Application for Ring {
//!     type Options = Ring;
//!     type Results = u64;
//!     const NAME: &'static str = "ring";
//!
//!     fn build(options: &Ring, _seed: u64) -> Result<Ring, Box<dyn std::error::Error + Send + Sync>> {
//!         Ok(options.clone())
//!     }
//!
//!     fn tally(&self, total: &mut u64, _: LpId, tokens: &u64) {
//!         *total += tokens;
//!     }
//! }
//!
//! fn main() -> std::process::ExitCode {
//!     warpline_cli::main::<Ring>()
//! }
//! ```
//!
//! The program then takes `ring run --stations 64 --end 1000 --threads 2 --json`, and all else that
//! the `warpline` binary does. [`Program`] puts several models in one binary, and adds strategies of your own.

mod building;
#[cfg(feature = "models")]
mod bundled;
mod check;
mod commands;
mod compare;
mod console;
mod deadline;
mod failure;
mod files;
mod identity;
mod inputs;
mod invocation;
mod launcher;
mod model;
mod monitor;
mod options;
mod program;
mod resident;
mod run;
mod signals;
mod strategies;
mod study;
mod sweep;
mod usage;
mod warnings;

use std::process::ExitCode;

pub use model::Runnable;
pub use program::Program;
pub use strategies::Either;

/// Runs the standard command line for the model `A`, and returns the code to exit with.
///
/// The doc comment of its options describes it in the help. [`Program::single`] can set another
/// description, and the version.
pub fn main<A: Runnable>() -> ExitCode {
    Program::single::<A>().main()
}

/// Runs the tutorial's programs as tests. A packaged crate has no such file, and builds no doctest either.
#[cfg(doctest)]
#[doc = include_str!("../../docs/tutorial.md")]
struct Tutorial;

#[cfg(all(doctest, feature = "models"))]
#[doc = include_str!("../../docs/figures.md")]
struct Figures;
