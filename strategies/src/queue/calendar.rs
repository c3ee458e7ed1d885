//! A calendar queue that sorts only the day at hand.
//!
//! As in Brown's paper, a *day* is a bucket for one interval of simulated time, and the *year* is the ring of all
//! days. To *open* a day is to move its events into `today`, from which they are popped.

mod days;
mod radix;
mod ties;
mod unsorted;
mod year;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use days::Days;
use unsorted::UnsortedDay;
use warpline_core::strategy::{InputQueue, Queue};
use warpline_core::{Envelope, Key, LpId, growth};
use year::{TIE_PENALTY, Year};

use super::heap;

/// With fewer events than this, one sorted vector is faster than a year, and takes less memory.
const MIN_EVENTS_FOR_YEAR: usize = 16;
/// With fewer events than this, a linear search is faster than a binary one.
const LINEAR_SEARCH_EVENTS: usize = 16;
/// An event for the present day is inserted in its place if that shifts at most this number of events.
/// Otherwise it goes into the heap `late`.
const MAX_SHIFT: usize = 2 * MIN_EVENTS_FOR_YEAR;
/// [`MAX_SHIFT`] grows with the length of the queue, up to this number of events.
const MAX_SHIFT_IN_LONG: usize = 192;
/// How many pops ahead the hint for prefetching looks.
const PREFETCH_DISTANCE: usize = 8;
/// The day length is reviewed after as many pops as there are events, but at least this many.
const REVIEW_POPS: usize = 512;
/// The length of a day is halved if insertions into the present day shift more than this number of events per
/// pop.
const SHIFTS_PER_POP: usize = 2;
/// Halving stops when the pending events would fill this number of days.
const MAX_FILLED_DAYS: usize = 512;
/// The number of events whose times are sampled to guess a day length, before any pop has shown the rate.
const SAMPLES: usize = 64;
/// Fewer bytes than this are not worth giving back.
const SHRINK_BYTES: usize = 1 << 20;

/// A calendar queue, after Brown (Communications of the ACM 31, 1988), with constant amortised
/// time per event.
///
/// Events go unsorted into the day that holds their time, and a day is sorted when its turn
/// comes, long runs of ties by radix. Events that arrive deep within the present day, and those
/// beyond the last, go into two heaps, so bursts and far-off events cost what a heap would. The
/// length of a day follows the rate at which events are popped.
///
/// Once [relaxed](Queue::relax), it orders only the events of each LP within a day, for as long as few
/// of them share an LP.
#[derive(Clone, Copy, Debug, Default)]
pub struct Calendar;

impl InputQueue for Calendar {
    type Queue<E: Send + 'static> = CalendarQueue<E>;

    fn create<E: Send + 'static>(&self) -> CalendarQueue<E> {
        CalendarQueue {
            today: Vec::new(),
            late: BinaryHeap::new(),
            year: None,
            relaxed: None,
            unsorted: false,
        }
    }
}

type Heap<E> = BinaryHeap<Reverse<Envelope<E>>>;

/// The queue of [`Calendar`].
pub struct CalendarQueue<E> {
    /// The present day, latest first. With no year, every day is the present one.
    today: Vec<Envelope<E>>,
    /// Events of the present day that came after it was sorted, and would be slow to insert.
    late: Heap<E>,
    year: Option<Box<Year<E>>>,
    /// Present once the queue is [relaxed](Queue::relax).
    relaxed: Option<Box<UnsortedDay<E>>>,
    /// Whether `today` is in order only within each LP. If so, `late` is empty.
    unsorted: bool,
}

impl<E> CalendarQueue<E> {
    fn count(&self) -> usize {
        let later: usize = self.year.as_deref().map_or(0, |year| year.days.len() + year.far.len());
        self.today.len() + self.late.len() + later
    }

    /// Brings the least event into `today`, and to its end if that is sorted.
    #[inline(always)]
    fn prepare(&mut self) {
        if self.today.is_empty() || !self.late.is_empty() {
            self.refill();
        }
    }

    #[inline(never)]
    fn refill(&mut self) {
        if self.today.last().zip(self.late.peek()).is_some_and(|(head, Reverse(late))| head < late) {
            return;
        }
        self.unsorted = false;
        let (count, present) = (self.count(), self.today.len() + self.late.len());
        match &self.year {
            Some(year) if year.opened - present >= year.review_at => {
                self.review(count, year.opened - present)
            }
            Some(year) if count > 4 * year.sized_for => {
                self.rebuild((year.tie_score > 0).then(|| year.days.length() / per_day(count, year.halvings)))
            }
            None if count > MAX_SHIFT => self.rebuild(None),
            _ => {}
        }
        match (self.late.peek(), &mut self.year) {
            (Some(Reverse(late)), _) if self.today.last().is_none_or(|head| late < head) => {
                self.late.pop().into_iter().for_each(|late| growth::push(&mut self.today, late.0));
            }
            (None, Some(year)) if self.today.is_empty() => match self.relaxed.as_deref_mut() {
                Some(relaxed) if relaxed.is_worthwhile() => {
                    year.open_next_day(&mut self.today, Days::open_unsorted);
                    self.unsorted = !self.today.is_empty();
                    if !relaxed.arrange(&mut self.today) {
                        self.sort_today();
                    }
                }
                relaxed => {
                    year.open_next_day(&mut self.today, Days::open_sorted);
                    relaxed.into_iter().for_each(|relaxed| relaxed.count_sorted(self.today.len()));
                }
            },
            _ => {}
        }
    }

    /// `today` and the index of its LPs, if it is unsorted.
    #[inline]
    fn relaxed(&mut self) -> Option<(&mut UnsortedDay<E>, &mut Vec<Envelope<E>>)> {
        self.relaxed.as_deref_mut().filter(|_| self.unsorted).zip(Some(&mut self.today))
    }

    #[cold]
    fn sort_today(&mut self) {
        ties::sort_descending(&mut self.today);
        self.unsorted = false;
    }

    /// Whether an unsorted day has an event before `limit`, which is then at its end.
    #[inline(never)]
    fn finds_before(&mut self, limit: &Key) -> bool {
        let Some((relaxed, today)) = self.relaxed() else { return false };
        let found = relaxed.least(today) < *limit;
        if found && !relaxed.bring_forward(today, limit) {
            self.sort_today();
        }
        found
    }

    /// Rebuilds the year if its days no longer suit the `count` of events, or the rate that the last `pops`
    /// have shown.
    fn review(&mut self, count: usize, pops: usize) {
        let Some(year) = &mut self.year else { return };
        let heads = self.today.last().into_iter().chain(self.late.peek().map(|late| &late.0));
        let now = heads.map(Envelope::time).fold(year.days.end_of_today(), f64::min);
        let gap = (now - year.since) / pops as f64;
        // An event whose delay is shorter than a day must be inserted into the sorted present day. With shorter
        // days it goes into a later one, unsorted.
        let shifts = std::mem::take(&mut year.shifted) > SHIFTS_PER_POP * pops;
        // One long rollback also shifts many events, so only a second review in a row counts.
        let shifts_too_much = std::mem::replace(&mut year.has_shifted, shifts)
            && shifts
            && per_day(count, year.halvings + 1) < per_day(count, year.halvings);
        year.halvings += u32::from(shifts_too_much);
        let wanted = gap * per_day(count, year.halvings);
        let fits = gap <= 0.0 || (!shifts_too_much && (0.5..2.0).contains(&(wanted / year.days.length())));
        let is_wasteful = year.sized_for > (4 * count).max(SHRINK_BYTES / size_of::<Envelope<E>>());
        if (fits && count >= MIN_EVENTS_FOR_YEAR && (year.sized_for / 4..year.sized_for * 2).contains(&count))
            || (year.tie_score > 0 && !is_wasteful)
        {
            (year.opened, year.since) = (year.opened - pops, now);
        } else {
            self.rebuild((gap > 0.0).then_some(gap));
        }
    }

    /// Sizes the days anew, for the mean `gap` between events if that is known.
    #[cold]
    fn rebuild(&mut self, gap: Option<f64>) {
        let count = self.count();
        let halvings: u32 = self.year.as_deref().map_or(0, |year| year.halvings);
        let has_shifted = self.year.as_deref().is_some_and(|year| year.has_shifted);
        let late = std::mem::take(&mut self.late);
        let mut events = late.into_vec();
        drain_and_shrink(std::mem::take(&mut self.today))
            .for_each(|event| growth::push(&mut events, Reverse(event)));
        let old = self.year.take().map(|year| {
            drain_and_shrink(year.far.into_vec()).for_each(|event| growth::push(&mut events, event));
            year.days
        });
        if count >= MIN_EVENTS_FOR_YEAR {
            let (mut first, mut seen, mut sample): (f64, usize, Vec<f64>) = (f64::INFINITY, 0, Vec::new());
            let stride = count.div_ceil(SAMPLES);
            for event in events.iter().map(|event| &event.0).chain(old.iter().flat_map(Days::iter)) {
                first = first.min(event.time());
                seen += 1;
                if seen == stride {
                    seen = 0;
                    sample.push(event.time());
                }
            }
            let per_day = per_day(count, halvings);
            let length = gap.unwrap_or_else(|| guess_gap(sample, first, count)) * per_day;
            let days = Days::new(first, length, count, per_day as usize);
            let (far, review_at) = (Heap::new(), count.max(REVIEW_POPS));
            self.year = Some(Box::new(Year {
                days,
                far,
                sized_for: count,
                opened: 0,
                review_at,
                since: first,
                shifted: 0,
                has_shifted,
                halvings,
                tie_score: 0,
            }));
        }
        let pool = drain_and_shrink(old.map_or_else(Vec::new, Days::into_pool)).flatten();
        for event in drain_and_shrink(events).map(|event| event.0).chain(pool) {
            self.insert(event);
        }
    }

    #[inline(always)]
    fn insert(&mut self, event: Envelope<E>) {
        if let Some(year) = &mut self.year
            && let ahead = year.days.ahead(event.time())
            && year.days.holds(ahead)
        {
            year.days.push(ahead, event);
        } else if self.year.is_none() && self.today.len() < LINEAR_SEARCH_EVENTS {
            let place = self.today.iter().filter(|other| event < **other).count();
            self.today.insert(place, event);
        } else {
            self.insert_elsewhere(event);
        }
    }

    /// Takes an event that is not for a day of the ring.
    #[inline(never)]
    fn insert_elsewhere(&mut self, event: Envelope<E>) {
        let mut reach = MAX_SHIFT;
        if let Some(year) = &mut self.year {
            year.tie_score -= TIE_PENALTY;
            if year.days.ahead(event.time()) >= 0 {
                return growth::push_on_heap(&mut year.far, Reverse(event));
            }
            year.opened += 1;
            reach = (year.sized_for / 8).clamp(MAX_SHIFT, MAX_SHIFT_IN_LONG);
        }
        if let Some((relaxed, today)) = self.relaxed() {
            return if !relaxed.push(today, event) {
                self.sort_today()
            };
        }
        // An event with no delay usually comes next.
        if self.today.last().is_none_or(|next| event < *next) {
            return growth::push(&mut self.today, event);
        }
        let near = self.today.len().saturating_sub(reach);
        if near > 0 && self.today[near] < event {
            return growth::push_on_heap(&mut self.late, Reverse(event));
        }
        let later = self.today[near..].partition_point(|other| event < *other);
        if let Some(year) = &mut self.year {
            year.shifted += self.today.len() - near - later;
        }
        growth::reserve(&mut self.today, 1);
        self.today.insert(near + later, event);
    }
}

/// Takes the items from the end, and gives their memory back on the way. So a queue that is rebuilt
/// never holds much more than one copy of its events.
fn drain_and_shrink<T>(mut items: Vec<T>) -> impl Iterator<Item = T> {
    let piece = (items.len() / 16).max(SHRINK_BYTES / size_of::<T>());
    std::iter::from_fn(move || {
        if items.capacity() - items.len() > piece {
            items.shrink_to_fit();
        }
        items.pop()
    })
}

/// The number of events that a day should hold. Longer days sort more cheaply per event and leave fewer
/// partly filled chunks to keep in the cache, but more events then arrive for a day that is already open.
fn per_day(count: usize, halvings: u32) -> f64 {
    let usual = (2.0 * (count as f64).sqrt()).clamp(4.0, 1024.0);
    (usual / f64::from(1 << halvings)).max(MIN_EVENTS_FOR_YEAR.max(count / MAX_FILLED_DAYS) as f64).min(usual)
}

/// The mean gap between the earliest events, from a sample of all their times.
fn guess_gap(times: Vec<f64>, first: f64, count: usize) -> f64 {
    // An insertion sort is quick enough for `SAMPLES` values, and compiles far faster than a library sort.
    let mut sample = Vec::with_capacity(times.len());
    for time in times {
        sample.insert(sample.partition_point(|&other| other <= time), time);
    }
    let quartile = sample.iter().enumerate().skip(sample.len() / 4).find(|&(_, &time)| time > first);
    quartile.map_or(1.0 / count as f64, |(rank, &time)| {
        (time - first) * sample.len() as f64 / ((rank + 1) * count) as f64
    })
}

impl<E: Send + 'static> Queue<E> for CalendarQueue<E> {
    #[inline(always)]
    fn push(&mut self, event: Envelope<E>) {
        self.insert(event);
    }

    #[inline]
    fn earliest(&mut self) -> Option<Key> {
        self.prepare();
        match self.relaxed() {
            Some((relaxed, today)) => Some(relaxed.least(today)),
            None => self.today.last().map(Envelope::key),
        }
    }

    #[inline]
    fn pop(&mut self) -> Option<Envelope<E>> {
        self.prepare();
        self.today.pop()
    }

    #[inline(always)]
    fn pop_before(&mut self, limit: &Key) -> Option<Envelope<E>> {
        self.prepare();
        if self.today.last()?.key() < *limit || (self.unsorted && self.finds_before(limit)) {
            self.today.pop()
        } else {
            None
        }
    }

    fn len(&self) -> usize {
        self.count()
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        self.today.iter().chain(self.late.iter().map(|event| &event.0)).for_each(&mut *visit);
        if let Some(year) = &self.year {
            year.days.iter().chain(year.far.iter().map(|event| &event.0)).for_each(visit);
        }
    }

    #[inline(always)]
    fn upcoming(&self) -> Option<LpId> {
        self.today.get(self.today.len().wrapping_sub(PREFETCH_DISTANCE)).map(Envelope::lp)
    }

    fn extract(&mut self, leaves: &dyn Fn(&Envelope<E>) -> bool) -> Option<Vec<Envelope<E>>> {
        if self.unsorted {
            self.sort_today();
        }
        let mut left = heap::extract(&mut self.late, leaves);
        left.extend(self.today.extract_if(.., |event| leaves(event)));
        if let Some(year) = &mut self.year {
            left.append(&mut heap::extract(&mut year.far, leaves));
            year.days.extract(leaves, &mut left);
            if year.days.is_sparse(SHRINK_BYTES) {
                self.rebuild(None);
            }
        }
        heap::shrink_if_sparse(&mut self.today);
        Some(left)
    }

    fn relax(&mut self) {
        self.relaxed = Some(Box::new(UnsortedDay::new()));
    }

    #[inline]
    fn floor(&mut self) -> f64 {
        self.prepare();
        match self.relaxed() {
            Some((relaxed, _)) => relaxed.floor,
            None => self.today.last().map_or(f64::INFINITY, Envelope::time),
        }
    }
}
