//! How a message reaches another worker.

mod any;
mod bottom_halves;
mod mpsc;

pub use any::AnyDelivery;
pub use bottom_halves::BottomHalves;
pub use mpsc::Mpsc;
