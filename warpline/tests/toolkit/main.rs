//! Resources, timers and statistics: their figures, and that rollbacks leave no trace in them.

mod instants;
mod polls;
mod queueing;
mod requests;
mod rollback;
mod saved;
mod script;
mod statistics;
mod theory;
mod wake_ups;
