//! The ring of days of a calendar queue, in one pool of chunks.

use warpline_core::{Envelope, hint};

/// The ring is long enough for so many times the events at hand, at their present rate. By
/// Little's law, at most the inverse of this share of new events then falls beyond it.
const SPAN: usize = 8;
/// How many pops ahead the hint for prefetching looks.
const LOOKAHEAD: usize = 8;

#[derive(Clone, Copy)]
struct Day {
    /// The index in the pool after its newest event. On a chunk's boundary it needs a new chunk.
    end: u32,
    events: u32,
}

const EMPTY: Day = Day { end: 0, events: 0 };

pub(super) struct Days<E> {
    /// A day is a chain of chunks. They are reused newest first, which keeps them in the cache,
    /// and an event stays in its place until it is popped.
    pool: Vec<Option<Envelope<E>>>,
    chunk_bits: u32,
    /// For each chunk, the one that its day filled before it.
    previous: Vec<u32>,
    free: Vec<u32>,
    ring: Box<[Day]>,
    /// The events in the ring, without those of the present day.
    waiting: usize,

    origin: f64,
    per_time: f64,
    today: i64,
    /// The present day, latest first: the time within the day above the index in the pool.
    order: Vec<u64>,
    open_chunks: Vec<u32>,
}

impl<E> Days<E> {
    /// Days of the given `length` from `origin` on, for `events` events at `per_day` a day.
    pub fn new(origin: f64, length: f64, events: usize, per_day: usize) -> Self {
        let pool: Vec<Option<Envelope<E>>> = Vec::with_capacity(events + events / 2);
        hint::huge_pages(&pool);
        Days {
            pool,
            chunk_bits: (per_day / 4).clamp(4, 32).ilog2(),
            previous: Vec::new(),
            free: Vec::new(),
            ring: vec![EMPTY; (SPAN * events / per_day).next_power_of_two()].into(),
            waiting: 0,
            origin,
            per_time: length.recip().clamp(f64::MIN_POSITIVE, f64::MAX),
            today: -1,
            order: Vec::new(),
            open_chunks: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.waiting + self.order.len()
    }

    pub fn length(&self) -> f64 {
        self.per_time.recip()
    }

    /// The time at which the present day ends.
    pub fn present(&self) -> f64 {
        self.origin + (self.today + 1) as f64 * self.length()
    }

    /// Makes `origin` the start of tomorrow. There must be no event.
    pub fn restart(&mut self, origin: f64) {
        (self.origin, self.today) = (origin, -1);
    }

    /// How many days after the present one `time` is. It never falls as `time` grows, and the
    /// order of the queue rests on nothing else.
    #[inline(always)]
    pub fn ahead(&self, time: f64) -> i64 {
        // Adding 1 first makes the cast round down for the times just before the origin.
        (((time - self.origin) * self.per_time + 1.0) as i64).saturating_sub(self.today + 1)
    }

    #[inline(always)]
    pub fn holds(&self, ahead: i64) -> bool {
        (ahead.wrapping_sub(1) as u64) < self.ring.len() as u64
    }

    #[inline(always)]
    pub fn push(&mut self, ahead: i64, event: Envelope<E>) {
        let index: usize = (self.today + ahead) as usize & (self.ring.len() - 1);
        let Day { mut end, events } = self.ring[index];
        if end & ((1 << self.chunk_bits) - 1) == 0 {
            end = self.chunk_after(end);
        }
        self.ring[index] = Day { end: end + 1, events: events + 1 };
        self.pool[end as usize] = Some(event);
        self.waiting += 1;
    }

    /// The start of a fresh chunk, chained to the one that ends at `end`.
    #[inline(never)]
    fn chunk_after(&mut self, end: u32) -> u32 {
        let chunk: u32 = self.free.pop().unwrap_or_else(|| {
            let (size, capacity): (usize, usize) =
                (self.pool.len() + (1 << self.chunk_bits), self.pool.capacity());
            assert!(u32::try_from(size).is_ok(), "one calendar queue holds fewer than 2^32 events");
            self.pool.resize_with(size, || None);
            if self.pool.capacity() != capacity {
                hint::huge_pages(&self.pool);
            }
            self.previous.push(0);
            self.previous.len() as u32 - 1
        });
        self.previous[chunk as usize] = end.wrapping_sub(1) >> self.chunk_bits;
        chunk << self.chunk_bits
    }

    #[inline(always)]
    pub fn head(&self) -> Option<&Envelope<E>> {
        self.event(*self.order.last()?)
    }

    #[inline(always)]
    pub fn upcoming(&self) -> Option<&Envelope<E>> {
        self.event(*self.order.get(self.order.len().wrapping_sub(LOOKAHEAD))?)
    }

    #[inline(always)]
    fn event(&self, entry: u64) -> Option<&Envelope<E>> {
        self.pool[entry as u32 as usize].as_ref()
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<Envelope<E>> {
        self.pool[self.order.pop()? as u32 as usize].take()
    }

    /// Makes tomorrow the present day, and sorts it. The present day must be empty.
    pub fn open_next(&mut self) {
        self.today += 1;
        let index: usize = self.today as usize & (self.ring.len() - 1);
        let Day { mut end, events } = std::mem::replace(&mut self.ring[index], EMPTY);
        if events == 0 {
            return;
        }
        self.waiting -= events as usize;
        self.free.append(&mut self.open_chunks);
        let (origin, per_time, start): (f64, f64, f64) =
            (self.origin, self.per_time, (self.today + 1) as f64);
        while self.order.len() < events as usize {
            let chunk: u32 = (end - 1) >> self.chunk_bits;
            let first: u32 = chunk << self.chunk_bits;
            let entries = self.pool[first as usize..end as usize].iter().zip(first..).map(
                |(event, at): (&Option<Envelope<E>>, u32)| {
                    let within: f64 =
                        (event.as_ref().map_or(0.0, Envelope::time) - origin) * per_time + 1.0 - start;
                    u64::from(!((within * 4_294_967_296.0) as u32)) << 32 | u64::from(at)
                },
            );
            self.order.extend(entries);
            self.open_chunks.push(chunk);
            end = self.previous[chunk as usize].wrapping_add(1) << self.chunk_bits;
        }
        self.order.sort_unstable();
        let pool: &[Option<Envelope<E>>] = &self.pool;
        for tied in self.order.chunk_by_mut(|a: &u64, b: &u64| a >> 32 == b >> 32).filter(|run| run.len() > 1)
        {
            tied.sort_unstable_by(|&a: &u64, &b: &u64| pool[b as u32 as usize].cmp(&pool[a as u32 as usize]));
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Envelope<E>> {
        self.pool.iter().flatten()
    }

    pub fn drain(&mut self) -> impl Iterator<Item = Envelope<E>> {
        self.pool.drain(..).flatten()
    }
}
