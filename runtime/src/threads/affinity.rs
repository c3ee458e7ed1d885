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

/// Moves this thread off `core`, if it is there, and leaves it free to return.
///
/// In a virtual machine Linux often wakes a thread on the core of its waker, although another is idle, and
/// takes several milliseconds to part the two.
pub(super) fn leave(core: usize) {
    #[cfg(target_os = "linux")]
    if warpline_core::hint::current_core() == Some(core)
        && core < rustix::thread::CpuSet::MAX_CPU
        && let Some(pinned) = Pinned::save()
    {
        let mut others: rustix::thread::CpuSet = pinned.before;
        others.unset(core);
        let _ = rustix::thread::sched_setaffinity(None, &others);
    }
    #[cfg(not(target_os = "linux"))]
    let _ = core;
}
