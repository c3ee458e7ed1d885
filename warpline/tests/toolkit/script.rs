//! A model that makes given calls at given times, and logs the notices.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use warpline::Run;
use warpline::prelude::*;
use warpline::toolkit::{Container, ContainerNotice, Notice, Request, Resource, Store, StoreNotice, Ticket};

/// A job's letter, and the terms of its request.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Job {
    letter: char,
    pub priority: i32,
    patience: Option<f64>,
    units: usize,
    preempt: Option<bool>,
}

pub fn job(letter: char) -> Job {
    Job { letter, priority: 0, patience: None, units: 1, preempt: None }
}

impl Job {
    pub fn priority(self, priority: i32) -> Job {
        Job { priority, ..self }
    }

    pub fn patience(self, patience: f64) -> Job {
        Job { patience: Some(patience), ..self }
    }

    pub fn units(self, units: usize) -> Job {
        Job { units, ..self }
    }

    pub fn preempt(self, preempt: bool) -> Job {
        Job { preempt: Some(preempt), ..self }
    }
}

impl From<Job> for Request<char> {
    fn from(Job { letter, priority, patience, units, preempt }: Job) -> Self {
        let request =
            Request::new(letter).priority(priority).patience(patience.unwrap_or(f64::INFINITY)).units(units);
        preempt.into_iter().fold(request, Request::preempt)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Call {
    Serve(Job, f64),
    Request(Job),
    Release(char),
    Priority(char, i32),
    Capacity(usize),
    Put(Job),
    Get(Job),
    Cancel(char),
    Fill(Job, f64),
    Draw(Job, f64),
    /// Sends a call to this time.
    Send(u32, Box<Call>),
    /// Sends a call to the end of this instant.
    Last(Box<Call>),
    /// Sends a call that runs just after the wake-ups of this instant, as one from an upstream resource does.
    AfterWakeUps(Box<Call>),
    /// Logs the resource's units in use and its waiting jobs.
    Count,
    /// Logs how many events the LP has sent.
    Sends,
    WakeUp,
}

/// The store has room for one item, and the tank for an amount of 10.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub resource: Resource<char>,
    pub store: Store<char, char>,
    pub tank: Container<char>,
    tickets: BTreeMap<char, (Part, Ticket)>,
    pub log: BTreeMap<u32, Vec<String>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Part {
    Resource,
    Store,
    Tank,
}

/// Each LP has its list of calls. They are sent in `init`, so those of one time run in their order.
#[derive(Clone)]
pub struct Script(pub Resource<char>, pub Vec<Vec<(u32, Call)>>);

impl State {
    fn say(&mut self, ctx: &Context<Script>, words: String) {
        self.log.entry(ctx.now() as u32).or_default().push(words);
    }

    fn call(&mut self, call: Call, ctx: &mut Context<Script>) {
        let State { resource, store, tank, tickets, .. } = self;
        let mut keep = |job: Job, part, ticket| _ = tickets.insert(job.letter, (part, ticket));
        match call {
            Call::Serve(job, service) => {
                keep(job, Part::Resource, resource.serve(ctx, Request::from(job), service))
            }
            Call::Request(job) => keep(job, Part::Resource, resource.request(ctx, Request::from(job))),
            Call::Put(job) => keep(job, Part::Store, store.put(ctx, Request::from(job))),
            Call::Get(job) => keep(job, Part::Store, store.get(ctx, Request::from(job))),
            Call::Fill(job, amount) => keep(job, Part::Tank, tank.put(ctx, Request::from(job), amount)),
            Call::Draw(job, amount) => keep(job, Part::Tank, tank.get(ctx, Request::from(job), amount)),
            Call::Release(letter) | Call::Cancel(letter) => {
                let left = match tickets[&letter] {
                    (Part::Resource, ticket) => resource.release(ctx, ticket),
                    (Part::Store, ticket) => store.cancel_put(ticket).or(store.cancel_get(ticket)),
                    (Part::Tank, ticket) => tank.cancel(ctx, ticket),
                };
                let verb = if matches!(call, Call::Release(_)) { "release" } else { "cancel" };
                self.say(ctx, format!("{verb}:{}", left.unwrap_or('-')));
            }
            Call::Priority(letter, priority) => {
                _ = match tickets[&letter] {
                    (Part::Resource, ticket) => resource.set_priority(ctx, ticket, priority),
                    (Part::Store, ticket) => store.set_priority(ctx, ticket, priority),
                    (Part::Tank, ticket) => tank.set_priority(ctx, ticket, priority),
                }
            }
            Call::Capacity(capacity) => resource.set_capacity(ctx, capacity),
            Call::Send(time, call) => ctx.send_at(ctx.lp(), f64::from(time), *call),
            Call::Last(call) => ctx.send_last(ctx.lp(), 0.0, *call),
            Call::AfterWakeUps(call) => ctx.send_last(ctx.lp(), 0.0, Call::Send(ctx.now() as u32, call)),
            Call::Count => {
                let words = format!("busy:{} waiting:{}", resource.busy(), resource.waiting());
                self.say(ctx, words);
            }
            Call::Sends => self.say(ctx, format!("sends:{}", ctx.sends())),
            Call::WakeUp => {}
        }
    }

    fn next_notice(&mut self, ctx: &mut Context<Script>) -> Option<String> {
        let letter = |of| self.tickets.iter().find(|(_, known)| **known == of).unwrap().0;
        if let Some(notice) = self.resource.poll(ctx, Call::WakeUp) {
            return Some(match notice {
                Notice::Granted { ticket, waited: Some(_), .. } => {
                    format!("start:{}", self.resource.job(ticket)?)
                }
                Notice::Granted { ticket, .. } => format!("resume:{}", self.resource.job_mut(ticket)?),
                Notice::Preempted { ticket, .. } => format!("preempt:{}", self.resource.job(ticket)?),
                Notice::Finished { ticket, job, .. } if *letter((Part::Resource, ticket)) == job => {
                    format!("finish:{job}")
                }
                Notice::Reneged { job, .. } => format!("renege:{job}"),
                other => panic!("{other:?}"),
            });
        }
        if let Some(notice) = self.store.poll(ctx, Call::WakeUp) {
            return Some(match notice {
                StoreNotice::Stored { ticket, .. } => format!("store:{}", letter((Part::Store, ticket))),
                StoreNotice::Taken { consumer, item, .. } => format!("{consumer}<{item}"),
                StoreNotice::PutReneged { item: job, .. } | StoreNotice::GetReneged { consumer: job, .. } => {
                    format!("renege:{job}")
                }
                other => panic!("{other:?}"),
            });
        }
        Some(match self.tank.poll(ctx, Call::WakeUp)? {
            ContainerNotice::Stored { job, .. } => format!("fill:{job}"),
            ContainerNotice::Taken { job, .. } => format!("draw:{job}"),
            ContainerNotice::PutReneged { job, .. } | ContainerNotice::GetReneged { job, .. } => {
                format!("renege:{job}")
            }
            other => panic!("{other:?}"),
        })
    }

    pub fn text(&self) -> String {
        self.log
            .iter()
            .map(|(time, words)| format!("{time} {}", words.join(" ")))
            .collect::<Vec<_>>()
            .join("; ")
    }
}

impl Model for Script {
    type State = State;
    type Event = Call;
    type Record = ();

    fn lps(&self) -> u32 {
        self.1.len() as u32
    }

    fn init(&self, ctx: &mut Context<Self>) -> State {
        self.1[ctx.lp() as usize]
            .iter()
            .for_each(|(time, call)| ctx.send(ctx.lp(), f64::from(*time), call.clone()));
        State {
            resource: self.0.clone(),
            store: Store::new(1),
            tank: Container::new(10.0, 0.0),
            tickets: BTreeMap::new(),
            log: BTreeMap::new(),
        }
    }

    /// Among several LPs, each notice also wakes the next LP, so that a parallel run has rollbacks.
    fn handle(&self, state: &mut State, call: &Call, ctx: &mut Context<Self>) -> Outcome {
        state.call(call.clone(), ctx);
        while let Some(words) = state.next_notice(ctx) {
            state.say(ctx, words);
            if self.lps() > 1 {
                ctx.send((ctx.lp() + 1) % self.lps(), 0.0, Call::WakeUp);
            }
        }
        Ok(())
    }
}

fn try_run(resource: Resource<char>, calls: &[(u32, Call)]) -> Result<Run<Script>, warpline::Error> {
    Kernel::new().protocol(Protocol::Serial).run(Script(resource, vec![calls.to_vec()]))
}

pub fn run(resource: Resource<char>, calls: &[(u32, Call)]) -> Run<Script> {
    try_run(resource, calls).unwrap()
}

pub fn play(resource: Resource<char>, calls: &[(u32, Call)]) -> (String, State) {
    let state = run(resource, calls).states.remove(0);
    (state.text(), state)
}

pub fn error_of(resource: Resource<char>, calls: &[(u32, Call)]) -> String {
    try_run(resource, calls).unwrap_err().to_string()
}
