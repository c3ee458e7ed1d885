//! Resources, timers and statistics: their figures, and that rollbacks leave no trace in them.

mod queueing;
mod rollback;
mod saved;
mod statistics;
mod theory;
