//! The `warpline` binary: the standard command line for the bundled models.

use std::process::ExitCode;

use warpline_cli::Program;
use warpline_models::city::City;
use warpline_models::logic::Logic;
use warpline_models::pcs::Pcs;
use warpline_models::phold::Phold;
use warpline_models::robots::Robots;
use warpline_models::traffic::Traffic;
use warpline_models::wireless::Wireless;

fn main() -> ExitCode {
    Program::new("warpline", "Parallel discrete-event simulation that returns exactly the serial result")
        .version(env!("CARGO_PKG_VERSION"))
        .model::<Phold>("The standard synthetic benchmark")
        .model::<Robots>("Robots that explore a terrain and merge their maps")
        .model::<Wireless>("Mobile hosts that ping their neighbours")
        .model::<Pcs>("A GSM network with power regulation")
        .model::<Traffic>("Highways, car by car")
        .model::<City>("Trips on a street network in the TNTP format")
        .model::<Logic>("A synchronous circuit, gate by gate")
        .main()
}
