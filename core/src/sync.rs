//! The one shim between the kernel and the platform's concurrency.
//!
//! Built with `cfg(loom)`, these names are loom's, so its models check the shipped source. A
//! strategy that takes its atomics from here can be checked in the same way.

#[cfg(loom)]
pub use loom::{
    cell::UnsafeCell,
    hint::spin_loop,
    sync::{Mutex, MutexGuard, atomic, mpsc},
    thread,
};
#[cfg(not(loom))]
pub use std::{
    hint::spin_loop,
    sync::{Mutex, MutexGuard, atomic, mpsc},
    thread,
};

/// `std::cell::UnsafeCell` with the interface of loom's.
#[cfg(not(loom))]
#[derive(Debug, Default)]
pub struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

#[cfg(not(loom))]
impl<T> UnsafeCell<T> {
    /// Wraps `value`.
    pub fn new(value: T) -> Self {
        UnsafeCell(std::cell::UnsafeCell::new(value))
    }

    /// Calls `access` with a pointer that it may write through.
    #[inline]
    pub fn with_mut<R>(&self, access: impl FnOnce(*mut T) -> R) -> R {
        access(self.0.get())
    }
}

/// Locks `mutex`, poisoned or not. A worker's panic reaches the caller by another way.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
