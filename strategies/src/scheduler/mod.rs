//! Which LP of a worker runs next.

mod merged;

pub use merged::Ltf;
