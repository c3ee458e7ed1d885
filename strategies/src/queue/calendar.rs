//! A calendar queue that sorts only the day at hand.

mod days;
mod loose;
mod radix;
mod ties;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use days::Days;
use loose::Loose;
use warpline_core::strategy::{InputQueue, Queue};
use warpline_core::{Envelope, Key, LpId, growth};

use super::heap;

/// Below this many events one sorted vector is faster, and takes less memory.
const SMALL: usize = 16;
/// Below this many, it is faster to compare with all than to search.
const FEW: usize = 4;
/// An event for the present day goes into its place if it has at most so many before it, and more
/// in a long queue.
const NEAR: usize = 2 * SMALL;
const NEAR_IN_LONG: usize = 192;
/// How many pops ahead the hint for prefetching looks.
const LOOKAHEAD: usize = 8;
/// The day length is reviewed after as many pops as there are events, but at least this many.
const REVIEW_POPS: usize = 512;
/// Days are halved while each pop brings more than so many shifts, until the events fill so many days.
const SHIFTS_PER_POP: usize = 2;
const MOST_TAILS: usize = 512;
/// So many times are sampled to guess a day length before any pop has shown the rate.
const SAMPLES: usize = 64;
/// What opening a day, or an event outside the ring, takes off [`Year::tied`], and the most that that holds.
const UNTIED: isize = 4;
const MOST_TIED: isize = 1 << 15;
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
        CalendarQueue { today: Vec::new(), late: BinaryHeap::new(), year: None, loose: None, unsorted: false }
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
    /// Present once it is relaxed. While `today` is `unsorted`, `late` is empty.
    loose: Option<Box<Loose<E>>>,
    unsorted: bool,
}

struct Year<E> {
    days: Days<E>,
    /// Events beyond the last day.
    far: Heap<E>,
    /// The number of events that the days were sized for.
    sized_for: usize,
    /// Events that have reached the present day since the last review, the number of pops that
    /// brings the next, and the time then.
    opened: usize,
    review_at: usize,
    since: f64,
    /// Events moved aside since then, to make room for others in the present day.
    shifted: usize,
    /// How often the days were halved for that reason.
    halvings: u32,
    /// It grows with the events of days that hold one time alone, and falls with all that costs more. While
    /// it is positive no other length of day would be better, however the number of events swings.
    tied: isize,
}

impl<E> CalendarQueue<E> {
    fn count(&self) -> usize {
        let later: usize = self.year.as_deref().map_or(0, |year: &Year<E>| year.days.len() + year.far.len());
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
        let (count, present): (usize, usize) = (self.count(), self.today.len() + self.late.len());
        match &self.year {
            Some(year) if year.opened - present >= year.review_at => {
                self.review(count, year.opened - present)
            }
            Some(year) if count > 4 * year.sized_for => {
                self.rebuild((year.tied > 0).then(|| year.days.length() / per_day(count, year.halvings)))
            }
            None if count > NEAR => self.rebuild(None),
            _ => {}
        }
        match (self.late.peek(), &mut self.year) {
            (Some(Reverse(late)), _) if self.today.last().is_none_or(|head: &Envelope<E>| late < head) => {
                self.late.pop().into_iter().for_each(|late| growth::push(&mut self.today, late.0));
            }
            (None, Some(year)) if self.today.is_empty() => match self.loose.as_deref_mut() {
                Some(loose) if loose.is_worthwhile() => {
                    year.turn(&mut self.today, Days::open_unsorted);
                    self.unsorted = !self.today.is_empty();
                    if !loose.arrange(&mut self.today) {
                        self.sort_today();
                    }
                }
                loose => {
                    year.turn(&mut self.today, Days::open_next);
                    loose.into_iter().for_each(|loose: &mut Loose<E>| loose.count_sorted(self.today.len()));
                }
            },
            _ => {}
        }
    }

    /// What keeps track of `today`, if that is unsorted.
    #[inline]
    fn loose(&mut self) -> Option<(&mut Loose<E>, &mut Vec<Envelope<E>>)> {
        self.loose.as_deref_mut().filter(|_| self.unsorted).zip(Some(&mut self.today))
    }

    #[cold]
    fn sort_today(&mut self) {
        ties::sort_descending(&mut self.today);
        self.unsorted = false;
    }

    /// Whether an unsorted day has an event before `limit`, which is then at its end.
    #[inline(never)]
    fn finds_before(&mut self, limit: &Key) -> bool {
        let Some((loose, today)) = self.loose() else { return false };
        let found: bool = loose.least(today) < *limit;
        if found && !loose.bring_forward(today, limit) {
            self.sort_today();
        }
        found
    }

    fn review(&mut self, count: usize, pops: usize) {
        let Some(year) = &mut self.year else { return };
        let heads = self.today.last().into_iter().chain(self.late.peek().map(|late| &late.0));
        let now: f64 = heads.map(Envelope::time).fold(year.days.present(), f64::min);
        let gap: f64 = (now - year.since) / pops as f64;
        // Where many delays are shorter than a day, shorter days take them unsorted.
        let crowded: bool = std::mem::take(&mut year.shifted) > SHIFTS_PER_POP * pops
            && per_day(count, year.halvings + 1) < per_day(count, year.halvings);
        year.halvings += u32::from(crowded);
        let wanted: f64 = gap * per_day(count, year.halvings);
        let fits: bool = gap <= 0.0 || (!crowded && (0.5..2.0).contains(&(wanted / year.days.length())));
        let is_wasteful: bool = year.sized_for > (4 * count).max(SHRINK_BYTES / size_of::<Envelope<E>>());
        if (fits && count >= SMALL && (year.sized_for / 4..year.sized_for * 2).contains(&count))
            || (year.tied > 0 && !is_wasteful)
        {
            (year.opened, year.since) = (year.opened - pops, now);
        } else {
            self.rebuild((gap > 0.0).then_some(gap));
        }
    }

    /// Sizes the days anew, for the mean `gap` between events if that is known.
    #[cold]
    fn rebuild(&mut self, gap: Option<f64>) {
        let count: usize = self.count();
        let halvings: u32 = self.year.as_deref().map_or(0, |year: &Year<E>| year.halvings);
        let late: Heap<E> = std::mem::take(&mut self.late);
        let mut events: Vec<Reverse<Envelope<E>>> = late.into_vec();
        drain_and_shrink(std::mem::take(&mut self.today))
            .for_each(|event| growth::push(&mut events, Reverse(event)));
        let old: Option<Days<E>> = self.year.take().map(|year: Box<Year<E>>| {
            drain_and_shrink(year.far.into_vec()).for_each(|event| growth::push(&mut events, event));
            year.days
        });
        if count >= SMALL {
            let (mut first, mut seen, mut sample): (f64, usize, Vec<f64>) = (f64::INFINITY, 0, Vec::new());
            let stride: usize = count.div_ceil(SAMPLES);
            for event in events.iter().map(|event| &event.0).chain(old.iter().flat_map(Days::iter)) {
                first = first.min(event.time());
                seen += 1;
                if seen == stride {
                    seen = 0;
                    sample.push(event.time());
                }
            }
            let per_day: f64 = per_day(count, halvings);
            let length: f64 = gap.unwrap_or_else(|| guess_gap(sample, first, count)) * per_day;
            let days: Days<E> = Days::new(first, length, count, per_day as usize);
            let (far, review_at) = (Heap::new(), count.max(REVIEW_POPS));
            self.year = Some(Box::new(Year {
                days,
                far,
                sized_for: count,
                opened: 0,
                review_at,
                since: first,
                shifted: 0,
                halvings,
                tied: 0,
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
        } else if self.year.is_none() && self.today.len() < FEW {
            self.insert_among_few(event);
        } else {
            self.insert_elsewhere(event);
        }
    }

    #[inline(always)]
    fn insert_among_few(&mut self, event: Envelope<E>) {
        let place: usize = self.today.iter().filter(|other: &&Envelope<E>| event < **other).count();
        self.today.push(event);
        for at in (place + 1..self.today.len()).rev() {
            self.today.swap(at - 1, at);
        }
    }

    /// Takes an event that is not for a day of the ring.
    #[inline(never)]
    fn insert_elsewhere(&mut self, event: Envelope<E>) {
        let mut reach: usize = NEAR;
        if let Some(year) = &mut self.year {
            year.tied -= UNTIED;
            if year.days.ahead(event.time()) >= 0 {
                return growth::push_on_heap(&mut year.far, Reverse(event));
            }
            year.opened += 1;
            reach = (year.sized_for / 8).clamp(NEAR, NEAR_IN_LONG);
        }
        if let Some((loose, today)) = self.loose() {
            return if !loose.push(today, event) {
                self.sort_today()
            };
        }
        let near: usize = self.today.len().saturating_sub(reach);
        if near > 0 && self.today[near] < event {
            return growth::push_on_heap(&mut self.late, Reverse(event));
        }
        let later: usize = self.today[near..].partition_point(|other: &Envelope<E>| event < *other);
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
    let piece: usize = (items.len() / 16).max(SHRINK_BYTES / size_of::<T>());
    std::iter::from_fn(move || {
        if items.capacity() - items.len() > piece {
            items.shrink_to_fit();
        }
        items.pop()
    })
}

/// Events per day. Longer days sort more cheaply per event and have fewer tails to keep in the
/// cache, but more events come too late for them.
fn per_day(count: usize, halvings: u32) -> f64 {
    let usual: f64 = (2.0 * (count as f64).sqrt()).clamp(4.0, 1024.0);
    (usual / f64::from(1 << halvings)).max(SMALL.max(count / MOST_TAILS) as f64).min(usual)
}

/// The mean gap between the earliest events, from a sample of all their times.
fn guess_gap(times: Vec<f64>, first: f64, count: usize) -> f64 {
    // Insertion is quick enough for `SAMPLES` times, and compiles far faster than a library sort.
    let mut sample = Vec::with_capacity(times.len());
    for time in times {
        sample.insert(sample.partition_point(|&other| other <= time), time);
    }
    let quartile = sample.iter().enumerate().skip(sample.len() / 4).find(|&(_, &time)| time > first);
    quartile.map_or(1.0 / count as f64, |(rank, &time)| {
        (time - first) * sample.len() as f64 / ((rank + 1) * count) as f64
    })
}

impl<E> Year<E> {
    /// Moves on to the next day that has an event, and puts that day in the empty `today`.
    #[inline(always)]
    fn turn(&mut self, today: &mut Vec<Envelope<E>>, open: impl Fn(&mut Days<E>, &mut Vec<Envelope<E>>)) {
        while today.is_empty() {
            if self.days.len() == 0 {
                let Some(Reverse(first)) = self.far.peek() else { return };
                self.days.restart(first.time());
            }
            while let Some(Reverse(first)) = self.far.peek()
                && let ahead = self.days.ahead(first.time())
                && self.days.holds(ahead)
            {
                self.days.push(ahead, self.far.pop().expect("it was just seen").0);
            }
            open(&mut self.days, today);
            self.tied -= 1;
        }
        let is_one_time: bool = today.first().map(Envelope::time) == today.last().map(Envelope::time);
        let change: isize = if is_one_time { today.len() as isize - UNTIED } else { -(today.len() as isize) };
        self.tied = (self.tied + change).clamp(-MOST_TIED, MOST_TIED);
        self.opened += today.len();
    }
}

impl<E: Send + 'static> Queue<E> for CalendarQueue<E> {
    #[inline(always)]
    fn push(&mut self, event: Envelope<E>) {
        self.insert(event);
    }

    #[inline]
    fn earliest(&mut self) -> Option<Key> {
        self.prepare();
        match self.loose() {
            Some((loose, today)) => Some(loose.least(today)),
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
        self.today.get(self.today.len().wrapping_sub(LOOKAHEAD)).map(Envelope::lp)
    }

    fn extract(&mut self, leaves: &dyn Fn(&Envelope<E>) -> bool) -> Option<Vec<Envelope<E>>> {
        if self.unsorted {
            self.sort_today();
        }
        let mut left: Vec<Envelope<E>> = heap::extract(&mut self.late, leaves);
        left.extend(self.today.extract_if(.., |event: &mut Envelope<E>| leaves(event)));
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
        self.loose = Some(Box::new(Loose::new()));
    }

    #[inline]
    fn floor(&mut self) -> f64 {
        self.prepare();
        match self.loose() {
            Some((loose, _)) => loose.floor,
            None => self.today.last().map_or(f64::INFINITY, Envelope::time),
        }
    }
}
