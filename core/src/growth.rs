//! How the containers that hold events grow, so that a run which outgrows its memory ends in an error.
//!
//! A vector that doubles asks for as much address space again, and aborts the process if the system
//! refuses, as it does under `ulimit -v`. Here a large container grows by an eighth, and a refusal unwinds
//! with [`Refused`], which the kernel turns into [`Error::Memory`](crate::Error::Memory).

use std::collections::{BinaryHeap, TryReserveError};

/// A container doubles up to this size in bytes. Beyond it small steps are cheap, because allocators
/// remap the pages of so large a block and copy nothing.
const LARGE_BYTES: usize = 32 << 20;

/// What unwinds when the system has refused more memory.
#[derive(Debug)]
#[non_exhaustive]
pub struct Refused {
    /// The size in bytes that a container was to grow by.
    pub bytes: u64,
}

/// Makes room in `vector` for `additional` items, or unwinds with [`Refused`].
#[inline(always)]
pub fn reserve<T>(vector: &mut Vec<T>, additional: usize) {
    if !try_reserve(vector, additional) {
        refuse::<T>(vector.len(), additional);
    }
}

/// Pushes `item` on `vector`, or unwinds with [`Refused`].
#[inline(always)]
pub fn push<T>(vector: &mut Vec<T>, item: T) {
    if vector.len() == vector.capacity() && !grow(vector, 1) {
        refuse::<T>(vector.len(), 1);
    }
    vector.push(item);
}

/// Pushes `item` on `heap`, or unwinds with [`Refused`].
#[inline(always)]
pub fn push_on_heap<T: Ord>(heap: &mut BinaryHeap<T>, item: T) {
    if heap.len() == heap.capacity() && heap.try_reserve_exact(increment::<T>(heap.len(), 1)).is_err() {
        refuse::<T>(heap.len(), 1);
    }
    heap.push(item);
}

/// An empty vector with room for `capacity` items. It unwinds with [`Refused`] if there is none.
pub fn with_capacity<T>(capacity: usize) -> Vec<T> {
    let mut vector = Vec::new();
    if vector.try_reserve_exact(capacity).is_err() {
        refuse::<T>(0, capacity);
    }
    vector
}

/// Unwinds with [`Refused`] if another kind of container, which has `len` items, has failed to grow.
#[inline(always)]
pub fn ensure<T>(len: usize, reserved: Result<(), TryReserveError>) {
    if reserved.is_err() {
        refuse::<T>(len, 1);
    }
}

/// Like [`reserve`], but returns whether there is room.
#[inline(always)]
pub fn try_reserve<T>(vector: &mut Vec<T>, additional: usize) -> bool {
    vector.capacity() - vector.len() >= additional || grow(vector, additional)
}

#[cold]
#[inline(never)]
fn grow<T>(vector: &mut Vec<T>, additional: usize) -> bool {
    vector.try_reserve_exact(increment::<T>(vector.len(), additional)).is_ok()
}

/// The items to make room for in a container that has `len`, and needs `additional` more.
#[cold]
fn increment<T>(len: usize, additional: usize) -> usize {
    additional.max(if len * size_of::<T>() < LARGE_BYTES { len.max(4) } else { len / 8 })
}

#[cold]
fn refuse<T>(len: usize, additional: usize) -> ! {
    let bytes = increment::<T>(len, additional).saturating_mul(size_of::<T>()) as u64;
    std::panic::resume_unwind(Box::new(Refused { bytes }))
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_small_container_doubles_and_a_large_one_grows_by_an_eighth() {
        assert_eq!([0, 1000, LARGE_BYTES].map(|len| increment::<u8>(len, 1)), [4, 1000, LARGE_BYTES / 8]);
        assert_eq!(increment::<u8>(LARGE_BYTES, LARGE_BYTES), LARGE_BYTES);
    }

    #[test]
    fn a_refusal_unwinds_with_its_size() {
        let payload = std::panic::catch_unwind(|| reserve(&mut vec![0_u8], usize::MAX - 1)).unwrap_err();
        assert_eq!(payload.downcast::<Refused>().unwrap().bytes, (usize::MAX - 1) as u64);
    }
}
