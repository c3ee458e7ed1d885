//! The right to write one file.
//!
//! The lock lies on a hidden file beside the claimed one, so that it outlives a replacement of that. The
//! system drops it with the process, so a lock file that a crash has left holds nothing up.

use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use warpline_core::Error;

use super::id::{has_hard_links, node};
use super::{Draft, beside, is_stream, refusal};

const IN_USE: &str = "another run is using it; wait for that to end, or name another file";

/// The locks of this process, by the path of their lock files.
static HELD: Mutex<BTreeMap<PathBuf, Weak<Lock>>> = Mutex::new(BTreeMap::new());

/// Who else may write a claimed file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sharing {
    /// No other claim, even in this process.
    Nobody,
    /// This process. If it has a claim on the file already, that one is shared.
    Process,
    /// The replicas that join after this claim has been taken.
    FirstReplica,
    /// The first replica, and the others that join it.
    LaterReplica,
}

/// Keeps other runs from writing a file until it is dropped.
#[must_use]
pub struct Claim {
    _lock: Option<Arc<Lock>>,
}

struct Lock {
    path: PathBuf,
    file: File,
    /// The claimed file if it has hard links. It is locked as well, since those have lock files of their own.
    _target: Option<File>,
}

impl Claim {
    /// Claims `path`, or refuses if another run has. A stream needs no claim.
    #[inline]
    pub fn take(path: &Path, sharing: Sharing) -> Result<Claim, Error> {
        if is_stream(path) {
            return Ok(Claim { _lock: None });
        }
        let lock_path = beside(path, ".", ".lock");
        let mut held = HELD.lock().unwrap_or_else(PoisonError::into_inner);
        held.retain(|_, lock| lock.strong_count() > 0);
        if let Some(lock) = held.get(&lock_path).and_then(Weak::upgrade) {
            return match sharing {
                Sharing::Nobody => Err(refusal(path, IN_USE)),
                _ => Ok(Claim { _lock: Some(lock) }),
            };
        }
        let lock = Lock::take(path, &lock_path, sharing)?.map(Arc::new);
        held.extend(lock.iter().map(|lock| (lock_path.clone(), Arc::downgrade(lock))));
        Ok(Claim { _lock: lock })
    }
}

impl Lock {
    /// There is no lock in a folder that takes no new file. Opening the claimed file tells if that matters.
    #[inline]
    fn take(target: &Path, path: &Path, sharing: Sharing) -> Result<Option<Lock>, Error> {
        // Some network file systems have no locks, which is no reason to refuse.
        let granted = |outcome: Result<(), TryLockError>| match outcome {
            Err(TryLockError::WouldBlock) => Err(refusal(target, IN_USE)),
            _ => Ok(()),
        };
        let file = loop {
            let opened = OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path);
            let Ok(file) = opened else { return Ok(None) };
            granted(if sharing == Sharing::LaterReplica { file.try_lock_shared() } else { file.try_lock() })?;
            // The last holder may have removed the file between the opening and the locking.
            if is_at(&file, path) {
                break file;
            }
        };
        let mut lock = Lock { path: path.to_owned(), file, _target: None };
        match sharing {
            Sharing::LaterReplica => {}
            Sharing::FirstReplica => {
                let _ = lock.file.unlock();
                granted(lock.file.try_lock_shared())?;
            }
            _ if has_hard_links(target) => {
                lock._target = File::open(target).ok();
                lock._target.iter().try_for_each(|file| granted(file.try_lock()))?;
            }
            _ => {}
        }
        if sharing != Sharing::LaterReplica && lock._target.is_none() {
            shake_off_sleepers(target).map_err(|error| refusal(target, error))?;
        }
        Ok(Some(lock))
    }
}

/// Shows later runs that a rank has `path` open, for as long as the result is kept.
#[inline]
pub(super) fn hold_open(path: &Path) -> Option<File> {
    // Elsewhere a lock would keep the other replicas from writing.
    let file = (cfg!(unix) && !is_stream(path)).then(|| File::open(path).ok())??;
    file.try_lock_shared().ok().map(|()| file)
}

/// A rank that was given up on may still [hold `target` open](hold_open), and write once more when it wakes.
/// The name then goes to a copy, which that write cannot reach.
#[inline]
fn shake_off_sleepers(target: &Path) -> io::Result<()> {
    let Ok(mut file) = File::open(target) else { return Ok(()) };
    if !cfg!(unix) || !matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        return Ok(());
    }
    let mut copy = Draft::create(target)?;
    io::copy(&mut file, &mut copy)?;
    copy.publish()
}

impl Drop for Lock {
    #[inline]
    fn drop(&mut self) {
        // The first replica to end removes the file, so that one that hangs does not keep later runs out.
        if is_at(&self.file, &self.path) {
            let _ = fs::remove_file(&self.path);
        }
        // A child that another thread is starting has copies of these descriptors for a moment.
        self._target.iter().chain([&self.file]).for_each(|file| drop(file.unlock()));
    }
}

#[inline]
fn is_at(file: &File, path: &Path) -> bool {
    file.metadata().is_ok_and(|own| path.metadata().is_ok_and(|named| node(&own) == node(&named)))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use crate::file::GrowingFile;

    #[test]
    fn a_write_of_a_rank_that_wakes_does_not_reach_the_file_of_a_later_run() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("rows");
        let mut sleeper = GrowingFile::open(&path, None).unwrap();
        sleeper.hold_open();
        sleeper.write(b"first\n").unwrap();
        // Its replica has ended, and so has freed the name. The later run is another process.
        fs::remove_file(beside(&path, ".", ".lock")).unwrap();
        HELD.lock().unwrap().remove(&beside(&path, ".", ".lock"));
        let mut later = GrowingFile::open(&path, Some(6)).unwrap();
        later.write(b"later\n").unwrap();
        sleeper.write(b"stale\n").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"first\nlater\n");
    }
}
