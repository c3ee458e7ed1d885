//! The ring of days of a calendar queue, in one pool of chunks.

use warpline_core::{Envelope, growth, hint};

use super::{radix, ties};

/// The ring has days for this multiple of the pending events, at their present rate. By Little's law, at most
/// one new event in `SPAN` then falls beyond it.
const SPAN: usize = 16;
/// The most bytes that a new pool reserves at once. It is bounded because, in a rebuild, the old pool still
/// holds its address space.
const RESERVED_BYTES: usize = 128 << 20;
/// A day has 2^16 ticks, which is as finely as the radix sort tells times apart.
const TICK_BITS: u32 = 16;
/// Adding this to a number below 2^51 in magnitude rounds that to an integer, which is then in the low bits
/// of the sum.
const ROUNDER: f64 = (3_u64 << 51) as f64;
/// The number of the day that starts at the origin. It is not 0, because ticks include the bits of
/// [`ROUNDER`].
const FIRST_DAY: i64 = ROUNDER.to_bits().cast_signed() >> TICK_BITS;

pub(super) struct Days<E> {
    /// A day is a chain of chunks. They are reused newest first, which keeps them in the cache.
    /// The first chunk is never used, so that the index 0 can end a chain.
    pool: Vec<Option<Envelope<E>>>,
    /// The number of events in a chunk, which is a power of two, minus one.
    chunk_mask: u32,
    /// For each chunk, the end of the one that its day filled before it.
    previous: Vec<u32>,
    /// The starts of the unused chunks.
    free: Vec<u32>,
    /// For each day, the index in the pool after its newest event. On a chunk's boundary it needs
    /// a new chunk.
    ring: Box<[u32]>,
    len: usize,

    origin: f64,
    ticks_per_time: f64,
    /// The number of the first day in the ring.
    tomorrow: i64,
    /// Room to sort a day in. An entry has the ticks from its event to the end of the day in its top
    /// [`TICK_BITS`], and the event's index in the pool in its lower half.
    order: Vec<u64>,
    scratch: Vec<u64>,
}

impl<E> Days<E> {
    /// Days of the given `length` from `origin` on, for `events` events at `per_day` a day.
    pub fn new(origin: f64, length: f64, events: usize, per_day: usize) -> Self {
        let chunk: usize = 1 << (per_day / 2).clamp(4, 32).ilog2();
        let mut pool =
            growth::with_capacity((events + events / 2).min(RESERVED_BYTES / size_of::<Envelope<E>>()));
        hint::huge_pages(&pool);
        pool.resize_with(chunk, || None);
        Days {
            pool,
            chunk_mask: chunk as u32 - 1,
            previous: vec![0],
            free: Vec::new(),
            ring: vec![0; (SPAN * events / per_day).next_power_of_two()].into(),
            len: 0,
            origin,
            ticks_per_time: (f64::from(1 << TICK_BITS) / length).clamp(f64::MIN_POSITIVE, f64::MAX),
            tomorrow: FIRST_DAY,
            order: Vec::new(),
            scratch: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether the pool has grown to over `bytes`, and is less than a quarter full.
    pub fn is_sparse(&self, bytes: usize) -> bool {
        size_of_val(self.pool.as_slice()) > bytes && self.len < self.pool.len() / 4
    }

    /// The length of a day in simulated time.
    pub fn length(&self) -> f64 {
        f64::from(1 << TICK_BITS) / self.ticks_per_time
    }

    /// The time at which the present day ends.
    pub fn end_of_today(&self) -> f64 {
        self.origin + (self.tomorrow - FIRST_DAY) as f64 * self.length()
    }

    /// Makes `origin` the start of tomorrow. There must be no event.
    pub fn restart(&mut self, origin: f64) {
        (self.origin, self.tomorrow) = (origin, FIRST_DAY);
    }

    /// The tick that `time` falls in. From the origin on it never falls as `time` grows, and no earlier time
    /// has a greater tick than the origin. The order of the queue rests on nothing else, so rounding does no
    /// harm.
    #[inline(always)]
    fn tick(&self, time: f64) -> i64 {
        ((time - self.origin) * self.ticks_per_time + ROUNDER).to_bits().cast_signed()
    }

    /// How many days after tomorrow `time` is.
    #[inline(always)]
    pub fn ahead(&self, time: f64) -> i64 {
        (self.tick(time) >> TICK_BITS) - self.tomorrow
    }

    /// Whether the ring has the day that is `ahead` days after tomorrow. It has none for a negative number.
    #[inline(always)]
    pub fn holds(&self, ahead: i64) -> bool {
        (ahead as usize) < self.ring.len()
    }

    #[inline(always)]
    pub fn push(&mut self, ahead: i64, event: Envelope<E>) {
        let index = (self.tomorrow + ahead) as usize & (self.ring.len() - 1);
        let mut end = self.ring[index];
        if end & self.chunk_mask == 0 {
            end = self.chunk_after(end);
        }
        self.ring[index] = end + 1;
        self.pool[end as usize] = Some(event);
        // Too many days fill at once for the processor to foresee their next places.
        hint::prefetch(self.pool.as_ptr().wrapping_add(end as usize + 2));
        self.len += 1;
    }

    /// The start of a fresh chunk, chained to the one that ends at `end`.
    #[inline(never)]
    fn chunk_after(&mut self, end: u32) -> u32 {
        let start = self.free.pop().unwrap_or_else(|| self.grow());
        self.previous[(start >> self.chunk_mask.trailing_ones()) as usize] = end;
        start
    }

    #[cold]
    fn grow(&mut self) -> u32 {
        let (start, capacity) = (self.pool.len(), self.pool.capacity());
        let size = start + self.chunk_mask as usize + 1;
        assert!(u32::try_from(size).is_ok(), "one calendar queue holds fewer than 2^32 events");
        growth::reserve(&mut self.pool, size - start);
        self.pool.resize_with(size, || None);
        if self.pool.capacity() != capacity {
            hint::huge_pages(&self.pool);
        }
        self.previous.push(0);
        start as u32
    }

    /// Makes tomorrow the present day, and returns the end of its newest chunk.
    #[inline(always)]
    fn advance(&mut self) -> u32 {
        let index = self.tomorrow as usize & (self.ring.len() - 1);
        self.tomorrow += 1;
        std::mem::take(&mut self.ring[index])
    }

    /// Frees the chunk at `start`, and returns the end of the one before it in its day.
    #[inline(always)]
    fn release(&mut self, start: u32) -> u32 {
        self.free.push(start);
        self.previous[(start >> self.chunk_mask.trailing_ones()) as usize]
    }

    /// Makes tomorrow the present day, and moves its events to the empty `today` as they are.
    pub fn open_unsorted(&mut self, today: &mut Vec<Envelope<E>>) {
        let mut end = self.advance();
        while end != 0 {
            let start = (end - 1) & !self.chunk_mask;
            let chunk = self.pool[start as usize..end as usize].iter_mut();
            growth::reserve(today, chunk.len());
            today.extend(chunk.map(|event| event.take().expect("a day has no holes")));
            end = self.release(start);
        }
        self.len -= today.len();
    }

    /// Makes tomorrow the present day, and moves its events to the empty `today`, latest first.
    #[inline(never)]
    pub fn open_sorted(&mut self, today: &mut Vec<Envelope<E>>) {
        let mut end = self.advance();
        if end == 0 {
            return;
        }
        let mut order = std::mem::take(&mut self.order);
        order.clear();
        while end != 0 {
            let start = (end - 1) & !self.chunk_mask;
            let chunk = &self.pool[start as usize..end as usize];
            growth::reserve(&mut order, chunk.len());
            order.extend(chunk.iter().enumerate().map(|(at, event)| {
                let tick = self.tick(event.as_ref().expect("a day has no holes").time());
                (!tick.cast_unsigned() << (64 - TICK_BITS)) + u64::from(start) + at as u64
            }));
            end = self.release(start);
        }
        if let missing @ 1.. = order.len().saturating_sub(self.scratch.len()) {
            growth::reserve(&mut self.scratch, missing);
            self.scratch.resize(order.len(), 0);
        }
        let scratch = &mut self.scratch[..order.len()];
        let unsorted_bits = radix::sort(&mut order, scratch);
        let pool = &mut self.pool;
        let many_ties = ties::are_many(&order, unsorted_bits);
        if many_ties {
            let key = |entry: u64| pool[entry as u32 as usize].as_ref().expect("it was listed").key();
            ties::sort(&mut order, unsorted_bits, scratch, key);
        }
        growth::reserve(today, order.len());
        today.extend(order.iter().map(|&entry| pool[entry as u32 as usize].take().expect("it was listed")));
        if !many_ties {
            ties::sort_few(&order, unsorted_bits, today);
        }
        self.len -= order.len();
        self.order = order;
    }

    /// Moves the events that `leaves` is true of to `left`. A day's newest event fills each hole.
    pub fn extract(&mut self, leaves: &dyn Fn(&Envelope<E>) -> bool, left: &mut Vec<Envelope<E>>) {
        let (before, shift) = (left.len(), self.chunk_mask.trailing_ones());
        for day in 0..self.ring.len() {
            let mut end = self.ring[day];
            while end != 0 {
                let start = (end - 1) & !self.chunk_mask;
                let older = self.previous[(start >> shift) as usize];
                let next: usize = (older.saturating_sub(1) & !self.chunk_mask) as usize;
                for at in (start as usize..end as usize).rev() {
                    hint::prefetch_whole(self.pool.as_ptr().wrapping_add(next + at - start as usize));
                    if let Some(event) = self.pool[at].take_if(|event| leaves(event)) {
                        left.push(event);
                        let newest = self.ring[day] - 1;
                        self.pool.swap(at, newest as usize);
                        self.ring[day] =
                            if newest & self.chunk_mask == 0 { self.release(newest) } else { newest };
                    }
                }
                end = older;
            }
        }
        self.len -= left.len() - before;
    }

    pub fn iter(&self) -> impl Iterator<Item = &Envelope<E>> {
        self.pool.iter().flatten()
    }

    /// The events, among empty places.
    pub fn into_pool(self) -> Vec<Option<Envelope<E>>> {
        self.pool
    }
}
