//! Hints to and from the machine. They change speed, never results.
#![allow(unsafe_code)]

/// Starts to load the cache line at `address`, which need not be valid.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch neither faults nor reads for the program.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Starts to take the cache line at `address` from other cores, to be written. It need not be valid.
#[inline(always)]
pub fn prefetch_to_write<T>(address: *const T) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: every x86-64 processor runs or ignores this instruction, which neither faults nor touches
    // memory for the program. The intrinsic would make it a plain prefetch unless the build names a processor.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(all(target_arch = "x86_64", not(miri))))]
    let _ = address;
}

/// Asks for huge pages under the whole capacity of a large vector. With a million LPs, misses of
/// the TLB and page faults otherwise cost as much as the events.
pub fn huge_pages<T>(vector: &Vec<T>) {
    const MIN_BYTES: usize = 4 << 20;
    let bytes = vector.capacity() * size_of::<T>();
    if bytes < MIN_BYTES {
        return;
    }
    #[cfg(target_os = "linux")]
    // SAFETY: `sysconf` has no precondition. The range covers the pages of a live allocation, and
    // this advice changes no contents. A refusal is harmless, so the result is ignored.
    unsafe {
        let offset_in_page = vector.as_ptr().addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let start: *const u8 = vector.as_ptr().cast::<u8>().wrapping_sub(offset_in_page);
        libc::madvise(start.cast_mut().cast(), bytes + offset_in_page, libc::MADV_HUGEPAGE);
    }
}

/// Starts to load the first and the last cache line of the value at `address`.
#[inline(always)]
pub fn prefetch_whole<T>(address: *const T) {
    prefetch(address);
    prefetch(address.wrapping_add(1).cast::<u8>().wrapping_sub(1));
}

/// The core that this thread is on, if the system tells.
pub fn current_core() -> Option<usize> {
    // SAFETY: the call takes no argument and touches no memory of ours.
    #[cfg(all(target_os = "linux", not(miri)))]
    return usize::try_from(unsafe { libc::sched_getcpu() }).ok();
    #[cfg(not(all(target_os = "linux", not(miri))))]
    None
}

/// Asks the C library's allocator to give its free memory back to the system.
pub fn release_free_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]
    // SAFETY: the call has no precondition, and touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Asks the C library's allocator to give each block of at least `bytes` its own pages, for the whole process.
///
/// Left to itself, glibc raises that size up to 32 MiB as large blocks are freed. It then copies the vectors
/// that grow, and holds on to what they free, so a later run needs far more memory than the first.
pub fn map_blocks_from(bytes: u32) {
    #[cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]
    // SAFETY: the calls lock the allocator and set only its thresholds. It refuses a size that it cannot use.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, bytes.cast_signed());
        libc::mallopt(libc::M_TRIM_THRESHOLD, bytes.saturating_mul(2).cast_signed());
    }
    #[cfg(not(all(target_os = "linux", target_env = "gnu", not(miri))))]
    let _ = bytes;
}
