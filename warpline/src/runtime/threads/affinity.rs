//! Pins threads to cores or keeps them apart, and leaves the caller's thread as it found it.

use core_affinity::CoreId;

/// The calling thread's own affinity, which it gets back when this is dropped, also by a panic.
pub(super) struct Pinned {
    #[cfg(target_os = "linux")]
    before: rustix::thread::CpuSet,
}

impl Pinned {
    /// Pins this thread. The run's own threads end with it, so only the caller's needs restoring.
    ///
    /// Pinning is a hint. Where the system refuses it, or it could not be undone, the run is only
    /// as fast as without.
    pub fn to(core: CoreId, is_caller: bool) -> Option<Pinned> {
        let restorer: Option<Pinned> = if is_caller { Some(Pinned::save()?) } else { None };
        core_affinity::set_for_current(core);
        restorer
    }

    #[cfg(target_os = "linux")]
    fn save() -> Option<Pinned> {
        rustix::thread::sched_getaffinity(None).ok().map(|before| Pinned { before })
    }

    #[cfg(not(target_os = "linux"))]
    fn save() -> Option<Pinned> {
        None
    }
}

#[cfg(target_os = "linux")]
impl Drop for Pinned {
    fn drop(&mut self) {
        // It fails only if none of those cores is left, and then the system has chosen others.
        let _ = rustix::thread::sched_setaffinity(None, &self.before);
    }
}

/// Moves this thread `onto` the caller's `core`, or else off it, and leaves it free to move again.
///
/// In a virtual machine Linux often wakes two threads on one core, although another is idle, and takes
/// several milliseconds to part them.
pub(super) fn settle(core: usize, onto: bool) {
    #[cfg(target_os = "linux")]
    if warpline_core::hint::current_core().is_some_and(|now: usize| (now == core) != onto)
        && core < rustix::thread::CpuSet::MAX_CPU
        && let Some(pinned) = Pinned::save()
    {
        let mut wanted: rustix::thread::CpuSet = if onto { Default::default() } else { pinned.before };
        if onto {
            wanted.set(core)
        } else {
            wanted.unset(core)
        }
        let _ = rustix::thread::sched_setaffinity(None, &wanted);
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (core, onto);
}
