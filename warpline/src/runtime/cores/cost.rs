//! What real threads pay for and one thread does not, measured on two cores of this machine.

use std::time::{Duration, Instant};

use warpline_core::strategy::{Address, Delivery, Port};
use warpline_engine::ThreadPool;
use warpline_strategies::delivery::Mpsc;

use crate::runtime::machine;

/// About the size of a message with a small event.
type Payload = [u64; 6];

/// The messages in the large batch that is timed.
const LARGE: u64 = 33;
const ROUND_TRIPS: usize = 256;
const WAKES: usize = 8;
const FAN_OUT: usize = ThreadPool::<()>::FAN_OUT;
/// A measurement gives up after this long, and ignores a round trip longer than the second: the two
/// threads were not both running.
const TIMEOUT: Duration = Duration::from_millis(20);
const INTERRUPTED: Duration = Duration::from_micros(50);

/// Costs in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct CostModel {
    /// What crossing cores adds to a batch of one message, and to each further message. Sender and
    /// receiver pay half each.
    batch: u64,
    message: u64,
    /// The call that wakes a sleeping thread, and the time from then until the thread runs.
    signal: u64,
    wake: u64,
}

impl CostModel {
    /// For a machine on which two threads cannot be had at once.
    const ASSUMED: CostModel = CostModel { batch: 250, message: 10, signal: 3_000, wake: 20_000 };

    #[inline]
    pub fn measure() -> CostModel {
        let mut pool: ThreadPool<()> = ThreadPool::default();
        if machine::cores() < 2 || pool.grow_to(1).is_err() {
            return CostModel::ASSUMED;
        }
        let measured = || -> Option<CostModel> {
            let (batch, large): (u64, u64) =
                (cross_core_overhead(&pool, 1)?, cross_core_overhead(&pool, LARGE)?);
            let (signal, wake): (u64, u64) =
                (0..WAKES).map(|_| wake_up(&pool)).min_by_key(|&(_, wake)| wake)?;
            Some(CostModel { batch, message: large.saturating_sub(batch) / (LARGE - 1), signal, wake })
        };
        measured().unwrap_or(CostModel::ASSUMED)
    }

    /// One end's share of `count` messages, which are taken to make as many batches as they can.
    #[inline]
    pub fn messages(&self, count: u64, peers: u64) -> u64 {
        let batches: u64 = count.min(peers);
        (batches * self.batch + (count - batches) * self.message) / 2
    }

    /// A step reads other workers' clocks and writes its own, which moves about as many cache lines
    /// as one end of a batch.
    #[inline]
    pub fn step(&self, peers: u64) -> u64 {
        self.messages(peers.min(1), peers)
    }

    /// How long after a cut a core starts: it is woken along the pool's tree, and wakes its own branches.
    #[inline]
    pub fn start(&self, core: usize, cores: usize) -> u64 {
        let branches: usize = (cores - 1).saturating_sub(core * FAN_OUT).min(FAN_OUT);
        self.woken(core) + branches as u64 * self.signal
    }

    #[inline]
    fn woken(&self, core: usize) -> u64 {
        let Some(member) = core.checked_sub(1) else { return 0 };
        self.woken(member / FAN_OUT) + (member % FAN_OUT + 1) as u64 * self.signal + self.wake
    }

    /// How long after a core has reached the cut the first one knows it.
    #[inline]
    pub fn finish(&self, core: usize) -> u64 {
        if core == 0 { 0 } else { self.wake }
    }
}

/// How much longer a batch of `count` messages takes to another core than within one.
#[inline]
fn cross_core_overhead(pool: &ThreadPool<()>, count: u64) -> Option<u64> {
    let mut ports: Vec<_> = Mpsc.connect::<Payload>(&[1, 1]);
    let (mut far, mut near) = (ports.pop()?, ports.pop()?);
    let deadline: Instant = Instant::now() + TIMEOUT;
    let within: u64 = median_round_trip(|| {
        send(&mut near, 1, count);
        receive(&mut far, deadline)?;
        send(&mut far, 0, count);
        receive(&mut near, deadline)
    })?;
    pool.start(0, move || {
        for _ in 0..ROUND_TRIPS {
            let Some(()) = receive(&mut far, deadline) else { return };
            send(&mut far, 0, count);
        }
    });
    let across: Option<u64> = median_round_trip(|| {
        send(&mut near, 1, count);
        receive(&mut near, deadline)
    });
    pool.finish(0);
    Some(across?.saturating_sub(within) / 2)
}

fn median_round_trip(mut round_trip: impl FnMut() -> Option<()>) -> Option<u64> {
    let mut times: Vec<Duration> = (0..ROUND_TRIPS)
        .map_while(|_| {
            let start: Instant = Instant::now();
            round_trip().map(|()| start.elapsed())
        })
        .filter(|&time: &Duration| time < INTERRUPTED)
        .collect();
    times.sort_unstable();
    (times.len() > ROUND_TRIPS / 4).then(|| times[times.len() / 2].as_nanos() as u64)
}

fn send(port: &mut impl Port<Payload>, to: usize, count: u64) {
    (0..count).for_each(|word: u64| port.send(Address::new(to, 0), [word; 6]));
    port.flush();
}

/// Waits for a batch and reads it, or gives up at `deadline`.
fn receive(port: &mut impl Port<Payload>, deadline: Instant) -> Option<()> {
    loop {
        let mut arrived: bool = false;
        // Many polls for each look at the clock, which would blur the moment of arrival.
        for _ in 0..1024 {
            port.receive(|payload: Payload| {
                std::hint::black_box(payload);
                arrived = true;
            });
            if arrived {
                return Some(());
            }
        }
        if Instant::now() > deadline {
            return None;
        }
    }
}

/// Times the call that wakes a sleeping thread, and half of the wait for its answer.
#[inline]
fn wake_up(pool: &ThreadPool<()>) -> (u64, u64) {
    std::thread::sleep(INTERRUPTED);
    let start: Instant = Instant::now();
    pool.start(0, || ());
    let signal: Duration = start.elapsed();
    pool.finish(0);
    (signal.as_nanos() as u64, (start.elapsed() - signal).as_nanos() as u64 / 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_share_batches_once_they_outnumber_the_peers() {
        let costs = CostModel { batch: 200, message: 10, signal: 0, wake: 0 };
        assert_eq!(costs.messages(0, 31), 0);
        assert_eq!(costs.messages(5, 31), 500);
        assert_eq!(costs.messages(5, 1), 120);
    }

    #[test]
    fn cores_start_along_a_tree() {
        let costs = CostModel { batch: 0, message: 0, signal: 1, wake: 100 };
        assert_eq!([0, 1, 8, 9, 72].map(|core| costs.start(core, 73)), [8, 109, 116, 202, 216]);
    }

    #[test]
    fn one_core_pays_nothing() {
        let costs = CostModel::ASSUMED;
        assert_eq!((costs.step(0), costs.start(0, 1), costs.finish(0)), (0, 0, 0));
    }
}
