//! Measures the memory that a run really uses, where Linux tells it.
//!
//! The system counts resident memory only for the whole process. But it counts page faults by thread,
//! and so shows how much of any growth came from threads that are not the run's. Whatever is in doubt
//! counts in the run's favour, so that a neighbour never makes it fail.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::PathBuf;

/// Growth is put down to its threads once it comes to so many bytes.
const GRAIN: u64 = 256 << 10;

pub(crate) struct Meter {
    statm: File,
    /// The files that give the faults of the run's threads, each with its count at the last look.
    threads: Vec<(PathBuf, u64)>,
    /// The process's resident bytes and its faults at the last look.
    seen: (u64, u64),
    /// Faults that were read for the run's threads, but came after those of the process had been read.
    early_faults: u64,
    used: u64,
    /// Whether the limit is the process's own, so that all its growth counts.
    whole: bool,
}

impl Meter {
    pub fn new(whole: bool) -> Option<Meter> {
        let statm: File = File::open("/proc/self/statm").ok()?;
        let mut meter: Meter =
            Meter { statm, threads: Vec::new(), seen: (0, 0), early_faults: 0, used: 0, whole };
        meter.seen = (meter.resident()?, if whole { 0 } else { faults("/proc/self/stat")? });
        // The default limit is three quarters of the memory, which leaves three quarters of what is free.
        meter.used = if whole { meter.seen.0 / 4 * 3 } else { 0 };
        Some(meter)
    }

    /// Counts the calling thread as one of the run's.
    pub fn join(&mut self) {
        let Some(own) = (!self.whole).then(|| std::fs::read_link("/proc/thread-self").ok()).flatten() else {
            return;
        };
        let stat: PathBuf = PathBuf::from("/proc").join(own).join("stat");
        if !self.threads.iter().any(|known: &(PathBuf, u64)| known.0 == stat) {
            self.threads.extend(faults(&stat).map(|count: u64| (stat, count)));
        }
    }

    /// The bytes in use. Growth since the last look counts only if the run was `running`.
    pub fn look(&mut self, running: bool) -> u64 {
        let Some(now) = self.resident().filter(|now: &u64| now.abs_diff(self.seen.0) >= GRAIN) else {
            return self.used;
        };
        let (grown, shrunk): (u64, u64) = (now.saturating_sub(self.seen.0), self.seen.0.saturating_sub(now));
        self.seen.0 = now;
        let own: u64 = if self.whole { grown } else { self.own_part(grown) * u64::from(running) };
        self.used = (self.used + own).saturating_sub(shrunk);
        self.used
    }

    /// Takes the run to use no more than `bytes` now, unless the limit is the whole process's.
    pub fn cap(&mut self, bytes: u64) {
        self.look(true);
        if !self.whole {
            self.used = self.used.min(bytes);
        }
    }

    fn own_part(&mut self, grown: u64) -> u64 {
        let since = |before: &mut u64, now: Option<u64>| -> u64 {
            now.map_or(0, |now: u64| now.saturating_sub(std::mem::replace(before, now)))
        };
        let all: u64 = since(&mut self.seen.1, faults("/proc/self/stat"));
        let own: u64 = self.threads.iter_mut().map(|(stat, before)| since(before, faults(stat))).sum();
        let own = own + self.early_faults;
        self.early_faults = own.saturating_sub(all);
        share(grown, own, all.saturating_sub(own), page_bytes())
    }

    /// The resident bytes that no file backs.
    fn resident(&mut self) -> Option<u64> {
        let mut text: [u8; 128] = [0; 128];
        self.statm.rewind().ok()?;
        let length: usize = self.statm.read(&mut text).ok()?;
        let mut pages = std::str::from_utf8(&text[..length]).ok()?.split(' ').skip(1).map(str::parse::<u64>);
        Some(pages.next()?.ok()?.saturating_sub(pages.next()?.ok()?) * page_bytes())
    }
}

/// The part of `grown` bytes that `own` faults have brought beside `others`, with pages of `page` bytes.
/// Any fault may have brought a huge page, and those are put down to the others first.
fn share(grown: u64, own: u64, others: u64, page: u64) -> u64 {
    let huge_page = page * (page / 8);
    let at_least = (own * page).min(grown.saturating_sub(others * page));
    at_least.max(grown.saturating_sub(others * huge_page))
}

/// The minor faults in a `stat` file: the eighth field after the name, which may hold anything.
fn faults(stat: impl AsRef<std::path::Path>) -> Option<u64> {
    let text: Vec<u8> = std::fs::read(stat).ok()?;
    String::from_utf8_lossy(&text).rsplit_once(')')?.1.split_whitespace().nth(7)?.parse().ok()
}

fn page_bytes() -> u64 {
    #[cfg(target_os = "linux")]
    return rustix::param::page_size() as u64;
    #[cfg(not(target_os = "linux"))]
    4096
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_huge_pages_of_a_neighbour_are_not_put_down_to_the_run() {
        const PAGE: u64 = 4096;
        assert_eq!(share(1000 * PAGE + (100 << 20), 1000, 50, PAGE), 1000 * PAGE);
        assert_eq!(share(100 << 20, 50, 0, PAGE), 100 << 20);
        assert_eq!(share(1000 * PAGE, 1000, 1000, PAGE), 0);
    }
}
