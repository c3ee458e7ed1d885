//! The user's handle on the ranks of a run.

use std::cell::RefCell;
use std::rc::Rc;

use warpline_core::Error;

use crate::fault::Fault;
use crate::link::Link;
use crate::transport::Transport;

/// This process's place among the ranks of one run, for `Kernel::join`. Clones share it.
///
/// Every rank must make the same calls on its simulation. When the last clone is dropped, the rank
/// [leaves](Self::leave).
#[derive(Clone)]
pub struct Cluster {
    pub(crate) link: Rc<RefCell<Link>>,
    pub(crate) replicas: usize,
    pub(crate) majority: bool,
}

impl Cluster {
    /// The ranks that `transport` connects, with one copy of each LP.
    pub fn new(transport: impl Transport) -> Cluster {
        Cluster { link: Rc::new(RefCell::new(Link::new(Box::new(transport)))), replicas: 1, majority: false }
    }

    /// Keeps each LP on at least so many ranks, on different hosts where there are enough. It needs
    /// the stepped protocol. The run goes on while each LP has a copy, and copies that disagree
    /// have a majority.
    #[must_use]
    #[inline]
    pub fn replicas(self, replicas: usize) -> Cluster {
        Cluster { replicas, ..self }
    }

    /// Trusts only what most of an LP's copies say, also after others have crashed. It needs
    /// [`replicas`](Self::replicas).
    #[must_use]
    #[inline]
    pub fn majority(self, majority: bool) -> Cluster {
        Cluster { majority, ..self }
    }

    /// The number of this rank, from 0.
    #[inline]
    pub fn rank(&self) -> usize {
        self.link.borrow().rank
    }

    /// The number of ranks.
    #[inline]
    pub fn ranks(&self) -> usize {
        self.link.borrow().ranks()
    }

    /// Whether this rank, once it has joined, gets the output and the final states and writes the
    /// snapshots. Rank 0 does, and so do its replicas, while they [belong to the run](Self::check_membership).
    #[inline]
    pub fn is_lead(&self) -> bool {
        self.link.borrow_mut().is_lead()
    }

    /// Fails if the others have given up on this rank, which must then write nothing more: they may have
    /// finished long ago, and a later run may be using the files. Call it right before each write.
    ///
    /// It costs a look at the clock, and a sink of records may call it. Only if this process was paused past the
    /// timeout does it ask the other ranks, and wait until all have answered or one has turned out to be gone.
    #[inline]
    pub fn check_membership(&self) -> Result<(), Error> {
        self.link.borrow_mut().check_membership()
    }

    /// The ranks given up on so far. If this one is among them, its error is not that of the run.
    #[inline]
    pub fn faults(&self) -> Vec<Fault> {
        self.link.borrow().faults.clone()
    }

    /// Why the replicas may not outlive a crash on this transport, to tell the user before the run.
    #[inline]
    pub fn warning(&self) -> Option<String> {
        self.link.borrow().transport.crash_warning().filter(|_| self.replicas > 1)
    }

    /// Waits until all ranks that are left have called this.
    #[inline]
    pub fn barrier(&self) -> Result<(), Error> {
        self.link.borrow_mut().exchange(&|_| Vec::new()).map(drop)
    }

    /// Ends this rank's part for a reason of the caller's. Without replicas, all ranks get `error`, the
    /// others with the number of this rank before it.
    #[inline]
    pub fn fail(&self, error: &Error) {
        self.link.borrow_mut().fail(error);
    }

    /// [Fails](Self::fail) with `error`, waits until all ranks have ended their parts, and returns what to tell the
    /// user. That names the ranks on which the error arose, unless it did on all, and it is the same on each of
    /// them. A rank that has only heard of another's error gets `None`.
    #[inline]
    pub fn explain(&self, error: &Error) -> Option<String> {
        self.link.borrow_mut().explain(error)
    }

    /// Calls `tell`, unless a rank before this one has done so for the same `topic`, and then waits
    /// until all ranks have left. So a summary or an error is printed once, whoever has crashed.
    /// A rank that was given up on tells nothing.
    pub fn leave<T>(&self, topic: &str, tell: impl FnOnce() -> T) -> Option<T> {
        let first: bool = self.link.borrow_mut().is_first_with(topic);
        let told: Option<T> = (first && self.check_membership().is_ok()).then(tell);
        // If this rank was given up on before or while it told, the next one must not rely on it.
        let topic: &str = if self.check_membership().is_ok() { topic } else { "" };
        self.link.borrow_mut().leave(topic);
        told
    }
}
