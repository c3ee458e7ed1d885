//! Checks a delivery strategy with [loom], which tries the interleavings of its threads and the
//! stale values that its memory orderings allow. It needs no compiler flag.
//!
//! This crate has all the items of `warpline`, except that [`advanced::sync`] is loom's. So write the
//! delivery in a file of its own that takes its atomics, locks and cells from
//! `warpline::advanced::sync`, and let a test in `tests/` compile that file once more:
//!
//! ```
//! extern crate warpline_on_loom as warpline;
//!
//! # /*
//! #[path = "../src/mailboxes.rs"]
//! mod mailboxes;
//! # */
//! # mod mailboxes { include!("../tests/outside/mailboxes.rs"); }
//!
//! # /*
//! #[test]
//! # */
//! fn mailboxes_lose_nothing() {
//!     warpline_on_loom::check_delivery(mailboxes::Mailboxes::Sound).unwrap();
//! }
//! # fn main() { mailboxes_lose_nothing() }
//! ```

mod races;

pub use races::check_delivery;
#[doc(hidden)]
pub use warpline::*;

/// The items of `warpline::advanced`.
pub mod advanced {
    #[doc(hidden)]
    pub use warpline::advanced::*;

    /// The items of `warpline::advanced::sync`, as loom models them. They work only inside a model.
    pub mod sync {
        pub use loom::cell::UnsafeCell;
        pub use loom::hint::spin_loop;
        pub use loom::sync::{Condvar, Mutex, MutexGuard, atomic, mpsc};
        pub use loom::thread;

        /// Locks `mutex`, poisoned or not.
        pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
            mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
        }
    }
}
