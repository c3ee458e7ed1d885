//! The program of the bundled models.

use warpline_models::city::City;
use warpline_models::logic::Logic;
use warpline_models::pcs::Pcs;
use warpline_models::phold::Phold;
use warpline_models::robots::Robots;
use warpline_models::traffic::Traffic;
use warpline_models::wireless::Wireless;

use crate::program::Program;

type Bundled = ((((((((), Phold), Robots), Wireless), Pcs), Traffic), City), Logic);

impl Program {
    /// A program with all the models of the crate `warpline-models`, as the `warpline` binary has them.
    /// It needs the feature `models`, which is on by default.
    pub fn bundled(name: &'static str) -> Program<Bundled> {
        Program::new(name, "Parallel discrete-event simulation that returns exactly the serial result")
            .version(env!("CARGO_PKG_VERSION"))
            .model::<Phold>("The standard synthetic benchmark")
            .model::<Robots>("Robots that explore a terrain and merge their maps")
            .model::<Wireless>("Mobile hosts that ping their neighbours")
            .model::<Pcs>("A GSM network with power regulation")
            .model::<Traffic>("Highways, car by car")
            .model::<City>("Trips on a street network in the TNTP format")
            .model::<Logic>("A synchronous circuit, gate by gate")
    }
}
