//! PHOLD, the field's standard synthetic benchmark (Fujimoto, 1990).

use serde::{Deserialize, Serialize};
use warpline::Application;
use warpline::journal::{Journal, JournalVec, Journalling};
use warpline::prelude::*;
use warpline::rand_distr::{Distribution, Exp1};

use crate::work::Work;

/// The largest state, in bytes, and the longest event, in nanoseconds.
const MAX_STATE_BYTES: usize = 1 << 30;
const MAX_WORK_NS: u64 = 1_000_000_000;
/// How many bytes of its LP's memory an event changes.
const WRITES: usize = 4;

/// The options of [`Phold`]. The defaults are the standard scenario.
#[derive(Clone, Debug, PartialEq, clap::Args, Serialize)]
#[non_exhaustive]
pub struct Options {
    /// The number of LPs
    #[arg(long, value_name = "N", default_value_t = Options::default().lps)]
    pub lps: u32,
    /// The events that each LP starts with
    #[arg(long, value_name = "N", default_value_t = Options::default().population)]
    pub population: u32,
    /// The probability that an event goes to an LP drawn from all, from 0 to 1
    #[arg(long, value_name = "P", allow_negative_numbers = true, default_value_t = Options::default().remote)]
    pub remote: f64,
    /// The fixed part of each delay, from 0 to 1; the mean delay is 1
    #[arg(long, value_name = "T", allow_negative_numbers = true, default_value_t = Options::default().lookahead)]
    pub lookahead: f64,
    /// Computation added to each event, in nanoseconds
    #[arg(long, value_name = "NS", default_value_t = Options::default().work_ns)]
    pub work_ns: u64,
    /// Memory added to each LP's state, in bytes, of which an event changes a few
    #[arg(long, value_name = "BYTES", default_value_t = Options::default().state_bytes)]
    pub state_bytes: usize,
}

impl Default for Options {
    fn default() -> Options {
        Options { lps: 8192, population: 1, remote: 0.25, lookahead: 0.0, work_ns: 0, state_bytes: 0 }
    }
}

impl Options {
    fn validate(&self) -> Result<(), String> {
        if self.lps == 0 {
            return Err("--lps is 0, but a model needs an LP; give 1 or more".into());
        }
        if !(0.0..=1.0).contains(&self.remote) {
            return Err(format!("--remote is {}, but it is a probability; give 0 to 1", self.remote));
        }
        if !(0.0..=1.0).contains(&self.lookahead) {
            return Err(format!(
                "--lookahead is {}, but it is a part of the mean delay of 1; give 0 to 1",
                self.lookahead
            ));
        }
        if self.work_ns > MAX_WORK_NS {
            return Err(format!("--work-ns is {}; give at most {MAX_WORK_NS}, one second", self.work_ns));
        }
        if self.state_bytes > MAX_STATE_BYTES {
            return Err(format!(
                "--state-bytes is {}; give at most {MAX_STATE_BYTES}, 1 GiB",
                self.state_bytes
            ));
        }
        Ok(())
    }
}

/// Each event sends one more, to its own LP or to a random one.
#[derive(Clone, Debug)]
pub struct Phold {
    lps: u32,
    population: u32,
    remote: f64,
    lookahead: f64,
    work: Work,
    state_bytes: usize,
    /// Whether an event has work to do or memory to change, so that a plain one tests one flag.
    loaded: bool,
}

/// The state of one LP. Without `--state-bytes` it is two words and owns nothing.
#[derive(Debug, PartialEq, Journal, Serialize, Deserialize)]
pub struct State {
    events: u64,
    memory: Option<Box<Memory>>,
}

impl Clone for State {
    /// Keeps the copying of memory out of the worker's loop.
    #[inline(always)]
    fn clone(&self) -> State {
        State { events: self.events, memory: self.memory.as_deref().map(Memory::boxed_copy) }
    }
}

#[derive(Clone, Debug, PartialEq, Journal, Serialize, Deserialize)]
struct Memory {
    /// A hash of every byte read so far, which picks the next byte to change and its value. One
    /// wrong byte therefore spreads.
    cursor: u64,
    bytes: JournalVec<u8>,
}

impl Memory {
    #[cold]
    #[inline(never)]
    fn boxed_copy(&self) -> Box<Memory> {
        Box::new(self.clone())
    }

    fn change(&mut self) {
        for (place, step) in self.writes() {
            let byte: &mut u8 = &mut self.bytes[place];
            self.cursor = mix(self.cursor, u64::from(*byte));
            *byte = byte.wrapping_add(step);
        }
    }

    /// Takes back the change that began with this `cursor`.
    fn change_back(&mut self, cursor: u64) {
        self.cursor = cursor;
        for (place, step) in self.writes() {
            self.bytes[place] = self.bytes[place].wrapping_sub(step);
        }
    }

    /// The bytes that the next change adds to, and by how much.
    fn writes(&self) -> [(usize, u8); WRITES] {
        std::array::from_fn(|write: usize| {
            let hash: u64 = mix(self.cursor, write as u64);
            ((((hash >> 32) * self.bytes.len() as u64) >> 32) as usize, hash as u8 | 1)
        })
    }

    fn checksum(&self) -> u64 {
        let (words, rest): (&[[u8; 8]], &[u8]) = self.bytes.as_chunks();
        let words = words.iter().map(|word: &[u8; 8]| u64::from_le_bytes(*word));
        words.chain(rest.iter().map(|byte: &u8| u64::from(*byte))).fold(self.cursor, mix)
    }
}

/// Folds `value` into `hash`. It is one-to-one in each argument, so no single change is lost.
#[inline]
fn mix(hash: u64, value: u64) -> u64 {
    let product: u64 = (hash ^ value).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    product ^ (product >> 29)
}

/// What a run of [`Phold`] came to.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Results {
    /// The events that the LPs counted.
    pub events: u64,
    /// A hash of every LP's final state.
    #[serde(serialize_with = "in_hex")]
    pub checksum: u64,
}

/// Readers of JSON often round integers above 2^53.
fn in_hex<S: serde::Serializer>(checksum: &u64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&format_args!("{checksum:016x}"))
}

impl Phold {
    #[inline(always)]
    fn delay(&self, ctx: &mut Context<Self>) -> f64 {
        self.lookahead + (1.0 - self.lookahead) * Distribution::<f64>::sample(&Exp1, ctx.rng())
    }

    #[cold]
    #[inline(never)]
    fn bear_load(&self, state: &mut State) {
        self.work.run(state.events);
        if let Some(memory) = &mut state.memory {
            memory.change();
        }
    }
}

impl Model for Phold {
    type State = State;
    type Event = ();
    type Record = ();

    const JOURNAL: Journalling<State> = Journalling::ON;

    fn lps(&self) -> u32 {
        self.lps
    }

    fn lookahead(&self) -> f64 {
        self.lookahead
    }

    fn init(&self, ctx: &mut Context<Self>) -> State {
        for _ in 0..self.population {
            let delay: f64 = self.delay(ctx);
            ctx.send(ctx.lp(), delay, ());
        }
        let memory = || -> Box<Memory> {
            Box::new(Memory { cursor: u64::from(ctx.lp()), bytes: vec![0; self.state_bytes].into() })
        };
        State { events: 0, memory: (self.state_bytes > 0).then(memory) }
    }

    #[inline(always)]
    fn handle(&self, state: &mut State, _: &(), ctx: &mut Context<Self>) -> Outcome {
        state.events += 1;
        if self.loaded {
            self.bear_load(state);
        }
        let anywhere: LpId = ctx.rng().random_range(0..self.lps);
        let to: LpId =
            std::hint::select_unpredictable(ctx.rng().random::<f64>() < self.remote, anywhere, ctx.lp());
        let delay: f64 = self.delay(ctx);
        ctx.send(to, delay, ());
        Ok(())
    }

    #[inline]
    fn before_event(&self, state: &State, _: &()) -> Option<u64> {
        Some(state.memory.as_deref().map_or(0, |memory: &Memory| memory.cursor))
    }

    fn undo(&self, state: &mut State, _: &(), cursor: u64, _: &mut Context<Self>) {
        state.events -= 1;
        if let Some(memory) = &mut state.memory {
            memory.change_back(cursor);
        }
    }

    #[inline]
    fn heap_bytes(&self, _: &State) -> usize {
        if self.state_bytes == 0 { 0 } else { size_of::<Memory>() + self.state_bytes }
    }
}

impl Application for Phold {
    type Options = Options;
    type Results = Results;

    const NAME: &'static str = "phold";
    const STATISTICS: &'static [(&'static str, warpline::Statistic<Self::Results>)] =
        &[("events", warpline::Statistic::Total)];

    fn build(options: &Options, _: u64) -> Result<Phold, Box<dyn std::error::Error + Send + Sync>> {
        options.validate()?;
        let Options { lps, population, remote, lookahead, work_ns, state_bytes } = *options;
        let (work, loaded): (Work, bool) = (Work::lasting(work_ns), work_ns > 0 || state_bytes > 0);
        Ok(Phold { lps, population, remote, lookahead, work, state_bytes, loaded })
    }

    fn tally(&self, results: &mut Results, _: LpId, state: &State) {
        results.events += state.events;
        let memory: u64 = state.memory.as_deref().map_or(0, Memory::checksum);
        results.checksum = mix(mix(results.checksum, state.events), memory);
    }

    fn default_end(&self) -> f64 {
        1000.0
    }
}
