//! Threads that sleep between the epochs of a run.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use warpline_core::Error;
use warpline_core::sync::thread;

use crate::sync::mpsc;

type Job<T> = Box<dyn FnOnce() -> T + Send>;

/// A job, and the channel to the thread that is to run it.
type Call<T> = (mpsc::Sender<Option<Job<T>>>, Job<T>);

fn wake<T>(calls: Vec<Call<T>>) {
    for (member, job) in calls {
        assert!(member.send(Some(job)).is_ok(), "a member lives as long as its pool");
    }
}

/// Polls `channel` for a moment without sleeping, because most cuts take less time than putting a thread to
/// sleep and waking it.
#[cfg(not(loom))]
fn poll<T>(channel: &mpsc::Receiver<T>) -> Option<T> {
    const AWAKE: std::time::Duration = std::time::Duration::from_micros(200);
    let start = std::time::Instant::now();
    while start.elapsed() < AWAKE {
        match channel.try_recv() {
            Ok(item) => return Some(item),
            Err(_) => thread::yield_now(),
        }
    }
    None
}

/// Waits for the next item, awake at first.
fn receive<T>(channel: &mpsc::Receiver<T>) -> Option<T> {
    #[cfg(not(loom))]
    if let Some(item) = poll(channel) {
        return Some(item);
    }
    channel.recv().ok()
}

struct Member<T> {
    /// `None` dismisses it.
    jobs: mpsc::Sender<Option<Job<T>>>,
    results: mpsc::Receiver<std::thread::Result<T>>,
    thread: thread::JoinHandle<()>,
}

/// Threads that each take one job at a time, and sleep while they have none.
///
/// An executor hands each its worker for an epoch and gets it back at the cut, so the caller owns
/// all workers between epochs and needs no lock to change them.
pub struct ThreadPool<T> {
    members: Vec<Member<T>>,
}

impl<T> Default for ThreadPool<T> {
    fn default() -> Self {
        ThreadPool { members: Vec::new() }
    }
}

impl<T: Send + 'static> ThreadPool<T> {
    /// The stack of each thread: what a main thread commonly has, where the serial kernel runs.
    const STACK_BYTES: usize = 8 << 20;

    /// How many others one thread wakes in [`start_all`](Self::start_all).
    pub const FAN_OUT: usize = 8;

    /// How many threads it has.
    pub fn threads(&self) -> usize {
        self.members.len()
    }

    /// Starts threads until there are at least `count`.
    pub fn grow_to(&mut self, count: usize) -> Result<(), Error> {
        while self.members.len() < count {
            let (jobs, inbox) = mpsc::channel::<Option<Job<T>>>();
            let (outbox, results) = mpsc::channel::<std::thread::Result<T>>();
            let serve = move || {
                while let Some(Some(job)) = receive(&inbox) {
                    // The send fails only if the pool is gone, and then no one wants the result.
                    let _ = outbox.send(catch_unwind(AssertUnwindSafe(job)));
                }
            };
            let name = format!("warpline-{}", self.members.len() + 1);
            let thread =
                thread::Builder::new().name(name).stack_size(Self::STACK_BYTES).spawn(serve).map_err(
                    |error| Error::System(format!("cannot start {count} threads: {error}; ask for fewer")),
                )?;
            self.members.push(Member { jobs, results, thread });
        }
        Ok(())
    }

    /// Wakes thread `member` to run `job`.
    pub fn start(&self, member: usize, job: impl FnOnce() -> T + Send + 'static) {
        wake(vec![(self.members[member].jobs.clone(), Box::new(job))]);
    }

    /// Wakes thread `i` to run the `i`-th of `jobs`. The threads wake each other along a tree, so
    /// that no thread makes all the system calls.
    pub fn start_all(&self, jobs: Vec<impl FnOnce() -> T + Send + 'static>) {
        // The calling thread wakes those in `calls[0]`, and thread `i` those in `calls[i + 1]`.
        let mut calls: Vec<Vec<Call<T>>> = (0..=jobs.len()).map(|_| Vec::new()).collect();
        for (member, job) in jobs.into_iter().enumerate().rev() {
            let own = std::mem::take(&mut calls[member + 1]);
            let relay = move || {
                wake(own);
                job()
            };
            calls[member / Self::FAN_OUT].insert(0, (self.members[member].jobs.clone(), Box::new(relay)));
        }
        wake(calls.swap_remove(0));
    }

    /// Waits for the job of thread `member`. If that panicked, so does this.
    pub fn finish(&self, member: usize) -> T {
        let result = receive(&self.members[member].results).expect("a member answers each job");
        result.unwrap_or_else(|payload| resume_unwind(payload))
    }

    /// Like [`finish`](Self::finish), but gives up after sleeping for `patience`. If it is `eager`, it polls
    /// for a moment before it sleeps.
    #[cfg(not(loom))]
    pub fn finish_within(&self, member: usize, patience: std::time::Duration, eager: bool) -> Option<T> {
        let results = &self.members[member].results;
        let result =
            eager.then(|| poll(results)).flatten().or_else(|| results.recv_timeout(patience).ok())?;
        Some(result.unwrap_or_else(|payload| resume_unwind(payload)))
    }

    /// Lets all threads go without waiting for them. Each ends once its job does, if ever.
    pub fn abandon(&mut self) {
        self.members.clear();
    }
}

impl<T> Drop for ThreadPool<T> {
    fn drop(&mut self) {
        for member in self.members.drain(..) {
            // Neither can fail: the thread ends only here, and it catches its jobs' panics.
            let _ = member.jobs.send(None);
            let _ = member.thread.join();
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn every_thread_of_a_deep_tree_gets_its_own_job() {
        let mut pool = ThreadPool::default();
        pool.grow_to(80).unwrap();
        for count in [0, 1, 9, 80] {
            pool.start_all((0..count).map(|member| move || member).collect());
            assert!((0..count).all(|member| pool.finish(member) == member));
        }
    }
}
