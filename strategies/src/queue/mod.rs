//! How pending events are kept in order.

mod any;
mod calendar;
mod heap;

pub use any::AnyQueue;
pub use calendar::Calendar;
pub use heap::Heap;
