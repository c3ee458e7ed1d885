//! A calendar queue that sorts only the day at hand.

mod days;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use days::Days;
use warpline_core::strategy::{InputQueue, Queue};
use warpline_core::{Envelope, Key, LpId};

/// Below this many events a heap alone is faster, and takes less memory.
const SMALL: usize = 24;
/// The day length is reviewed after as many pops as there are events, but at least this many.
const REVIEW_POPS: usize = 512;
/// So many times are sampled to guess a day length before any pop has shown the rate.
const SAMPLES: usize = 64;

/// A calendar queue, after Brown (Communications of the ACM 31, 1988), with constant amortised
/// time per event.
///
/// Events go unsorted into the day that holds their time, and a day is sorted when its turn
/// comes. Events for the present day or before, and those beyond the last, go into two heaps, so
/// ties, bursts and far-off events cost what a heap would. The length of a day follows the rate
/// at which events are popped.
#[derive(Clone, Copy, Debug, Default)]
pub struct Calendar;

impl InputQueue for Calendar {
    type Queue<E: Send + 'static> = CalendarQueue<E>;

    fn create<E: Send + 'static>(&self) -> CalendarQueue<E> {
        CalendarQueue { late: BinaryHeap::new(), year: None }
    }
}

type Heap<E> = BinaryHeap<Reverse<Envelope<E>>>;

/// The queue of [`Calendar`].
pub struct CalendarQueue<E> {
    /// Events of the present day or before that came after it was sorted; with no year, all.
    late: Heap<E>,
    year: Option<Box<Year<E>>>,
}

struct Year<E> {
    days: Days<E>,
    /// Events beyond the last day.
    far: Heap<E>,
    /// The number of events that the days were sized for.
    sized_for: usize,
    /// Pops since the last review, of the number that brings the next, and the time then.
    pops: usize,
    review_at: usize,
    since: f64,
}

impl<E> CalendarQueue<E> {
    fn count(&self) -> usize {
        self.late.len() + self.year.as_ref().map_or(0, |year| year.days.len() + year.far.len())
    }

    /// Makes sure that the least event is in `late` or at the head of the present day.
    #[inline(never)]
    fn prepare(&mut self) {
        let count: usize = self.count();
        match &self.year {
            None if count > 2 * SMALL => self.rebuild(None),
            Some(year) if year.pops >= year.review_at || count > 4 * year.sized_for => self.review(count),
            _ => {}
        }
        if let Some(year) = self.year.as_mut().filter(|_| self.late.is_empty()) {
            year.turn();
        }
    }

    fn review(&mut self, count: usize) {
        let Some(year) = self.year.as_mut().filter(|year| year.pops >= year.review_at) else {
            return self.rebuild(None);
        };
        let now: Option<f64> =
            self.late.peek().map(|late| late.0.time()).or(year.days.head().map(Envelope::time));
        let now: f64 = now.unwrap_or_else(|| year.days.present());
        let gap: f64 = (now - year.since) / year.pops as f64;
        let fits: bool = gap <= 0.0 || (0.5..2.0).contains(&(gap * per_day(count) / year.days.length()));
        if fits && count >= SMALL && (year.sized_for / 4..year.sized_for * 2).contains(&count) {
            (year.pops, year.since) = (0, now);
        } else {
            self.rebuild((gap > 0.0).then_some(gap));
        }
    }

    /// Sizes the days anew, for the mean `gap` between events if that is known.
    #[cold]
    fn rebuild(&mut self, gap: Option<f64>) {
        let count: usize = self.count();
        let late: Heap<E> = std::mem::take(&mut self.late);
        let mut events: Vec<Reverse<Envelope<E>>> = late.into_vec();
        let mut old: Option<Days<E>> = self.year.take().map(|year: Box<Year<E>>| {
            events.extend(year.far);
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
            let length: f64 = gap.unwrap_or_else(|| guess_gap(sample, first, count)) * per_day(count);
            let days: Days<E> = Days::new(first, length, count, per_day(count) as usize);
            let (far, review_at) = (Heap::new(), count.max(REVIEW_POPS));
            self.year =
                Some(Box::new(Year { days, far, sized_for: count, pops: 0, review_at, since: first }));
        }
        for event in events.into_iter().map(|event| event.0).chain(old.iter_mut().flat_map(Days::drain)) {
            self.insert(event);
        }
    }

    #[inline(always)]
    fn insert(&mut self, event: Envelope<E>) {
        match &mut self.year {
            Some(year) => match year.days.ahead(event.time()) {
                ahead if year.days.holds(ahead) => year.days.push(ahead, event),
                1.. => push_heap(&mut year.far, event),
                _ => push_heap(&mut self.late, event),
            },
            None => push_heap(&mut self.late, event),
        }
    }

    #[inline(always)]
    fn needs_preparing(&self) -> bool {
        match &self.year {
            Some(year) => year.days.head().is_none() || year.pops >= year.review_at,
            None => self.late.len() > 2 * SMALL,
        }
    }

    /// The least event, and whether it is in `late`.
    #[inline(always)]
    fn least(&mut self) -> Option<(&Envelope<E>, bool)> {
        if self.needs_preparing() {
            self.prepare();
        }
        match (self.year.as_ref().and_then(|year| year.days.head()), self.late.peek()) {
            (Some(head), Some(Reverse(late))) if head <= late => Some((head, false)),
            (_, Some(Reverse(late))) => Some((late, true)),
            (head, None) => Some((head?, false)),
        }
    }
}

#[inline(never)]
fn push_heap<E>(heap: &mut Heap<E>, event: Envelope<E>) {
    heap.push(Reverse(event));
}

#[inline(never)]
fn pop_heap<E>(heap: &mut Heap<E>) -> Option<Envelope<E>> {
    heap.pop().map(|event: Reverse<Envelope<E>>| event.0)
}

/// Events per day. Longer days sort more cheaply per event and have fewer tails to keep in the
/// cache, but more events come too late for them.
fn per_day(count: usize) -> f64 {
    (count as f64).sqrt().clamp(4.0, 1024.0)
}

/// The mean gap between the earliest events, from a sample of all their times.
fn guess_gap(mut sample: Vec<f64>, first: f64, count: usize) -> f64 {
    sample.sort_by(f64::total_cmp);
    let quartile = sample.iter().enumerate().skip(sample.len() / 4).find(|&(_, &time)| time > first);
    quartile.map_or(1.0 / count as f64, |(rank, &time)| {
        (time - first) * sample.len() as f64 / ((rank + 1) * count) as f64
    })
}

impl<E> Year<E> {
    /// Moves on to the next day that has an event, if the present one has none left.
    fn turn(&mut self) {
        while self.days.head().is_none() {
            if self.days.len() == 0 {
                let Some(Reverse(first)) = self.far.peek() else { return };
                self.days.restart(first.time());
            }
            while let Some(ahead) = self
                .far
                .peek()
                .map(|far| self.days.ahead(far.0.time()))
                .filter(|&ahead: &i64| self.days.holds(ahead))
            {
                self.days.push(ahead, pop_heap(&mut self.far).expect("it was just seen"));
            }
            self.days.open_next();
        }
    }
}

impl<E: Send + 'static> Queue<E> for CalendarQueue<E> {
    #[inline(always)]
    fn push(&mut self, event: Envelope<E>) {
        self.insert(event);
    }

    #[inline]
    fn earliest(&mut self) -> Option<Key> {
        self.least().map(|(event, _)| event.key())
    }

    #[inline]
    fn pop(&mut self) -> Option<Envelope<E>> {
        self.pop_before(&Key::NEVER)
    }

    #[inline(always)]
    fn pop_before(&mut self, limit: &Key) -> Option<Envelope<E>> {
        let (_, is_late) = self.least().filter(|(event, _)| event.key() < *limit)?;
        let Some(year) = &mut self.year else { return pop_heap(&mut self.late) };
        year.pops += 1;
        if is_late { pop_heap(&mut self.late) } else { year.days.pop() }
    }

    fn len(&self) -> usize {
        self.count()
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        self.late.iter().for_each(|event| visit(&event.0));
        if let Some(year) = &self.year {
            year.days.iter().chain(year.far.iter().map(|event| &event.0)).for_each(visit);
        }
    }

    #[inline(always)]
    fn upcoming(&self) -> Option<LpId> {
        self.year.as_ref()?.days.upcoming().map(Envelope::lp)
    }
}
