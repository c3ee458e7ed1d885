//! Why a rank was given up on.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A rank that the others gave up on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Fault {
    /// It crashed, or was silent for too long.
    Lost(usize),
    /// It sent a damaged frame, or was outvoted.
    Wrong(usize),
}

impl Fault {
    /// The rank.
    #[inline]
    pub fn rank(self) -> usize {
        let (Fault::Lost(rank) | Fault::Wrong(rank)) = self;
        rank
    }
}

impl fmt::Display for Fault {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Fault::Lost(rank) => write!(f, "rank {rank} crashed or stopped answering"),
            Fault::Wrong(rank) => write!(f, "rank {rank} sent wrong messages"),
        }
    }
}
