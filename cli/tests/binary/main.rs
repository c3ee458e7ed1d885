//! The `warpline` binary, used as a person or a script uses it.

mod bad_input;
mod check;
mod compare;
mod compositions;
mod help;
#[cfg(unix)]
mod interrupts;
mod real_data;
mod report;
mod runs;
mod shell;
