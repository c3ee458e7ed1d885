//! How bytes get from one rank to another.

mod contract;
mod memory;
#[cfg(feature = "mpi")]
mod mpi;

pub use contract::{Arrival, Transport};
pub use memory::{Endpoint, Network};

#[cfg(feature = "mpi")]
pub use self::mpi::Mpi;
