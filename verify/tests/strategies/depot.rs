//! A state with every kind of journal, and random changes to it.

use std::mem::{swap, take};
use std::time::Duration;

use warpline::journal::{Journal, JournalMap, JournalQueue, JournalVec};
use warpline::prelude::*;

use crate::containers::Figures;

#[derive(Clone, Debug, Default, PartialEq, Journal)]
pub struct Depot {
    pub hash: u64,
    shelves: JournalVec<u64>,
    spare: JournalVec<u64>,
    orders: JournalMap<u64, u64>,
    lorries: JournalQueue<u64>,
    annex: Option<Box<Annex>>,
    /// Containers that have left their shadows, and may come back.
    parked: Vec<JournalVec<u64>>,
    figures: Figures,
    #[journal(clone)]
    open: Duration,
}

#[derive(Clone, Debug, PartialEq, Journal)]
enum Annex {
    Empty,
    Store(JournalVec<u64>, u8),
    Yard { lorries: JournalQueue<u64> },
}

impl Depot {
    pub fn stocked() -> Depot {
        let (shelves, lorries) = ((0..40).collect(), (0..20).collect());
        Depot { shelves, lorries, orders: (0..20).map(|key| (key, key)).collect(), ..Depot::default() }
    }

    /// What it reads goes into the hash, and the hash into what it writes, so a wrong value spreads.
    pub fn change(&mut self, rng: &mut impl RngExt) {
        let (value, key) = (self.hash ^ rng.random::<u64>(), rng.random_range(0..24));
        let index = key as usize;
        let mut read = None;
        match rng.random_range(0..24) {
            0..4 => read = self.shelves.get_mut(index).map(|shelf| std::mem::replace(shelf, value)),
            4 => self.shelves.push(value),
            5 => read = self.shelves.pop(),
            6 | 7 => read = self.orders.insert(key, value),
            8 => read = self.orders.remove(&key),
            9 | 10 => self.lorries.push_back(value),
            11 | 12 => read = self.lorries.pop_front(),
            13 => self.open += Duration::from_secs(key),
            14 => swap(&mut self.shelves, &mut self.spare),
            15 if self.parked.len() < 2 => self.parked.push(take(&mut self.shelves)),
            15 | 16 => self.shelves = self.parked.pop().unwrap_or_else(|| self.spare.clone()),
            17 if key == 0 => *self = Depot { hash: self.hash, ..Depot::stocked() },
            17 => {
                let annexes = [
                    Annex::Empty,
                    Annex::Store(take(&mut self.spare), 0),
                    Annex::Yard { lorries: self.lorries.clone() },
                ];
                self.annex = annexes.into_iter().nth(index % 4).map(Box::new);
            }
            18 => self.figures.record(0.0, (value % 220) as f64),
            19 => self.orders.values_mut().for_each(|order| *order ^= value),
            20 => self.lorries.retain(|lorry| lorry % 24 != key),
            21 => self.shelves.retain(|shelf| shelf % 24 != key),
            _ => match self.annex.as_deref_mut() {
                Some(Annex::Store(goods, visits)) => {
                    read = goods.first().copied();
                    goods.insert(goods.len().min(index), value);
                    *visits = visits.wrapping_add(1);
                }
                Some(Annex::Yard { lorries }) => swap(lorries, &mut self.lorries),
                Some(Annex::Empty) | None => {}
            },
        }
        self.hash = (self.hash ^ read.unwrap_or(key)).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(23);
    }

    pub fn trade(&mut self, other: &mut Depot) {
        swap(&mut self.shelves, &mut other.shelves);
        other.hash ^= self.hash;
    }
}
