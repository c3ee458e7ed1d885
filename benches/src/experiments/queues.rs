//! The calendar queue against the heap, in the hold model: pop the least event, push a later one.

use std::time::Instant;

use warpline::queue::{Calendar, Heap};
use warpline::rand::RngExt;
use warpline::strategy::{InputQueue, Queue};
use warpline::{Envelope, Key, Stream};

use crate::harness::{Bench, Fallible, median};
use crate::table::Table;

const SIZES: [u64; 7] = [10, 50, 100, 1000, 10_000, 100_000, 1_000_000];
const LEAST_HOLDS: u64 = 200_000;

/// The time of an event that is sent at a time `now`, from a uniform number below 1.
type Times = fn(f64, f64) -> f64;

const TIMES: [(&str, Times); 4] = [
    ("uniform", |now: f64, draw: f64| now + 2.0 * draw),
    ("tied", |now: f64, draw: f64| now + (3.0 * draw).floor() + 1.0),
    ("bursty", |now: f64, draw: f64| now.floor() + (3.0 * draw).floor() + 1.0 + 1e-6 * (3.0 * draw).fract()),
    ("bimodal", |now: f64, draw: f64| now + if draw < 0.9 { draw } else { 1000.0 * draw }),
];

/// Fills a queue with `size` events and holds each about twice. Returns the nanoseconds per event
/// pushed, and a hash of the order of the pops.
#[inline(never)]
fn hold(strategy: &impl InputQueue, times: Times, size: u64) -> (f64, u64) {
    let (mut queue, mut rng, mut hash) = (strategy.create::<()>(), Stream::new(1, 0), 0_u64);
    let (pushes, started): (u64, Instant) = (size + LEAST_HOLDS.max(2 * size), Instant::now());
    for count in 0..pushes {
        let popped: Option<Envelope<()>> = if count < size { None } else { queue.pop_before(&Key::NEVER) };
        let (now, order): (f64, u64) =
            popped.map_or((0.0, 0), |event: Envelope<()>| (event.time(), event.key().count()));
        hash = hash.wrapping_mul(0x9E37_79B9_7F4A_7C15) ^ order;
        let sender: u32 = rng.random();
        queue.push(Envelope::new(Key::new(times(now, rng.random()), 0, 0, sender, count), sender, ()));
    }
    (started.elapsed().as_nanos() as f64 / pushes as f64, hash)
}

pub fn run(bench: &Bench) -> Fallible<String> {
    let mut table: Table = Table::new(&[&["events"], &TIMES.map(|(name, _)| name)[..]].concat());
    let mut worst: (f64, String) = (0.0, String::new());
    for size in SIZES {
        let mut cells: Vec<String> = vec![size.to_string()];
        for (name, times) in TIMES {
            let (mut calendar, mut heap): (Vec<f64>, Vec<f64>) = (Vec::new(), Vec::new());
            for _ in 0..if size < 1_000_000 { bench.rounds } else { bench.rounds.min(3) } {
                let (one, other): ((f64, u64), (f64, u64)) =
                    (hold(&Calendar, times, size), hold(&Heap, times, size));
                if one.1 != other.1 {
                    return Err(format!("the queues popped {size} {name} events in different orders").into());
                }
                calendar.push(one.0);
                heap.push(other.0);
            }
            let (calendar, heap): (f64, f64) = (median(calendar), median(heap));
            cells.push(format!("{calendar:.0} / {heap:.0} = {:.2}", calendar / heap));
            if calendar / heap > worst.0 {
                worst = (calendar / heap, format!("{size} {name} events"));
            }
        }
        table.row(cells);
    }
    Ok(format!(
        "{table}At its worst, on {}, the calendar takes {:.2} times as long as the heap.\n",
        worst.1, worst.0
    ))
}
