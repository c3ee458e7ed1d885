//! The one shim between the kernel and the platform's concurrency.
//!
//! Built with `cfg(loom)`, these names are loom's, so its models check the shipped source. A
//! strategy that takes its atomics from here can be checked in the same way.

#[cfg(loom)]
pub use loom::{cell::UnsafeCell, hint::spin_loop, sync::atomic, thread};
#[cfg(not(loom))]
pub use std::{hint::spin_loop, sync::atomic, thread};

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

    /// Calls `access` with a pointer that it may read through.
    #[inline]
    pub fn with<R>(&self, access: impl FnOnce(*const T) -> R) -> R {
        access(self.0.get())
    }

    /// Calls `access` with a pointer that it may write through.
    #[inline]
    pub fn with_mut<R>(&self, access: impl FnOnce(*mut T) -> R) -> R {
        access(self.0.get())
    }
}
