//! What a worker can do beyond Time Warp. Each extension is one module, attaches at the seams of
//! `crate::timewarp`, and knows nothing of the others.

mod audit;
mod forced_rollback;
mod lazy_cancellation;
mod lookahead;
mod measurement;
mod profile;
mod rendezvous;
mod rollbacks;
mod sends;

pub(crate) use lookahead::UNLOGGED;
pub(crate) use profile::SerialProfiler;

use warpline_core::Model;

use crate::Protocol;
use crate::shard::Assignment;
use crate::timewarp::{EventObserver, Extensions, Synchroniser};

/// What the extensions need to know of a composition.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    /// Whether any event may be left out of the log.
    pub skips: bool,
    /// Whether that is done on a bet.
    pub bets: bool,
    /// Whether rollbacks check that the handler is repeatable.
    pub audits: bool,
}

/// The extensions of one worker. Observers that change what an event sent come after those that read it.
pub(crate) fn choose<M: Model>(assignment: &Assignment<M>, terms: Terms) -> Extensions<M> {
    let settings = &assignment.settings;
    let optimistic = settings.protocol == Protocol::Optimistic;
    let synchroniser: Box<dyn Synchroniser<M>> = match terms.skips {
        true => Box::new(lookahead::Lookahead::new(assignment, terms)),
        false => Box::new(rendezvous::Rendezvous::new(assignment)),
    };
    let mut observers: Vec<Box<dyn EventObserver<M>>> = Vec::new();
    if settings.profile {
        observers.push(Box::new(profile::Profiler::new(settings)));
    }
    if measurement::is_needed(settings) {
        observers.push(Box::new(measurement::Measurement::new(assignment)));
    }
    if rollbacks::is_needed(settings) {
        observers.push(Box::new(rollbacks::Rollbacks::default()));
    }
    if settings.learns {
        observers.push(Box::new(sends::SendSampler::default()));
    }
    if optimistic && settings.force_rollbacks {
        observers.push(Box::new(forced_rollback::ForcedRollback::default()));
    } else if optimistic {
        if terms.audits {
            observers.push(Box::new(audit::Audit::default()));
        }
        if settings.lazy_cancellation {
            observers.push(Box::new(lazy_cancellation::LazyCancellation::new()));
        }
    }
    Extensions::new(synchroniser, observers)
}

/// How many LPs the port and the checkpointer of a worker need room for.
pub(crate) fn addresses<M: Model>(assignment: &Assignment<M>) -> usize {
    rendezvous::slots_with_guests(assignment)
        .unwrap_or_else(|| assignment.route.all.slots(assignment.route.worker))
}

/// Whether a worker has work beyond running its events, even if it is the only one.
pub(crate) fn any_beyond_serial(settings: &crate::Settings) -> bool {
    let profiles_all = settings.profile && settings.pace.is_some();
    measurement::is_needed(settings) || profiles_all || settings.needs.accesses || settings.force_rollbacks
}
