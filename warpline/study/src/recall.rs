//! Which runs of a journal can be believed.
//!
//! No identity shows that a handler has been edited. So where another build of the program wrote the runs
//! of a point, one of them is repeated first, and must give the same results.

use std::collections::{BTreeMap, BTreeSet};

use crate::replication::{Finished, Yield};

/// The build that wrote a run, which release 0.1.0 did not record, and the run's identity.
type Origin = (Option<String>, Option<String>);

pub(crate) struct Stored {
    pub run: Yield,
    /// `None` if this build wrote or confirmed the run, under the very identity that it has now.
    pub origin: Option<Origin>,
}

/// What repeating a stored run has shown.
pub(crate) enum Verdict {
    Same,
    /// It is the same run, but its stored results are incomplete or hold 0 for a mean of nothing.
    Outdated,
    /// What differs, as the rest of a sentence about the run.
    Differs(String),
}

/// The stored runs of each point, by seed.
pub(crate) struct Recall {
    points: Vec<BTreeMap<u64, Stored>>,
    first_release_seeds: BTreeSet<u64>,
    /// Whether every run of release 0.1.0 must be repeated, because nothing else shows what its input was.
    pub doubts_each_old_run: bool,
}

impl Recall {
    #[inline]
    pub fn new(points: usize) -> Recall {
        Recall {
            points: (0..points).map(|_| BTreeMap::new()).collect(),
            first_release_seeds: BTreeSet::new(),
            doubts_each_old_run: false,
        }
    }

    /// Adds the next line of the journal, which may confirm those before it.
    #[inline]
    pub fn add(&mut self, point: usize, seed: u64, stored: Stored, confirms: bool) {
        if stored.is_of_first_release() {
            self.first_release_seeds.insert(seed);
        }
        if confirms {
            self.confirm(point);
        }
        self.points[point].insert(seed, stored);
    }

    #[inline]
    pub fn confirm(&mut self, point: usize) {
        self.points[point].values_mut().for_each(|stored| stored.origin = None);
    }

    /// Whether release 0.1.0 ran a study with this `seed`. Its replications had the seeds from that one on.
    #[inline]
    pub fn began_with(&self, seed: u64) -> bool {
        let has = |seed: u64| self.first_release_seeds.contains(&seed);
        has(seed) && !seed.checked_sub(1).is_some_and(has)
    }

    /// The seeds to repeat at `point`: the first from each other origin. Release 0.1.0 stored a mean of
    /// nothing as 0, so of its runs also the first with each result at 0.
    #[inline]
    pub fn probes(&self, point: usize) -> BTreeSet<u64> {
        let mut first: BTreeMap<(&Origin, Option<&str>), u64> = BTreeMap::new();
        for (&seed, stored) in &self.points[point] {
            let Some(origin) = &stored.origin else { continue };
            let zeros = stored
                .run
                .measures
                .iter()
                .filter(|(_, value)| *value == Some(0.0) && stored.is_of_first_release());
            for name in zeros.map(|(name, _)| Some(name.as_str())).chain([None]) {
                first.entry((origin, name)).or_insert(seed);
            }
        }
        let doubted = self.points[point]
            .iter()
            .filter(|(_, stored)| self.doubts_each_old_run && stored.is_of_first_release());
        first.into_values().chain(doubted.map(|(&seed, _)| seed)).collect()
    }

    #[inline]
    pub fn judge(&self, repeated: &Finished) -> Verdict {
        let stored = &self.points[repeated.point][&repeated.seed];
        let fresh = match &repeated.outcome {
            Ok(fresh) => BTreeMap::from_iter(fresh.measures.iter().map(|(name, value)| (name, *value))),
            Err(error) => return Verdict::Differs(format!("succeeded, but now fails ({error})")),
        };
        let known = BTreeSet::from_iter(stored.run.measures.iter().map(|(name, _)| name));
        let mut outdated = fresh.iter().any(|(name, value)| value.is_some() && !known.contains(name));
        for (name, then) in &stored.run.measures {
            let now = fresh.get(name).copied().flatten();
            if stored.is_of_first_release() && (*then, now) == (Some(0.0), None) {
                outdated = true;
            } else if *then != now {
                let [then, now] =
                    [*then, now].map(|value| value.map_or("none".to_owned(), |value| value.to_string()));
                return Verdict::Differs(format!("gave {name} = {then}, but now gives {now}"));
            }
        }
        if outdated { Verdict::Outdated } else { Verdict::Same }
    }

    /// The runs that this build wrote or has confirmed.
    #[inline]
    pub fn into_believed(self) -> impl Iterator<Item = Finished> {
        self.points.into_iter().enumerate().flat_map(|(point, runs)| {
            let believed = runs.into_iter().filter(|(_, stored)| stored.origin.is_none());
            believed.map(move |(seed, stored)| Finished { point, seed, outcome: Ok(stored.run) })
        })
    }
}

impl Stored {
    #[inline]
    fn is_of_first_release(&self) -> bool {
        matches!(self.origin, Some((None, _)))
    }
}
