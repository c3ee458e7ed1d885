//! How a message reaches another worker.

mod mpsc;

pub use mpsc::Mpsc;
