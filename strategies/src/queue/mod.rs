//! How pending events are kept in order.

mod calendar;

pub use calendar::Calendar;
