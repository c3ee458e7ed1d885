//! Processes, as a user meets them.

#[macro_use]
mod lab;

mod compiler;
mod failures;
mod interrupts;
mod mixed;
mod ring;
mod units;
mod waits;
