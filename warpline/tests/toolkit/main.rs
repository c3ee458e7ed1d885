//! Timers, kinds and statistics: their figures, and that rollbacks leave no trace in them.

mod rollback;
mod statistics;
