//! `#[derive(Journal)]` on every shape of type.

use std::fmt::Debug;

use warpline::Stream;
use warpline::journal::{Journal, JournalMap, JournalVec};
use warpline::prelude::*;

use crate::depot::Depot;

#[test]
fn a_state_returns_to_each_saved_value_however_its_containers_were_moved() {
    for seed in 0..200 {
        let (mut rng, mut live) = (Stream::new(seed, 0), Depot::stocked());
        let (mut shadow, mut saved) = (live.clone(), Vec::new());
        for _ in 0..300 {
            saved.push((live.clone(), live.save(&mut shadow)));
            (0..rng.random_range(0..4)).for_each(|_| live.change(&mut rng));
            while let Some((copy, undo)) = saved.pop_if(|_| rng.random_bool(0.45)) {
                live.undo(&mut shadow, undo);
                assert_eq!(live, copy, "seed {seed}");
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq, Journal)]
struct Unit;

#[derive(Clone, Copy, Debug, PartialEq, Journal)]
enum Light {
    Red = 3,
    Green,
}

#[derive(Clone, Debug, PartialEq, Journal)]
pub struct Generic<K: Ord, T = u8, const N: usize = 2>
where
    T: Copy,
{
    map: JournalMap<K, T>,
    row: [T; N],
    #[journal(clone)]
    r#type: Result<T, ()>,
    light: Light,
    unit: Unit,
}

#[derive(Clone, Debug, PartialEq, Journal)]
enum Tree {
    Leaf(JournalVec<u8>),
    Fork(#[journal(clone)] Box<Self>, Vec<Tree>),
}

fn undoes<J: Journal + Debug + PartialEq>(mut live: J, change: impl Fn(&mut J)) {
    let (before, mut shadow) = (live.clone(), live.clone());
    let first = live.save(&mut shadow);
    change(&mut live);
    let (between, second) = (live.clone(), live.save(&mut shadow));
    assert_ne!(between, before);
    change(&mut live);
    live.undo(&mut shadow, second);
    assert_eq!(live, between);
    live.undo(&mut shadow, first);
    assert_eq!(live, before);
}

#[test]
fn generic_recursive_and_fieldless_types_derive() {
    let generic: Generic<char> =
        Generic { map: JournalMap::new(), row: [0; 2], r#type: Err(()), light: Light::Red, unit: Unit };
    undoes(generic, |it| {
        it.row[1] += 1;
        it.map.insert('a', it.row[1]);
        (it.r#type, it.light) = (Ok(it.row[1]), Light::Green);
    });
    undoes(Tree::Leaf(vec![1].into()), |it| *it = Tree::Fork(Box::new(it.clone()), Vec::new()));
}
