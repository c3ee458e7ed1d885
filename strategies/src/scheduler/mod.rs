//! Which LP of a worker runs next.

mod any;
mod indexed;
mod lp_order;
mod ltf;
mod per_lp;
mod scan;

pub use any::AnyScheduler;
pub use indexed::LtfIndexed;
pub use lp_order::LpOrder;
pub use ltf::Ltf;
pub use scan::LtfScan;
