//! The `warpline` binary, used as a person or a script uses it.

mod bad_input;
mod check;
mod compare;
mod compositions;
#[cfg(unix)]
mod files;
mod help;
#[cfg(all(target_os = "linux", feature = "mpi"))]
mod hosts;
#[cfg(unix)]
mod interrupts;
mod journals;
mod library;
#[cfg(all(unix, feature = "mpi"))]
mod mpi;
#[cfg(unix)]
mod progress;
mod real_data;
mod report;
mod runs;
mod samples;
mod shell;
#[cfg(unix)]
mod snapshots;
mod study;
mod trace;
mod waveforms;
