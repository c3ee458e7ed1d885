//! What joins an engine to those in other processes.

use std::ops::Range;

use warpline_core::strategy::{Outlook, Plan};
use warpline_core::{Error, Key, Model};

use crate::Gateway;
use crate::shard::Migration;
use crate::status::{Measurements, Status};

/// Joins an engine to those in other processes, each of which runs some workers of the same plan.
///
/// All engines must be called alike. They then call each method but `pump` at the same point, and
/// it may wait for the others.
pub trait Peers<M: Model> {
    /// The workers of `plan` that run in this process: at least one, unless the run has turned serial.
    fn local(&self, plan: &Plan) -> Range<usize>;

    /// New workers were built for `plan`. What is still on its way to the old ones is void.
    fn restart(&mut self, plan: &Plan);

    /// The workers here were given up at no cut. Waits until those of all processes are, and returns the key
    /// up to which the first process has `delivered` the output.
    fn regroup(&mut self, delivered: Key) -> Result<Key, Error>;

    /// Carries what has come to `gateway` to the other processes, and the reverse. It is called
    /// after each step of the first worker here, at `seconds` by the executor's clock.
    fn pump(&mut self, gateway: &mut Gateway<M>, seconds: f64) -> Result<(), Error>;

    /// How all workers stand, given those here.
    fn statuses(&mut self, own: Vec<Status>) -> Result<Vec<Status>, Error>;

    /// The sum of a number from each process.
    fn sum(&mut self, own: u64) -> Result<u64, Error>;

    /// What all workers have measured, by worker, if this process keeps the statistics; else nothing.
    fn all_measurements(
        &mut self,
        own: Vec<(usize, Measurements)>,
    ) -> Result<Vec<(usize, Measurements)>, Error>;

    /// Adds what the other processes have in their `outlook`, if this one keeps the statistics.
    fn outlook(&mut self, outlook: &mut [Outlook]) -> Result<(), Error>;

    /// Sends what is `leaving` to where `plan` puts it, and returns what it puts here from elsewhere.
    fn trade(&mut self, plan: &Plan, leaving: Migration<M>) -> Result<Migration<M>, Error>;
}
