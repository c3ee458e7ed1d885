use std::fmt::Debug;
use std::ops::Range;

use rand::{Rng, RngExt};

use warpline_core::LpId;

/// Numbers the LPs of a model that has several kinds of them, one kind after another.
///
/// Make the model's state an enum with a variant for each kind, and match on the state and the
/// event together. The tutorial on the front page has a whole model.
///
/// ```
/// use warpline::toolkit::Kinds;
///
/// #[derive(Clone, Copy, Debug, PartialEq)]
/// enum Kind { Client, Server }
///
/// let kinds = Kinds::new([(Kind::Client, 100), (Kind::Server, 4)]);
/// assert_eq!(kinds.lps(), 104);
/// assert_eq!(kinds.lp(Kind::Server, 1), 101);
/// assert_eq!(kinds.of(101), (Kind::Server, 1));
/// // Each of two workers gets half the clients and half the servers.
/// assert_eq!([49, 50, 101, 102].map(|lp| kinds.place(lp, 2)), [0, 1, 0, 1]);
/// ```
///
/// Methods panic if they are given a kind or an LP that is not there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Kinds<K>(Vec<(K, Range<LpId>)>);

impl<K: Copy + Debug + PartialEq> Kinds<K> {
    /// So many LPs of each kind, in this order.
    ///
    /// # Panics
    ///
    /// If a kind is listed twice, or there are more than `u32::MAX` LPs.
    #[track_caller]
    pub fn new(counts: impl IntoIterator<Item = (K, u32)>) -> Kinds<K> {
        let mut kinds: Kinds<K> = Kinds(Vec::new());
        for (kind, count) in counts {
            assert!(kinds.0.iter().all(|(other, _): &(K, _)| *other != kind), "{kind:?} is listed twice");
            let start: LpId = kinds.lps();
            kinds.0.push((kind, start..start.checked_add(count).expect("a model has at most u32::MAX LPs")));
        }
        kinds
    }

    /// The number of LPs, for [`Model::lps`](warpline_core::Model::lps).
    pub fn lps(&self) -> u32 {
        self.0.last().map_or(0, |(_, lps): &(K, Range<LpId>)| lps.end)
    }

    /// The kind of `lp`, and its index among the LPs of that kind.
    #[track_caller]
    pub fn of(&self, lp: LpId) -> (K, u32) {
        let Some((kind, lps)) = self.0.iter().find(|(_, lps): &&(K, Range<LpId>)| lp < lps.end) else {
            panic!("LP {lp} is outside a model of {} LPs", self.lps())
        };
        (*kind, lp - lps.start)
    }

    /// The LPs of one kind.
    #[track_caller]
    pub fn all(&self, kind: K) -> Range<LpId> {
        let Some((_, lps)) = self.0.iter().find(|(other, _): &&(K, _)| *other == kind) else {
            panic!("{kind:?} is not among the model's kinds")
        };
        lps.clone()
    }

    /// The LP with this index among those of its kind.
    #[track_caller]
    pub fn lp(&self, kind: K, index: u32) -> LpId {
        let lps: Range<LpId> = self.all(kind);
        assert!(index < lps.end - lps.start, "there is no {kind:?} {index}, only {} of them", lps.len());
        lps.start + index
    }

    /// An LP drawn uniformly from those of one kind.
    #[track_caller]
    pub fn random(&self, kind: K, rng: &mut impl Rng) -> LpId {
        let lps: Range<LpId> = self.all(kind);
        assert!(!lps.is_empty(), "there is no {kind:?} to draw");
        rng.random_range(lps)
    }

    /// A part for [`Model::place`](warpline_core::Model::place), such that each part gets an equal block of
    /// every kind. The default placement would give some workers one kind alone.
    #[track_caller]
    pub fn place(&self, lp: LpId, parts: usize) -> usize {
        let (kind, index): (K, u32) = self.of(lp);
        (u128::from(index) * parts as u128 / self.all(kind).len() as u128) as usize
    }
}
