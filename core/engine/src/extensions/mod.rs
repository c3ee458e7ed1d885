//! What a worker can do beyond Time Warp. Each extension is one module, attaches at the seams of
//! `crate::timewarp`, and knows nothing of the others.

mod audit;
mod forced_rollback;
mod lazy_cancellation;
mod lookahead;
mod measurement;
mod rendezvous;

pub(crate) use lookahead::UNLOGGED;
use serde::{Deserialize, Serialize};
use warpline_core::Model;

use crate::Protocol;
use crate::shard::Assignment;
use crate::timewarp::{Extension, Message, Parts};

/// What extensions send each other.
#[derive(Serialize, Deserialize)]
#[serde(bound = "M: warpline_core::Portable")]
pub(crate) enum Note<M: Model> {
    Null(lookahead::Null),
    Rendezvous(Box<rendezvous::Step<M>>),
    /// Its colour in GVT, and a matter of LPs that change their workers. They do not between ranks.
    #[serde(skip)]
    Join(bool, Box<rendezvous::Join<M>>),
}

/// Any message between the workers of model `M`.
pub(crate) type Mail<M> = Message<<M as Model>::Event, Note<M>>;

/// What the extensions need to know of a composition.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    /// Whether any event may be left out of the log.
    pub skips: bool,
    /// Whether the agenda gives events in the order of their keys.
    pub ordered: bool,
    pub audits: bool,
}

/// The extensions of one worker. Those that change what an event sent come after those that read it.
pub(crate) fn choose<M: Model, P: Parts<M, Note = Note<M>>>(
    assignment: &Assignment<M>,
    terms: Terms,
) -> Vec<Box<dyn Extension<M, P>>> {
    let settings = &assignment.settings;
    let optimistic: bool = settings.protocol == Protocol::Optimistic;
    let mut chosen: Vec<Box<dyn Extension<M, P>>> = Vec::new();
    if terms.skips {
        chosen.push(Box::new(lookahead::Lookahead::new(assignment, terms.ordered)));
    } else {
        chosen.push(Box::new(rendezvous::Rendezvous::new(assignment)));
    }
    if measurement::is_needed(settings) {
        chosen.push(Box::new(measurement::Measurement::new(assignment)));
    }
    if optimistic && settings.force_rollbacks {
        chosen.push(Box::new(forced_rollback::ForcedRollback::default()));
    } else if optimistic {
        if terms.audits {
            chosen.push(Box::new(audit::Audit::default()));
        }
        if settings.lazy_cancellation {
            chosen.push(Box::new(lazy_cancellation::LazyCancellation::new()));
        }
    }
    chosen
}

/// How many LPs the port and the checkpointer of a worker need room for.
pub(crate) fn addresses<M: Model>(assignment: &Assignment<M>) -> usize {
    rendezvous::slots_with_guests(assignment)
        .unwrap_or_else(|| assignment.route.all.slots(assignment.route.worker))
}

/// Whether a worker has work beyond running its events, even if it is the only one.
pub(crate) fn any_beyond_serial(settings: &crate::Settings) -> bool {
    measurement::is_needed(settings) || settings.needs.accesses || settings.force_rollbacks
}
