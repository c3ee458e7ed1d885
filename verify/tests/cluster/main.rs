//! Runs on several ranks, over the seeded network, and runs saved and resumed.

mod entities;
mod faults;
mod gossip;
mod pauses;
mod ranks;
mod refusals;
mod snapshots;
