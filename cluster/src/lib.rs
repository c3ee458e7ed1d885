//! Spreads a run over several processes, the *ranks*, and lets it outlive some of them.
//!
//! The workers of a plan are split among *sites*. Each rank runs one site; with replication, several
//! ranks run the same one. Users reach this crate as `warpline::cluster`.

mod cluster;
mod codec;
mod courier;
mod gather;
mod link;
mod roster;
mod rounds;
pub mod transport;

pub use cluster::{Cluster, Fault};

/// What the `warpline` crate builds a distributed run from.
#[doc(hidden)]
pub mod kernel {
    pub use crate::cluster::Member;
    pub use crate::courier::Courier;
    pub use crate::gather::{gather_events, gather_lps};
}
