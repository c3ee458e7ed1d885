//! A reduction over all workers in which no one waits.

use crossbeam_utils::CachePadded;
use warpline_core::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use super::Report;

/// How many reports one worker merges at each level of the tree. Loom can run only a few threads.
const FAN_IN: usize = if cfg!(loom) { 2 } else { 8 };

/// A report in shared memory. Its words are relaxed; the counters of the wave order them.
#[derive(Default)]
struct Cell(CachePadded<[AtomicU64; Report::WORDS]>);

impl Cell {
    fn write(&self, report: Report) {
        for (cell, word) in self.0.iter().zip(report.to_words()) {
            cell.store(word, Ordering::Relaxed);
        }
    }

    fn read(&self) -> Report {
        Report::from_words(self.0.each_ref().map(|cell| cell.load(Ordering::Relaxed)))
    }
}

struct Group {
    cells: Box<[Cell]>,
    arrivals: CachePadded<AtomicUsize>,
}

/// Each worker contributes one report to each wave, and polls for the total before it contributes
/// to the next. The last to arrive in a group carries the group's total up a tree.
pub struct Wave {
    levels: Vec<Box<[Group]>>,
    total: Cell,
    finished: CachePadded<AtomicU64>,
}

impl Wave {
    pub fn new(workers: usize) -> Wave {
        let mut levels: Vec<Box<[Group]>> = Vec::new();
        let mut members = workers;
        while members > 1 {
            let group = |first: usize| {
                let cells: Box<[Cell]> =
                    (first..members.min(first + FAN_IN)).map(|_| Cell::default()).collect();
                Group { cells, arrivals: CachePadded::default() }
            };
            levels.push((0..members).step_by(FAN_IN).map(group).collect());
            members = members.div_ceil(FAN_IN);
        }
        Wave { levels, total: Cell::default(), finished: CachePadded::default() }
    }

    /// The height of its tree.
    pub fn levels(&self) -> usize {
        self.levels.len()
    }

    /// Adds the report of `worker` to wave `number`, counted from 0.
    pub fn contribute(&self, number: u64, worker: usize, mut report: Report) {
        let mut member = worker;
        for level in &self.levels {
            let group = &level[member / FAN_IN];
            group.cells[member % FAN_IN].write(report);
            // Release publishes this cell; Acquire lets the last to arrive read all the others.
            if group.arrivals.fetch_add(1, Ordering::AcqRel) + 1 < group.cells.len() {
                return;
            }
            // Relaxed is enough: no worker contributes to the next wave until its `poll` has seen the Release
            // store of `finished`, which happens after this reset.
            group.arrivals.store(0, Ordering::Relaxed);
            report = group.cells.iter().map(Cell::read).reduce(Report::merge).expect("a group has members");
            member /= FAN_IN;
        }
        self.total.write(report);
        // Release: pairs with the Acquire in `poll`, which then reads the total.
        self.finished.store(number + 1, Ordering::Release);
    }

    /// The total of wave `number`, once every worker has contributed.
    #[inline]
    pub fn poll(&self, number: u64) -> Option<Report> {
        // Acquire: pairs with the Release in `contribute`. The total stays as it is until this
        // worker, too, has contributed to the next wave.
        (self.finished.load(Ordering::Acquire) > number).then(|| self.total.read())
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_tree_of_any_height_sums_each_report_once_and_only_when_all_have_come() {
        for (workers, levels) in [(1, 0), (8, 1), (9, 2), (64, 2), (65, 3), (600, 4)] {
            let wave = Wave::new(workers);
            assert_eq!(wave.levels(), levels);
            for number in 0..2 {
                for worker in 0..workers {
                    assert!(wave.poll(number).is_none());
                    let events = number + worker as u64;
                    wave.contribute(
                        number,
                        worker,
                        Report { events, ..Report::from_words([0; Report::WORDS]) },
                    );
                }
                assert_eq!(wave.poll(number).unwrap().events, (number..number + workers as u64).sum::<u64>());
            }
        }
    }
}
