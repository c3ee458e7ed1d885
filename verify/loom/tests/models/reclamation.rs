//! Stand-ins on loom's atomics for the few items of `crossbeam-epoch` that the runtime uses.
//!
//! They pass on the orderings that they are given, and add none. Loom then reports a value that is read or retired
//! before its writing is visible. When a retired value may be freed is the library's own promise, so these keep it
//! until the execution ends.
#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::sync::Mutex;

use loom::cell::UnsafeCell;
use loom::sync::atomic::{AtomicPtr, Ordering};

pub struct Guard;

pub struct Owned<T>(Box<UnsafeCell<T>>);

pub struct Shared<'guard, T>(*mut UnsafeCell<T>, PhantomData<&'guard T>);

pub struct Atomic<T>(AtomicPtr<UnsafeCell<T>>);

loom::lazy_static! {
    // Loom does not see a lock of `std`, so this orders nothing.
    static ref RETIRED: Mutex<Vec<Box<dyn Send>>> = Mutex::default();
}

pub fn pin() -> Guard {
    Guard
}

impl Guard {
    /// # Safety
    ///
    /// `old` must have been unlinked, and be retired only once.
    pub unsafe fn defer_destroy<T: Send + 'static>(&self, old: Shared<'_, T>) {
        // SAFETY: the caller owns the value now, and its box only moves.
        let old = unsafe { old.into_owned() };
        // This thread might be the one to drop it, so it must see the value.
        old.0.with(|_| ());
        let retired: &Mutex<_> = &RETIRED;
        retired.lock().unwrap().push(old.0);
    }
}

impl<T> Owned<T> {
    pub fn new(value: T) -> Owned<T> {
        Owned(Box::new(UnsafeCell::new(value)))
    }
}

impl<'guard, T> Shared<'guard, T> {
    /// # Safety
    ///
    /// The pointer must not be null.
    pub unsafe fn deref(&self) -> &'guard T {
        // SAFETY: no value is changed in place, or freed while another thread can reach it.
        unsafe { (*self.0).with(|value| &*value) }
    }

    /// # Safety
    ///
    /// The pointer must not be null, and nothing else may own its value.
    unsafe fn into_owned(self) -> Owned<T> {
        // SAFETY: all pointers here come from boxes.
        Owned(unsafe { Box::from_raw(self.0) })
    }
}

impl<T> Atomic<T> {
    pub fn new(value: T) -> Atomic<T> {
        Atomic(AtomicPtr::new(Box::into_raw(Owned::new(value).0)))
    }

    pub fn null() -> Atomic<T> {
        Atomic(AtomicPtr::default())
    }

    pub fn load<'guard>(&self, ordering: Ordering, _: &'guard Guard) -> Shared<'guard, T> {
        Shared(self.0.load(ordering), PhantomData)
    }

    pub fn swap<'guard>(&self, new: Owned<T>, ordering: Ordering, _: &'guard Guard) -> Shared<'guard, T> {
        Shared(self.0.swap(Box::into_raw(new.0), ordering), PhantomData)
    }

    /// # Safety
    ///
    /// The pointer must not be null.
    pub unsafe fn into_owned(mut self) -> Owned<T> {
        // SAFETY: `self` was the last way to the value.
        unsafe { Shared(self.0.with_mut(|pointer| *pointer), PhantomData).into_owned() }
    }
}
