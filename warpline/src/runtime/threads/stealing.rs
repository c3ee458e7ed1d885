//! Work stealing within a time step.
//!
//! Each thread has a team of workers, each a block of LPs. When a step begins, the thread puts its
//! blocks in a deque and works through them. A thread that is done takes a block from another's
//! deque, runs it to the end of the step and sends it home, where its caches are warm.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use crossbeam_deque::{Injector, Stealer, Worker as Deque};
use warpline_engine::{Progress, Worker};

use super::{Driver, Numbered};

/// What other threads can reach of one.
struct SharedQueues {
    stealer: Stealer<Numbered>,
    returned: Injector<Numbered>,
}

/// One thread's workers.
pub(super) struct Team {
    home: usize,
    /// Blocks that have finished the step. They must still take in messages and GVT.
    waiting: Vec<Numbered>,
    ready: Deque<Numbered>,
    queues: Arc<[SharedQueues]>,
    steals: Arc<AtomicU64>,
}

impl Team {
    /// Teams of `size` consecutive workers.
    pub fn split(workers: Vec<Worker>, size: usize, steals: &Arc<AtomicU64>) -> Vec<Team> {
        let deques: Vec<Deque<Numbered>> =
            (0..workers.len().div_ceil(size)).map(|_| Deque::new_lifo()).collect();
        let queues: Arc<[SharedQueues]> = deques
            .iter()
            .map(|deque: &Deque<Numbered>| SharedQueues {
                stealer: deque.stealer(),
                returned: Injector::new(),
            })
            .collect();
        let mut workers = workers.into_iter().enumerate();
        let team = |(home, ready): (usize, Deque<Numbered>)| -> Team {
            Team {
                home,
                waiting: workers.by_ref().take(size).collect(),
                ready,
                queues: Arc::clone(&queues),
                steals: Arc::clone(steals),
            }
        };
        deques.into_iter().enumerate().map(team).collect()
    }

    /// Steps the team to the cut.
    pub fn drive(mut self, driver: &mut Driver, after_step: &mut dyn FnMut(Instant)) -> Vec<Numbered> {
        let (mut done, mut polled): (Vec<Numbered>, Vec<Numbered>) = (Vec::new(), Vec::new());
        let (mut idle_passes, mut victim): (usize, usize) = (0, self.home);
        let size: usize = self.waiting.len();
        while done.len() < size && !driver.is_broken() {
            self.waiting.extend(self.queues[self.home].returned.steal().success());
            std::mem::swap(&mut self.waiting, &mut polled);
            idle_passes += 1;
            for mut block in polled.drain(..) {
                let (worked, shared): (Progress, Progress) = (block.1.work(), block.1.share());
                after_step(driver.charge(&mut block.1, worked.max(shared)));
                idle_passes = if worked.max(shared) == Progress::Idle { idle_passes } else { 0 };
                match shared {
                    Progress::Cut => done.push(block),
                    // The first block stays, so that a slow receiver of output holds up the run.
                    Progress::Busy if block.0 > 0 => self.ready.push(block),
                    _ => self.waiting.push(block),
                }
            }
            if let Some(first) =
                self.waiting.iter_mut().find(|block: &&mut Numbered| block.0 == 0 && idle_passes == 0)
            {
                finish_step(&mut first.1, driver, after_step);
            }
            while let Some(mut block) = self.ready.pop() {
                finish_step(&mut block.1, driver, after_step);
                self.waiting.push(block);
            }
            // After one idle pass, this thread may only have missed the start of the next step.
            if idle_passes > 1 {
                victim = (victim + 1) % self.queues.len();
                self.steal(victim, driver, after_step);
            }
        }
        done
    }

    fn steal(&self, victim: usize, driver: &mut Driver, after_step: &mut dyn FnMut(Instant)) {
        let Some(mut block) = self.queues[victim].stealer.steal().success() else { return driver.back_off() };
        self.steals.fetch_add(1, Ordering::Relaxed);
        finish_step(&mut block.1, driver, after_step);
        self.queues[victim].returned.push(block);
    }
}

/// Steps `worker` until it has nothing to do, or has seen the next time step begin.
fn finish_step(worker: &mut Worker, driver: &mut Driver, after_step: &mut dyn FnMut(Instant)) {
    loop {
        let (worked, shared): (Progress, Progress) = (worker.work(), worker.share());
        after_step(driver.charge(worker, worked.max(shared)));
        if worked != Progress::Busy || shared != Progress::Idle {
            return;
        }
    }
}
