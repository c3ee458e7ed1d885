//! The `warpline` binary: the standard command line for the bundled models.

use std::process::ExitCode;

use warpline_cli::Program;
use warpline_models::phold::Phold;

fn main() -> ExitCode {
    Program::new("warpline", "Parallel discrete-event simulation that returns exactly the serial result")
        .version(env!("CARGO_PKG_VERSION"))
        .model::<Phold>("The standard synthetic benchmark")
        .main()
}
