//! What a robot knows of the terrain, and how it finds its way.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use warpline::Stream;
use warpline::journal::Journal;
use warpline::prelude::*;
use warpline::topology::{Hexagons, Side, Topology};

const SIDES: usize = Side::ALL.len();
/// The last second that a survey can be dated to, after about a year. Later ones stay trusted.
const LAST_SECOND: i32 = (i32::MAX >> SIDES) - 1;

/// The open sides of a cell and the second in which they were seen. The newer survey is the greater.
// Signed, because every x86-64 can compare signed words four at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Survey(i32);

impl Survey {
    const NONE: Survey = Survey(0);

    pub(super) fn new(time: f64, exits: u8) -> Survey {
        Survey(((time as i32).clamp(0, LAST_SECOND) + 1) << SIDES | i32::from(exits))
    }

    /// The least survey that can have been made at `time` or later.
    pub(super) fn oldest_since(time: f64) -> Survey {
        Survey::new(time, 0)
    }

    fn is_open(self, side: usize) -> bool {
        self.0 >> side & 1 == 1
    }
}

/// The newest survey of each cell that a robot knows of. Clones share memory until one changes.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(from = "Vec<Survey>")]
pub struct Map(Arc<[Survey]>);

impl Serialize for Map {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(&*self.0)
    }
}

impl From<Vec<Survey>> for Map {
    fn from(surveys: Vec<Survey>) -> Map {
        Map(surveys.into())
    }
}

/// What a save of a [`Map`] displaced in its shadow.
pub enum Displaced {
    Surveys(Vec<(usize, Survey)>),
    Whole(Map),
}

/// Robots hand whole maps to each other, so a map cannot note where it is written. It finds that by a
/// comparison, which is cheaper than a copy, and only what differs is kept.
impl Journal for Map {
    type Undo = Displaced;

    fn save(&mut self, shadow: &mut Map) -> Displaced {
        const CHUNK: usize = 64;
        if self.0.len() != shadow.0.len() {
            return Displaced::Whole(std::mem::replace(shadow, self.clone()));
        }
        let mut displaced: Vec<(usize, Survey)> = Vec::new();
        let chunks = self.0.chunks(CHUNK).zip(Arc::make_mut(&mut shadow.0).chunks_mut(CHUNK));
        for (start, (new, old)) in (0..).step_by(CHUNK).zip(chunks) {
            // With no early exit, the comparison vectorises.
            if new.iter().zip(&*old).fold(false, |differs: bool, (new, old)| differs | (new != old)) {
                let changed = (0..new.len()).filter(|&index: &usize| new[index] != old[index]);
                displaced.extend(changed.map(|index: usize| (start + index, old[index])));
                old.copy_from_slice(new);
            }
        }
        Displaced::Surveys(displaced)
    }

    fn undo(&mut self, shadow: &mut Map, undo: Displaced) {
        *self = shadow.clone();
        match undo {
            Displaced::Surveys(surveys) => {
                surveys.into_iter().for_each(|(cell, survey)| shadow.note(cell as LpId, survey));
            }
            Displaced::Whole(map) => *shadow = map,
        }
    }

    fn is_bulky(undo: &Displaced) -> bool {
        // Three surveys with their places are a 64th of a map of the default size.
        !matches!(undo, Displaced::Surveys(surveys) if surveys.len() <= 3)
    }
}

impl Map {
    pub(super) fn blank(cells: u32) -> Map {
        Map(vec![Survey::NONE; cells as usize].into())
    }

    pub(super) fn note(&mut self, cell: LpId, survey: Survey) {
        if self.0[cell as usize] != survey {
            Arc::make_mut(&mut self.0)[cell as usize] = survey;
        }
    }

    pub(super) fn merge(&mut self, other: &Map) {
        // A map that is shared is copied only if it changes. With no early exit, the comparison vectorises.
        let learns =
            || self.0.iter().zip(&*other.0).fold(false, |any: bool, (own, theirs)| any | (own < theirs));
        if Arc::strong_count(&self.0) > 1 && !learns() {
            return;
        }
        for (own, theirs) in Arc::make_mut(&mut self.0).iter_mut().zip(&*other.0) {
            own.0 = own.0.max(theirs.0);
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.0)
    }
}

/// The cell beyond each side of each cell. Beyond the edge of the terrain lies the cell itself.
#[derive(Clone, Debug)]
pub(super) struct Terrain(Vec<[LpId; SIDES]>);

impl Terrain {
    pub fn new(grid: Hexagons) -> Terrain {
        let beyond = |cell: LpId| -> [LpId; SIDES] {
            Side::ALL.map(|side: Side| grid.neighbour(cell, side).unwrap_or(cell))
        };
        Terrain((0..grid.lps()).map(beyond).collect())
    }

    pub fn cells(&self) -> u32 {
        self.0.len() as u32
    }

    /// The first cell on a shortest way from `here` to the frontier: the cells with no survey as new
    /// as `trusted`. With none in reach it is any open neighbour, and with none of those `here`.
    pub fn next_cell(&self, map: &Map, here: LpId, trusted: Survey, rng: &mut Stream) -> LpId {
        let surveys: &[Survey] = &map.0;
        // A breadth-first search. Each cell is queued with the first step towards it.
        let mut seen: Vec<bool> = vec![false; surveys.len()];
        let mut queue: Vec<(LpId, LpId)> = Vec::with_capacity(surveys.len());
        seen[here as usize] = true;
        // Turning at random first breaks ties, or robots with one map would never part.
        let turn: usize = rng.random_range(0..SIDES as u32) as usize;
        for side in (turn..SIDES).chain(0..turn) {
            let next: LpId = self.0[here as usize][side];
            if surveys[here as usize].is_open(side) && !std::mem::replace(&mut seen[next as usize], true) {
                queue.push((next, next));
            }
        }
        let mut head: usize = 0;
        while let Some(&(cell, first_step)) = queue.get(head) {
            let survey: Survey = surveys[cell as usize];
            if survey < trusted {
                return first_step;
            }
            for (side, &next) in self.0[cell as usize].iter().enumerate() {
                if survey.is_open(side) & !seen[next as usize] {
                    seen[next as usize] = true;
                    queue.push((next, first_step));
                }
            }
            head += 1;
        }
        queue.first().map_or(here, |&(cell, _): &(LpId, LpId)| cell)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OPEN: u8 = 0b11_1111;

    /// The step from cell 2 of a row of six, all surveyed at time 50 but for the `changes`.
    fn step(changes: &[(LpId, Survey)]) -> LpId {
        let mut map = Map::blank(6);
        (0..6).for_each(|cell| map.note(cell, Survey::new(50.0, OPEN)));
        changes.iter().for_each(|&(cell, survey)| map.note(cell, survey));
        Terrain::new(Hexagons::new(6, 1)).next_cell(
            &map,
            2,
            Survey::oldest_since(20.0),
            &mut Stream::new(0, 0),
        )
    }

    #[test]
    fn a_robot_heads_for_the_nearest_frontier_that_it_can_reach() {
        let (stale, no_way_west) = (Survey::new(19.0, OPEN), Survey::new(50.0, OPEN ^ 1 << Side::West as u8));
        assert_eq!(step(&[(0, Survey::NONE), (5, Survey::NONE)]), 1);
        assert_eq!(step(&[(0, Survey::NONE), (3, stale)]), 3);
        assert_eq!(step(&[(0, Survey::NONE), (1, no_way_west), (5, Survey::NONE)]), 3);
        assert_eq!(step(&[(0, Survey::NONE), (2, Survey::new(50.0, 0))]), 2);
    }

    #[test]
    fn a_save_holds_only_the_surveys_that_changed_and_is_undone() {
        let (mut map, mut shadow) = (Map::blank(200), Map::blank(200));
        map.note(130, Survey::new(1.0, OPEN));
        let (first, noted) = (map.save(&mut shadow), map.clone());
        assert!(matches!(&first, Displaced::Surveys(surveys) if *surveys == [(130, Survey::NONE)]));
        map = Map::blank(3);
        let second = map.save(&mut shadow);
        map.note(2, Survey::new(2.0, OPEN));
        map.undo(&mut shadow, second);
        assert_eq!((&map, &shadow), (&Map::blank(3), &noted));
        map.undo(&mut shadow, first);
        assert_eq!((map, shadow), (noted, Map::blank(200)));
    }

    #[test]
    fn a_merge_keeps_the_newer_survey_of_each_cell_and_leaves_clones_alone() {
        let (old, new) = (Survey::new(1.0, OPEN), Survey::new(2.0, 1));
        let (mut own, theirs) = (Map([old, new, Survey::NONE].into()), Map([new, old, old].into()));
        let checkpoint = own.clone();
        own.merge(&theirs);
        assert_eq!(*own.0, [new, new, old]);
        assert_eq!(*checkpoint.0, [old, new, Survey::NONE]);
    }
}
