//! What an engine is run with.

use std::sync::Arc;

use warpline_core::internal::{Describe, LinkTable, Rules, Selection};
use warpline_core::strategy::{Needs, Plan};
use warpline_core::{Envelope, Error, Key, Model};

use crate::bet::{Bet, Sampling};
use crate::watch::Watch;

/// How workers keep events in order. Every protocol gives the same result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protocol {
    /// Time Warp: run ahead, and roll back when wrong.
    #[default]
    Optimistic,
    /// One thread and one queue. It defines the result.
    Serial,
    /// Chandy-Misra-Bryant: run only what null messages show to be safe. Needs a lookahead.
    Conservative,
    /// Steps of one lookahead, with a barrier after each. Needs a lookahead.
    Stepped,
}

/// Fixed values for what a worker otherwise tunes from the clock, so that tests can be replayed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pace {
    /// The most events in one step.
    pub batch: usize,
    /// Events between two reports to GVT.
    pub period: usize,
    /// The most uncommitted events, beyond which only the event at GVT runs.
    pub capacity: usize,
    /// How far a worker may run ahead of the others in simulated time; `None` tunes it.
    pub window: Option<f64>,
}

impl Pace {
    /// See the fields. A count of 0 is taken as 1.
    pub fn new(batch: usize, period: usize, capacity: usize, window: Option<f64>) -> Pace {
        Pace { batch: batch.max(1), period: period.max(1), capacity: capacity.max(1), window }
    }
}

/// What an engine is run with. Start from the default.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The seed of all random streams.
    pub seed: u64,
    /// The synchronisation protocol.
    pub protocol: Protocol,
    /// The most bytes for states, pending events and the logs of uncommitted events.
    pub memory_limit: u64,
    /// The longest chain of zero-delay events.
    pub max_depth: u32,
    /// The statistics to gather for an allocation policy.
    pub needs: Needs,
    /// Whether to gather a [`Profile`](crate::Profile).
    pub profile: bool,
    /// Whether to put a [`Trace`](crate::Trace) of each committed event in the output.
    pub trace: bool,
    /// The events to trace, if not all.
    pub traced: Option<Selection>,
    /// Writes [`Trace::description`](crate::Trace::description), given a state of the model.
    pub describe: Option<Describe>,
    /// When the trace of rollbacks began, if a [`RollbackTrace`](crate::RollbackTrace) of each goes in the output.
    pub rollbacks_since: Option<std::time::Instant>,
    /// Whether the optimistic protocol rolls back every event and runs it again.
    pub force_rollbacks: bool,
    /// Whether a rollback holds its anti-messages back until the event has run again.
    pub lazy_cancellation: bool,
    /// Overrides the workers' self-tuning.
    pub pace: Option<Pace>,
    /// The number of consecutive workers that share a thread. They count as one for local messages. It must
    /// be a power of two.
    pub team: usize,
    /// Where a watchdog finds the workers.
    pub watch: Arc<Watch>,
    /// The model's links, once they have been [read](Self::read_links).
    pub links: Option<Arc<LinkTable>>,
    /// Whether workers can sample sends, and which they are to sample now.
    pub learns: bool,
    pub sampling: Option<Sampling>,
    /// Whether new workers clone the states that they are given, so as to share no cache line with each other.
    pub rehomes: bool,
    /// The bet that Time Warp runs under, if it has several workers.
    pub bet: Option<Arc<Bet>>,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            seed: 0,
            protocol: Protocol::default(),
            memory_limit: u64::MAX,
            max_depth: Settings::DEFAULT_MAX_DEPTH,
            needs: Needs::default(),
            profile: false,
            trace: false,
            traced: None,
            describe: None,
            rollbacks_since: None,
            force_rollbacks: false,
            lazy_cancellation: false,
            pace: None,
            team: 1,
            watch: Arc::default(),
            links: None,
            learns: false,
            sampling: None,
            rehomes: false,
            bet: None,
        }
    }
}

impl Settings {
    /// The maximum depth, unless the user sets one.
    pub(crate) const DEFAULT_MAX_DEPTH: u32 = 1_000_000;

    /// Asks `model` for its links, unless they are known.
    pub fn read_links<M: Model>(&mut self, model: &M) -> Result<(), Error> {
        if self.links.is_none() {
            self.links = LinkTable::new(
                model.lps(),
                model.lookahead(),
                self.protocol == Protocol::Serial,
                &|links| model.links(links),
            )?
            .map(Arc::new);
        }
        Ok(())
    }

    /// The least delay between LPs that no link joins, and so between workers if the plan cuts no link.
    pub fn lookahead<M: Model>(&self, model: &M) -> f64 {
        self.links.as_ref().map_or(model.lookahead(), |links| links.unlinked)
    }

    /// The least delay between the workers of `plan`.
    pub(crate) fn lookahead_across<M: Model>(&self, model: &M, plan: &Plan) -> f64 {
        self.links.as_ref().map_or(model.lookahead(), |links| links.least_across(&|lp| plan.worker_of(lp)))
    }

    /// Refuses settings that `model` cannot run with.
    pub fn check<M: Model>(&self, model: &M) -> Result<(), Error> {
        let lookahead = model.lookahead();
        let waits = matches!(self.protocol, Protocol::Conservative | Protocol::Stepped);
        let fault = if model.lps() == 0 {
            "the model has no LPs; it needs at least one".to_owned()
        } else if !(lookahead >= 0.0 && lookahead.is_finite()) {
            format!("the model's lookahead is {lookahead}; it must be finite and not negative")
        } else if waits && self.lookahead(model) == 0.0 {
            "the conservative and stepped protocols need a positive lookahead, and this model \
             declares none; return the least delay between its LPs from `Model::lookahead`, or \
             use the optimistic protocol"
                .to_owned()
        } else if !(1..=Key::MAX_DEPTH).contains(&self.max_depth) {
            format!("the maximum depth is {}; it must be from 1 to {}", self.max_depth, Key::MAX_DEPTH)
        } else if !self.team.is_power_of_two() {
            format!("a team of {} workers is not a power of two", self.team)
        } else {
            return Ok(());
        };
        Err(Error::Config(fault))
    }

    /// What the sends of `model` are checked against.
    pub fn rules<M: Model>(&self, model: &M) -> Rules {
        let item = size_of::<Envelope<M::Event>>().max(size_of::<M::Record>()) as u64;
        Rules {
            lps: model.lps(),
            lookahead: self.lookahead(model),
            links: self.links.clone(),
            max_depth: self.max_depth,
            room: usize::try_from(self.memory_limit / item).unwrap_or(usize::MAX),
            trace: self.trace,
            traced: self.traced.clone(),
            describe: self.describe,
        }
    }
}
