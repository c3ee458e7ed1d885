//! A value that threads replace and read with no lock. Epoch-based reclamation frees the old ones.
#![allow(unsafe_code)]

use std::sync::atomic::Ordering;

use crossbeam_epoch::{Atomic, Guard, Owned, Shared};

/// Always points to a value, which is never changed in place.
pub(crate) struct Published<T>(Atomic<T>);

impl<T: Default> Default for Published<T> {
    fn default() -> Self {
        Published(Atomic::new(T::default()))
    }
}

impl<T: Clone + Send + Sync + 'static> Published<T> {
    pub fn get(&self) -> T {
        let guard: Guard = crossbeam_epoch::pin();
        // Acquire: pairs with the swap in `set`, which follows the writing of the value.
        let value: Shared<'_, T> = self.0.load(Ordering::Acquire, &guard);
        // SAFETY: the pointer is never null, and `set` frees no value that a pinned thread has loaded.
        unsafe { value.deref() }.clone()
    }

    pub fn set(&self, value: T) {
        let guard: Guard = crossbeam_epoch::pin();
        // Release for those who read the new value; Acquire for dropping the old one.
        let old: Shared<'_, T> = self.0.swap(Owned::new(value), Ordering::AcqRel, &guard);
        // SAFETY: the swap has unlinked it and given it to this thread alone. `T` is `Send` and
        // `'static`, so any thread may drop it at any later time.
        unsafe { guard.defer_destroy(old) };
    }
}

impl<T> Drop for Published<T> {
    fn drop(&mut self) {
        // SAFETY: the pointer is not null, and `get` lets no reference outlive its borrow of `self`.
        drop(unsafe { std::mem::replace(&mut self.0, Atomic::null()).into_owned() });
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn readers_see_whole_values_in_order() {
        let published: Published<Vec<u32>> = Published::default();
        published.set(vec![0; 16]);
        std::thread::scope(|scope| {
            scope.spawn(|| (1..=20_000).for_each(|count| published.set(vec![count; 16])));
            let mut last = 0;
            while last < 20_000 {
                let value = published.get();
                assert!(value[0] >= last && value == [value[0]; 16], "{value:?} after {last}");
                last = value[0];
            }
        });
    }

    #[test]
    fn every_value_is_dropped_in_the_end() {
        let token = Arc::new(());
        let published = Published::default();
        (0..1000).for_each(|_| published.set(Arc::clone(&token)));
        drop(published);
        let freed = (0..10_000_000).any(|_| {
            crossbeam_epoch::pin().flush();
            Arc::strong_count(&token) == 1
        });
        assert!(freed, "{} are left", Arc::strong_count(&token) - 1);
    }
}
