//! Ranks in one process, with delays and faults that can be replayed.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ScopedJoinHandle};

use rand_core::Rng;
use warpline_core::Stream;

use super::contract::{Arrival, Transport};

/// A channel with so many frames in it is congested.
const WINDOW: usize = 8;

/// A network in memory, for tests. Its ranks are threads that take turns as a seed decides, so a run
/// with a seeded executor in each rank repeats exactly.
#[derive(Clone, Debug)]
#[must_use]
pub struct Network {
    seed: u64,
    delay: u64,
    ranks: Vec<RankSetup>,
}

/// Where a rank is, and at which of its frames it starts to go wrong.
#[derive(Clone, Copy, Debug)]
struct RankSetup {
    host: usize,
    crash: u64,
    corrupt: u64,
    pause: u64,
    suspend: u64,
}

impl Network {
    /// So many sound ranks on one host.
    #[inline]
    pub fn new(ranks: usize, seed: u64) -> Network {
        Network {
            seed,
            delay: 0,
            ranks: vec![
                RankSetup {
                    host: 0,
                    crash: u64::MAX,
                    corrupt: u64::MAX,
                    pause: u64::MAX,
                    suspend: u64::MAX
                };
                ranks
            ],
        }
    }

    /// Holds each frame back while its receiver looks for it up to `polls` times.
    #[inline]
    pub fn delay(self, polls: u16) -> Network {
        Network { delay: polls.into(), ..self }
    }

    /// Puts each rank on the host that `host_of` gives for it.
    pub fn hosts(mut self, host_of: impl Fn(usize) -> usize) -> Network {
        self.ranks
            .iter_mut()
            .enumerate()
            .for_each(|(rank, setup): (usize, &mut RankSetup)| setup.host = host_of(rank));
        self
    }

    /// Makes `rank` crash once it has sent so many frames.
    #[inline]
    pub fn crash(mut self, rank: usize, frames: u64) -> Network {
        self.ranks[rank].crash = frames;
        self
    }

    /// Flips a bit in about half of what `rank` sends after so many frames.
    #[inline]
    pub fn corrupt(mut self, rank: usize, frames: u64) -> Network {
        self.ranks[rank].corrupt = frames;
        self
    }

    /// Pauses `rank` after its frame number `frame`, counted from 1. The others take it for lost, and it wakes when
    /// they have ended. The seed decides whether it gets what they sent meanwhile.
    #[inline]
    pub fn pause(mut self, rank: usize, frame: u64) -> Network {
        self.ranks[rank].pause = frame;
        self
    }

    /// Pauses all ranks at once, so that none is taken for lost, after `rank` has sent its frame number `frame`.
    #[inline]
    pub fn suspend(mut self, rank: usize, frame: u64) -> Network {
        self.ranks[rank].suspend = frame;
        self
    }

    /// Calls `main` for each rank, and returns what each returned, or `None` if it crashed.
    pub fn run<T: Send>(&self, main: impl Fn(Endpoint) -> T + Sync) -> Vec<Option<T>> {
        let ranks: usize = self.ranks.len();
        let state: State = State {
            turn: 0,
            running: (0..ranks).collect(),
            sleeping: Vec::new(),
            paused: vec![false; ranks],
            rng: Stream::new(self.seed, 0),
            polls: vec![0; ranks],
            channels: (0..ranks * ranks).map(|_| VecDeque::new()).collect(),
        };
        let shared: Arc<Shared> = Arc::new((Mutex::new(state), (0..ranks).map(|_| Condvar::new()).collect()));
        let live = |rank: usize| -> Option<T> {
            let endpoint = || -> Endpoint {
                Endpoint { rank, network: self.clone(), shared: Arc::clone(&shared), sent: 0 }
            };
            let own: Endpoint = endpoint();
            own.await_turn(own.state());
            let outcome: thread::Result<T> = catch_unwind(AssertUnwindSafe(|| main(endpoint())));
            own.retire(&mut own.state());
            outcome.map_or_else(|panic| if panic.is::<Crash>() { None } else { resume_unwind(panic) }, Some)
        };
        thread::scope(|scope| {
            let threads: Vec<ScopedJoinHandle<'_, Option<T>>> =
                (0..ranks).map(|rank: usize| scope.spawn(move || live(rank))).collect();
            threads
                .into_iter()
                .map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic)))
                .collect()
        })
    }
}

/// What a rank unwinds with when it crashes.
struct Crash;

type Shared = (Mutex<State>, Vec<Condvar>);

struct State {
    turn: usize,
    running: Vec<usize>,
    /// The ranks that are paused now, each with whether frames still reach it.
    sleeping: Vec<(usize, bool)>,
    /// By rank: whether it has yet to learn that it was paused.
    paused: Vec<bool>,
    rng: Stream,
    polls: Vec<u64>,
    /// By receiver, then sender: what is on its way, with the poll at which it is due.
    channels: Vec<VecDeque<(u64, Arrival)>>,
}

impl State {
    #[inline]
    fn below(&mut self, bound: usize) -> usize {
        (self.rng.next_u64() % bound as u64) as usize
    }
}

/// One rank's end of a [`Network`].
pub struct Endpoint {
    rank: usize,
    network: Network,
    shared: Arc<Shared>,
    sent: u64,
}

impl Endpoint {
    #[inline]
    fn state(&self) -> MutexGuard<'_, State> {
        self.shared.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    fn has_crashed(&self) -> bool {
        self.sent > self.network.ranks[self.rank].crash
    }

    #[inline]
    fn post(&self, state: &mut State, to: usize, arrival: Arrival) {
        let due: u64 =
            state.polls[to] + (state.below(2) * state.below(self.network.delay as usize + 1)) as u64;
        state.channels[to * self.ranks() + self.rank].push_back((due, arrival));
    }

    #[inline]
    fn pass_turn(&self, state: &mut State) {
        let next: usize = state.below(state.running.len());
        state.turn = state.running[next];
        self.shared.1[state.turn].notify_one();
    }

    #[inline]
    fn await_turn(&self, state: MutexGuard<'_, State>) {
        drop(self.shared.1[self.rank].wait_while(state, |state: &mut State| state.turn != self.rank));
    }

    /// Takes no more turns, and is reported lost. When no rank is left running, those that sleep wake.
    #[inline]
    fn retire(&self, state: &mut State) {
        state.running.retain(|&rank| rank != self.rank);
        let sleepers: Vec<usize> = state.sleeping.iter().map(|&(rank, _)| rank).collect();
        for to in [&state.running[..], &sleepers].concat().into_iter().filter(|&to| to != self.rank) {
            self.post(state, to, Arrival::Lost(self.rank));
        }
        if state.running.is_empty() {
            (state.running, state.sleeping) = (sleepers, Vec::new());
        }
        if !state.running.is_empty() {
            self.pass_turn(state);
        }
    }

    #[inline]
    fn sleep(&self, mut state: MutexGuard<'_, State>) {
        let hears: bool = state.below(2) == 0;
        state.sleeping.push((self.rank, hears));
        state.paused[self.rank] = true;
        self.retire(&mut state);
        self.await_turn(state);
    }
}

impl Transport for Endpoint {
    #[inline]
    fn rank(&self) -> usize {
        self.rank
    }

    #[inline]
    fn ranks(&self) -> usize {
        self.network.ranks.len()
    }

    #[inline]
    fn host(&self) -> String {
        format!("host {}", self.network.ranks[self.rank].host)
    }

    #[inline]
    fn send(&mut self, to: usize, mut frame: Vec<u8>) {
        self.sent += 1;
        if self.has_crashed() {
            return if !thread::panicking() {
                resume_unwind(Box::new(Crash))
            };
        }
        let mut state: MutexGuard<'_, State> = self.state();
        if self.sent > self.network.ranks[self.rank].corrupt && !frame.is_empty() && state.below(2) == 0 {
            let bit: usize = state.below(frame.len() * 8);
            frame[bit / 8] ^= 1 << (bit % 8);
        }
        if !state.sleeping.contains(&(to, false)) {
            self.post(&mut state, to, Arrival::Frame(self.rank, frame));
        }
        if self.sent == self.network.ranks[self.rank].suspend {
            state.paused.fill(true);
        }
        if self.sent == self.network.ranks[self.rank].pause {
            self.sleep(state);
        }
    }

    #[inline]
    fn receive(&mut self) -> Option<Arrival> {
        let (mut state, ranks): (MutexGuard<'_, State>, usize) = (self.state(), self.ranks());
        state.polls[self.rank] += 1;
        let (now, first): (u64, usize) = (state.polls[self.rank], state.below(ranks));
        for from in (first..ranks).chain(0..first) {
            let channel: &mut VecDeque<(u64, Arrival)> = &mut state.channels[self.rank * ranks + from];
            if let Some((_, arrival)) = channel.pop_front_if(|(due, _): &mut (u64, Arrival)| *due <= now) {
                return Some(arrival);
            }
        }
        if state.below(6) == 0 {
            self.pass_turn(&mut state);
            self.await_turn(state);
        }
        None
    }

    #[inline]
    fn is_congested(&mut self, to: usize) -> bool {
        self.state().channels[to * self.ranks() + self.rank].len() >= WINDOW
    }

    #[inline]
    fn wait(&mut self, _: u32) {}

    #[inline]
    fn was_paused(&mut self) -> bool {
        std::mem::take(&mut self.state().paused[self.rank])
    }
}
