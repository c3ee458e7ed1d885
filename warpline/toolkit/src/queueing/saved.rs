//! The saved forms of a resource and a store: the present one, and that of release 0.1.0.
//!
//! The first form is a struct that begins with the capacity, which is never 0. The present one is a struct of
//! a `mark`, which is 0, and the `state`. So they can be told apart in a format that has no field names.

use std::collections::VecDeque;
use std::fmt;
use std::marker::PhantomData;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{DeserializeSeed, Error, IgnoredAny, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use warpline_core::Scheduled;

use super::buffer::{Buffer, Shelves, StoreStatistics};
use super::holders::{Holder, Manner, Task};
use super::pool::{Pool, ResourceStatistics};
use super::request::Ticket;
use super::waiting::{Entry, Waiting};
use super::wake_ups::{NEVER, WakeUps};

/// The fields of all forms. A format without names reads no more fields than are listed.
const FIELDS: &[&str] = &[
    "mark",
    "state",
    "capacity",
    "preemptive",
    "issued",
    "queue",
    "holders",
    "items",
    "puts",
    "gets",
    "wake_up",
    "statistics",
];

#[derive(Serialize)]
struct Saved<'a, State> {
    mark: usize,
    state: &'a State,
}

pub(super) fn write<State: Serialize, S: Serializer>(
    state: &State,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    Saved { mark: 0, state }.serialize(serializer)
}

/// Reads a `State` from the present form or from its `First`.
pub(super) fn read<'de, State, First, D>(deserializer: D) -> Result<State, D::Error>
where
    State: Deserialize<'de>,
    First: Deserialize<'de> + TryInto<State, Error = &'static str>,
    D: Deserializer<'de>,
{
    deserializer.deserialize_struct("Saved", FIELDS, EitherForm::<State, First>(PhantomData))
}

struct EitherForm<State, First>(PhantomData<(State, First)>);

impl<'de, State, First> Visitor<'de> for EitherForm<State, First>
where
    State: Deserialize<'de>,
    First: Deserialize<'de> + TryInto<State, Error = &'static str>,
{
    type Value = State;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a saved resource or store")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut rest: A) -> Result<State, A::Error> {
        match rest.next_element::<usize>()? {
            Some(0) => rest.next_element()?.ok_or_else(|| Error::missing_field("state")),
            head => First::deserialize(SeqAccessDeserializer::new(Replay { head, rest }))?
                .try_into()
                .map_err(Error::custom),
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, mut rest: A) -> Result<State, A::Error> {
        let (mut head, mut state) = (rest.next_key::<String>()?, None);
        if !matches!(head.as_deref(), Some("mark" | "state")) {
            let first = First::deserialize(MapAccessDeserializer::new(Replay { head, rest }))?;
            return first.try_into().map_err(Error::custom);
        }
        while let Some(key) = head {
            if key == "state" {
                state = Some(rest.next_value()?);
            } else {
                rest.next_value::<IgnoredAny>()?;
            }
            head = rest.next_key()?;
        }
        state.ok_or_else(|| Error::missing_field("state"))
    }
}

/// A sequence or a map whose first element or key has been read already.
struct Replay<Head, Rest> {
    head: Option<Head>,
    rest: Rest,
}

impl<'de, A: SeqAccess<'de>> SeqAccess<'de> for Replay<usize, A> {
    type Error = A::Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, A::Error> {
        match self.head.take() {
            Some(head) => seed.deserialize(head.into_deserializer()).map(Some),
            None => self.rest.next_element_seed(seed),
        }
    }
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for Replay<String, A> {
    type Error = A::Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, A::Error> {
        match self.head.take() {
            Some(head) => seed.deserialize(head.into_deserializer()).map(Some),
            None => self.rest.next_key_seed(seed),
        }
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, A::Error> {
        self.rest.next_value_seed(seed)
    }
}

#[derive(Deserialize)]
pub(super) struct FirstResource<T> {
    capacity: usize,
    preemptive: bool,
    issued: u64,
    queue: FirstWaiting<FirstTask<T>>,
    /// Each with its finish.
    holders: Vec<(f64, Entry<FirstTask<T>>)>,
    /// The time of an event that is pending among the saved ones, and cannot be cancelled.
    wake_up: FirstWakeUp,
    statistics: ResourceStatistics,
}

#[derive(Deserialize)]
pub(super) struct FirstStore<T, C> {
    capacity: usize,
    issued: u64,
    items: VecDeque<T>,
    puts: FirstWaiting<T>,
    gets: FirstWaiting<C>,
    wake_up: FirstWakeUp,
    statistics: StoreStatistics,
}

#[derive(Deserialize)]
struct FirstWakeUp(f64);

#[derive(Deserialize)]
struct FirstTask<T> {
    job: T,
    remaining: f64,
    started: bool,
}

#[derive(Deserialize)]
struct FirstWaiting<T> {
    entries: Vec<Entry<T>>,
    #[expect(dead_code, reason = "it has to be read past; the entries hold the same")]
    deadlines: Vec<(u64, Ticket)>,
}

fn queue_of<T>(entries: impl IntoIterator<Item = Entry<T>>) -> Waiting<T> {
    let mut queue = Waiting::new();
    entries.into_iter().for_each(|entry| queue.push(entry.ticket.priority, entry));
    queue
}

const NO_CAPACITY: &str = "a saved resource or store has a capacity of 0";

impl<T> TryFrom<FirstResource<T>> for Pool<T> {
    type Error = &'static str;

    fn try_from(first: FirstResource<T>) -> Result<Self, Self::Error> {
        if first.capacity == 0 {
            return Err(NO_CAPACITY);
        }
        let convert = |Entry { ticket, arrived, deadline, job: task }: Entry<FirstTask<T>>| {
            let FirstTask { job, remaining, started } = task;
            // The time of the start was not saved. It matters only within its own instant.
            let started = if started { arrived } else { NEVER };
            let job = Task { job, units: 1, manner: Manner::new(first.preemptive), remaining, started };
            Entry { ticket, arrived, deadline, job }
        };
        let mut pool = Pool::new(first.capacity, first.preemptive);
        pool.queue = queue_of(first.queue.entries.into_iter().map(convert));
        for (finish, entry) in first.holders {
            let (priority, entry) = (entry.ticket.priority, convert(entry));
            pool.holders.insert(Holder { entry, priority, finish, wake_up: Scheduled::default() });
        }
        (pool.issued, pool.statistics) = (first.issued, first.statistics);
        (pool.wake_ups, pool.lacks_wake_ups) = (WakeUps::new(first.wake_up.0), true);
        Ok(pool)
    }
}

impl<T, C> TryFrom<FirstStore<T, C>> for Shelves<T, C> {
    type Error = &'static str;

    fn try_from(first: FirstStore<T, C>) -> Result<Self, Self::Error> {
        let FirstStore { capacity, issued, items, puts, gets, wake_up, statistics } = first;
        let (puts, gets) = (queue_of(puts.entries), queue_of(gets.entries));
        let buffer = Buffer { issued, puts, gets, wake_ups: WakeUps::new(wake_up.0), statistics };
        if capacity == 0 { Err(NO_CAPACITY) } else { Ok(Shelves { capacity, items, buffer }) }
    }
}
