//! Spreads a run over several processes, the *ranks*, and lets it outlive some of them.
//!
//! The workers of a plan are split among *sites*. Each rank runs one site; with replication, several
//! ranks run the same one. Users reach this crate as `warpline::cluster`.
//!
//! Functions here are `#[inline]` for the build time, not for speed: the compiler then generates their code
//! only in a program that runs on ranks.

mod audit;
mod cluster;
mod codec;
mod fault;
mod gather;
mod greeting;
mod layout;
mod link;
mod member;
mod peers;
mod rounds;
pub mod transport;

pub use cluster::Cluster;
pub use fault::Fault;

/// What the `warpline` crate builds a distributed run from.
pub mod kernel {
    pub use crate::gather::{gather_events, gather_lps, gather_whole_lps};
    pub use crate::member::Member;
    pub use crate::peers::ClusterPeers;
}
