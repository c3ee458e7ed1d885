//! Threads that sleep between the legs of a run.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use crate::Error;
use crate::sync::{mpsc, thread};

type Job<T> = Box<dyn FnOnce() -> T + Send>;

struct Member<T> {
    /// `None` dismisses it.
    jobs: mpsc::Sender<Option<Job<T>>>,
    results: mpsc::Receiver<std::thread::Result<T>>,
    thread: thread::JoinHandle<()>,
}

/// Threads that each take one job at a time, and sleep while they have none.
///
/// An executor hands each its worker for a leg and gets it back at the cut, so the caller owns
/// all workers between legs and needs no lock to change them.
pub struct Crew<T> {
    members: Vec<Member<T>>,
}

impl<T> Default for Crew<T> {
    fn default() -> Self {
        Crew { members: Vec::new() }
    }
}

impl<T: Send + 'static> Crew<T> {
    /// The stack of each thread: what a main thread commonly has, where the serial kernel runs.
    const STACK_BYTES: usize = 8 << 20;

    /// Starts threads until there are at least `count`.
    pub fn hire(&mut self, count: usize) -> Result<(), Error> {
        while self.members.len() < count {
            let (jobs, inbox) = mpsc::channel::<Option<Job<T>>>();
            let (outbox, results) = mpsc::channel::<std::thread::Result<T>>();
            let serve = move || {
                while let Ok(Some(job)) = inbox.recv() {
                    // If the crew is gone, so is all interest in the result.
                    let _ = outbox.send(catch_unwind(AssertUnwindSafe(job)));
                }
            };
            let name: String = format!("warpline-{}", self.members.len() + 1);
            let thread: thread::JoinHandle<()> =
                thread::Builder::new().name(name).stack_size(Self::STACK_BYTES).spawn(serve).map_err(
                    |error: std::io::Error| {
                        Error::System(format!("cannot start {count} threads: {error}; ask for fewer"))
                    },
                )?;
            self.members.push(Member { jobs, results, thread });
        }
        Ok(())
    }

    /// Wakes thread `member` to run `job`.
    pub fn start(&self, member: usize, job: impl FnOnce() -> T + Send + 'static) {
        assert!(
            self.members[member].jobs.send(Some(Box::new(job))).is_ok(),
            "a member lives as long as its crew"
        );
    }

    /// Waits for the job of thread `member`. If that panicked, so does this.
    pub fn finish(&self, member: usize) -> T {
        let result: std::thread::Result<T> =
            self.members[member].results.recv().expect("a member answers each job");
        result.unwrap_or_else(|payload| resume_unwind(payload))
    }
}

impl<T> Drop for Crew<T> {
    fn drop(&mut self) {
        for member in self.members.drain(..) {
            // Neither can fail: the thread ends only here, and it catches its jobs' panics.
            let _ = member.jobs.send(None);
            let _ = member.thread.join();
        }
    }
}
