//! The one shim between the kernel and the platform's concurrency: that of the core, with locks and channels.
//!
//! Built with `cfg(loom)`, these names are loom's, so its models check the shipped source. A
//! strategy that takes its atomics and locks from here can be checked in the same way.

#[cfg(not(loom))]
pub use std::sync::{Condvar, Mutex, MutexGuard, mpsc};

#[cfg(loom)]
pub use loom::sync::{Condvar, Mutex, MutexGuard, mpsc};
pub use warpline_core::sync::{UnsafeCell, atomic, spin_loop, thread};

/// Locks `mutex`, poisoned or not. A worker's panic reaches the caller by another way.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
