//! Each container against its standard counterpart, through random writes, saves and undos.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Debug;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use warpline::journal::{Journal, JournalMap, JournalQueue, JournalVec};
use warpline::toolkit::{Histogram, Tally, TimeWeighted};

#[derive(Clone, Copy, Debug)]
enum Step {
    Write(u8, usize, u32),
    Save,
    Undo,
}

fn steps(kinds: u8) -> impl Strategy<Value = Vec<Step>> {
    let write =
        (0..kinds, 0..12_usize, any::<u32>()).prop_map(|(kind, at, value)| Step::Write(kind, at, value));
    vec(prop_oneof![6 => write, 3 => Just(Step::Save), 2 => Just(Step::Undo)], 0..120)
}

/// Plays `steps` on a container and a plain collection, which is restored from whole copies.
fn play<J, P>(mut plain: P, steps: Vec<Step>, write: impl Fn(&mut J, &mut P, u8, usize, u32))
where
    J: Journal + From<P> + Deref<Target = P>,
    P: Clone + Debug + PartialEq,
{
    let mut live = J::from(plain.clone());
    let mut shadow = live.clone();
    let mut saved = Vec::new();
    let unwind = vec![Step::Undo; steps.len()];
    for step in steps.into_iter().chain(unwind) {
        match step {
            Step::Write(kind, at, value) => write(&mut live, &mut plain, kind, at, value),
            Step::Save => saved.push((live.save(&mut shadow), plain.clone())),
            Step::Undo => {
                let Some((undo, copy)) = saved.pop() else { continue };
                live.undo(&mut shadow, undo);
                plain = copy;
            }
        }
        assert_eq!(*live, plain, "after {step:?}");
    }
}

/// Does the same to the container and the plain collection, and compares what they return.
macro_rules! both {
    ($live:ident, $plain:ident, |$each:ident| $change:expr) => {
        assert_eq!(
            {
                let $each = &mut *$live;
                $change
            },
            {
                let $each = &mut *$plain;
                $change
            }
        )
    };
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_vector_returns_to_each_saved_value(len in 0..14_u32, steps in steps(28)) {
        play((0..len).collect(), steps, |live: &mut JournalVec<u32>, plain: &mut Vec<u32>, kind, at, value| {
            let len = plain.len();
            match kind {
                0 if at < len => both!(live, plain, |it| it[at] = value),
                1 => both!(live, plain, |it| it.get_mut(at).map(|element| *element ^= value)),
                2 => both!(live, plain, |it| it.first_mut().map(|element| *element ^= value)),
                3 => both!(live, plain, |it| it.last_mut().map(|element| *element ^= value)),
                4 => both!(live, plain, |it| it.pop()),
                5 if at <= len => both!(live, plain, |it| it.insert(at, value)),
                6 if at < len => both!(live, plain, |it| it.remove(at)),
                7 if at < len => both!(live, plain, |it| it.swap_remove(at)),
                8 if at < len => both!(live, plain, |it| it.swap(at, value as usize % len)),
                9 => both!(live, plain, |it| it.resize(at, value)),
                10 if at < len => both!(live, plain, |it| it[at / 2..at].fill(value)),
                11 if at == 0 => both!(live, plain, |it| it.clear()),
                12 if at < 4 => { live.rewrite().reverse(); plain.reverse() }
                13 if len > 0 => both!(live, plain, |it| (0..4 * at).for_each(|step| it[step % len] ^= value)),
                14 => both!(live, plain, |it| it.extend([value, !value])),
                15 => both!(live, plain, |it| it.retain(|element| (element ^ value) % 5 > 0)),
                16 if at < len => both!(live, plain, |it| it.drain(at / 2..=at).collect::<Vec<u32>>()),
                17 if at <= len => both!(live, plain, |it| it.split_off(at)),
                18 => both!(live, plain, |it| it.pop_if(|last| { *last ^= value; *last % 2 == 0 })),
                19 => both!(live, plain, |it| it.append(&mut vec![value; at / 3])),
                20 if at <= len => both!(live, plain, |it| it[at..].fill(value)),
                21 if at < len => both!(live, plain, |it| it[..=at].reverse()),
                22 if at < 3 => both!(live, plain, |it| it.sort_unstable()),
                23 if at < 3 => both!(live, plain, |it| for element in it { *element ^= value }),
                24 => both!(live, plain, |it| it.extend_from_slice(&[value, 1])),
                25 => both!(live, plain, |it| it.resize_with(at, || value)),
                _ => both!(live, plain, |it| it.push(value)),
            }
        });
    }

    #[test]
    fn a_queue_returns_to_each_saved_value(len in 0..14_u32, steps in steps(28)) {
        play((0..len).collect(), steps, |live: &mut JournalQueue<u32>, plain: &mut VecDeque<u32>, kind, at, value| {
            let len = plain.len();
            match kind {
                0 if at < len => both!(live, plain, |it| it[at] = value),
                1 => both!(live, plain, |it| it.get_mut(at).map(|element| *element ^= value)),
                2 => both!(live, plain, |it| it.front_mut().map(|element| *element ^= value)),
                3 => both!(live, plain, |it| it.back_mut().map(|element| *element ^= value)),
                4 => both!(live, plain, |it| it.pop_back()),
                5 | 6 => both!(live, plain, |it| it.pop_front()),
                7 if at <= len => both!(live, plain, |it| it.insert(at, value)),
                8 => both!(live, plain, |it| it.remove(at)),
                9 => both!(live, plain, |it| it.truncate(at)),
                10 if at == 0 => both!(live, plain, |it| it.clear()),
                11 if at < 4 => { live.rewrite().retain(|element| element % 3 > 0); plain.retain(|element| element % 3 > 0) }
                12 => both!(live, plain, |it| it.extend([value, !value])),
                13 | 14 => both!(live, plain, |it| it.push_front(value)),
                15 | 16 => both!(live, plain, |it| it.retain(|element| (element ^ value) % 7 > 0)),
                17 if at < len => both!(live, plain, |it| it.drain(at / 2..=at).collect::<Vec<u32>>()),
                18 if at <= len => both!(live, plain, |it| it.split_off(at)),
                19 => both!(live, plain, |it| it.pop_front_if(|first| { *first ^= value; *first % 2 == 0 })),
                20 => both!(live, plain, |it| it.pop_back_if(|last| { *last ^= value; *last % 2 == 0 })),
                21 if at < len => both!(live, plain, |it| it.swap(at, value as usize % len)),
                22 if at < len => both!(live, plain, |it| it.range_mut(at / 2..at).for_each(|element| *element ^= value)),
                23 if at < 3 => both!(live, plain, |it| it.iter_mut().for_each(|element| *element ^= value)),
                24 => both!(live, plain, |it| it.resize(at, value)),
                25 => both!(live, plain, |it| it.append(&mut [value, 1].into())),
                _ => both!(live, plain, |it| it.push_back(value)),
            }
        });
    }

    #[test]
    fn a_map_returns_to_each_saved_value(len in 0..14_usize, steps in steps(20)) {
        let start = (0..len).map(|key| (key, 0)).collect();
        play(start, steps, |live: &mut JournalMap<usize, u32>, plain: &mut BTreeMap<usize, u32>, kind, at, value| {
            match kind {
                0 => both!(live, plain, |it| it.get_mut(&at).map(|element| *element ^= value)),
                1 => both!(live, plain, |it| *it.entry(at).or_default() ^= value),
                2 => both!(live, plain, |it| it.remove(&at)),
                3 => both!(live, plain, |it| it.pop_first()),
                4 => both!(live, plain, |it| it.pop_last()),
                5 => both!(live, plain, |it| it.range_mut(at..at + 3).for_each(|(_, element)| *element ^= value)),
                6 if at == 0 => both!(live, plain, |it| it.clear()),
                7 if at < 4 => { live.rewrite().retain(|key, _| key % 2 > 0); plain.retain(|key, _| key % 2 > 0) }
                8 => both!(live, plain, |it| it.extend([(at, value), (at + 2, !value)])),
                9 if at < 3 => both!(live, plain, |it| it.values_mut().for_each(|element| *element ^= value)),
                10 if at < 3 => both!(live, plain, |it| it.retain(|key, element| { *element ^= value; key % 3 != at })),
                11 => { live.remove_if(|key, _| key % 5 == at); plain.retain(|key, _| key % 5 != at) }
                12 => both!(live, plain, |it| it.remove_entry(&at)),
                13 => both!(live, plain, |it| it.first_entry().map(|mut entry| entry.insert(value))),
                14 => both!(live, plain, |it| it.last_entry().map(|entry| entry.remove())),
                15 => both!(live, plain, |it| it.split_off(&at)),
                16 => both!(live, plain, |it| it.append(&mut [(at, value), (at + 5, 1)].into())),
                _ => both!(live, plain, |it| it.insert(at, value)),
            }
        });
    }

    #[test]
    fn the_toolkits_statistics_return_to_each_saved_value(steps in steps(4)) {
        let mut live = Figures::default();
        let (mut shadow, mut saved) = (live.clone(), Vec::new());
        for (time, step) in (0_u32..).zip(steps) {
            match step {
                Step::Write(0, 0, high) => live.spread = Histogram::linear(0.0..f64::from(high) + 1.0),
                Step::Write(_, at, value) => live.record(time.into(), f64::from(value % 200) + at as f64),
                Step::Save => saved.push((live.save(&mut shadow), live.clone())),
                Step::Undo => {
                    let Some((undo, copy)) = saved.pop() else { continue };
                    live.undo(&mut shadow, undo);
                    prop_assert_eq!(&live, &copy);
                }
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq, Journal)]
pub struct Figures {
    spread: Histogram<150>,
    values: Tally,
    level: TimeWeighted,
}

impl Default for Figures {
    fn default() -> Figures {
        Figures {
            spread: Histogram::linear(5.0..200.0),
            values: Tally::new(),
            level: TimeWeighted::default(),
        }
    }
}

impl Figures {
    pub fn record(&mut self, time: f64, value: f64) {
        self.spread.record(value);
        self.values.record(value);
        self.level.set(time, value);
    }
}

/// Counts its clones.
struct Counted(Arc<AtomicUsize>);

impl Clone for Counted {
    fn clone(&self) -> Counted {
        self.0.fetch_add(1, Ordering::Relaxed);
        Counted(Arc::clone(&self.0))
    }
}

#[derive(Clone, Journal)]
struct Large(JournalVec<Counted>, JournalQueue<Counted>, JournalMap<usize, Counted>);

#[test]
fn saving_and_undoing_clone_only_what_was_written() {
    let clones = Arc::new(AtomicUsize::new(0));
    let new = || Counted(Arc::clone(&clones));
    let many = || (0..10_000).map(|_| new());
    let mut live = Large(many().collect(), many().collect(), many().enumerate().collect());
    let mut shadow = live.clone();
    assert!(Large::is_bulky(&live.save(&mut shadow)));
    clones.store(0, Ordering::Relaxed);

    let mut saved = Vec::new();
    for event in 0..100 {
        saved.push(live.save(&mut shadow));
        live.0[event * 7] = new();
        live.0.swap_remove(3);
        live.0[event * 7] = new();
        live.1.pop_front();
        live.1.push_back(new());
        live.2.insert(event, new());
    }
    assert_eq!(clones.swap(0, Ordering::Relaxed), 4 * 99);
    assert!(!saved.iter().any(Large::is_bulky));
    saved.into_iter().rev().for_each(|undo| live.undo(&mut shadow, undo));
    assert_eq!(clones.load(Ordering::Relaxed), 5 * 100);
    drop((live, shadow));
    assert_eq!(Arc::strong_count(&clones), 1);
}

#[test]
fn a_few_removals_and_one_value_in_a_histogram_are_no_bulky_saves() {
    #[derive(Clone, Journal)]
    struct State(JournalVec<u32>, JournalQueue<u32>, JournalMap<u32, u32>, Figures);

    let many = || 0..10_000;
    let mut live =
        State(many().collect(), many().collect(), many().zip(many()).collect(), Figures::default());
    let mut shadow = live.clone();
    live.save(&mut shadow);
    live.0.retain(|&element| element != 9990);
    live.1.retain(|&element| element != 7);
    assert!(live.1.drain(..3).eq(0..3));
    live.2.remove_if(|key, _| key % 1000 == 0);
    live.3.record(1.0, 50.0);
    assert!(!State::is_bulky(&live.save(&mut shadow)));
    live.2.values_mut().for_each(|value| *value += 1);
    assert!(State::is_bulky(&live.save(&mut shadow)));
}

#[test]
fn containers_print_and_serialise_as_the_standard_ones() {
    let mut all =
        (JournalVec::from(vec![1, 2]), JournalQueue::from_iter([3]), JournalMap::from_iter([(4, 5)]));
    let mut shadow = all.0.clone();
    all.0.save(&mut shadow);
    all.0[0] = 0;
    assert_eq!(format!("{all:?}"), "([0, 2], [3], {4: 5})");
    let text = serde_json::to_string(&all).unwrap();
    assert_eq!(text, r#"[[0,2],[3],{"4":5}]"#);
    assert_eq!(all, serde_json::from_str(&text).unwrap());
}
