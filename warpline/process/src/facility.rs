//! The toolkit's resources, stores and containers, with processes for their jobs.

use serde::{Deserialize, Serialize};
use warpline_core::{Context, Model};
use warpline_toolkit::{Container, ContainerNotice, Notice, Resource, Store, StoreNotice, Ticket};

use crate::ids::Slot;
use crate::item::Value;

/// A process in a resource.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Job {
    pub(crate) slot: Slot,
    /// Whether the process waits for the end of a service, and not for the unit.
    pub(crate) is_served: bool,
}

/// An item in a store.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Item {
    /// The process that waits until it is stored, if any.
    pub(crate) producer: Option<Slot>,
    pub(crate) value: Value,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "the large variant is the common one")]
pub(crate) enum Facility {
    /// With whether any job so far was not served. Until then a grant concerns no process, and is not looked up.
    Resource(Resource<Job>, bool),
    Store(Store<Item, Slot>),
    Container(Container<Option<Slot>>),
}

/// A facility's notice, as it concerns a process.
pub(crate) enum Move {
    /// The wait for this ticket is over.
    Done(Slot, Ticket),
    /// The unit of this ticket was taken from its holder, whose job is back in the queue.
    Preempted(Slot, Ticket),
    /// It concerns no process.
    Other,
}

impl Facility {
    /// Makes the next move, if there is one. An item that a process takes goes to `taken`.
    ///
    /// A loop here over the moves that concern no process would be slower: the compiler would first put the address of
    /// every field on the stack.
    #[inline]
    pub fn poll<M: Model>(
        &mut self,
        ctx: &mut Context<M>,
        wake_up: impl Fn() -> M::Event,
        taken: &mut Option<Value>,
    ) -> Option<Move> {
        let found = match self {
            Facility::Resource(resource, is_requested) => {
                let holder = |resource: &Resource<Job>, ticket| {
                    resource.job(ticket).filter(|job| !job.is_served).map(|job| job.slot)
                };
                match resource.poll(ctx, wake_up())? {
                    Notice::Finished { ticket, job, .. } => Some(Move::Done(job.slot, ticket)),
                    Notice::Granted { ticket, .. } if *is_requested => {
                        holder(resource, ticket).map(|slot| Move::Done(slot, ticket))
                    }
                    Notice::Preempted { ticket, .. } => {
                        holder(resource, ticket).map(|slot| Move::Preempted(slot, ticket))
                    }
                    _ => None,
                }
            }
            Facility::Store(store) => match store.poll(ctx, wake_up())? {
                StoreNotice::Stored { ticket, .. } => {
                    store.items().next_back()?.producer.map(|slot| Move::Done(slot, ticket))
                }
                StoreNotice::Taken { ticket, consumer, item, .. } => {
                    *taken = Some(item.value);
                    Some(Move::Done(consumer, ticket))
                }
                _ => None,
            },
            Facility::Container(container) => match container.poll(ctx, wake_up())? {
                ContainerNotice::Stored { ticket, job, .. } | ContainerNotice::Taken { ticket, job, .. } => {
                    job.map(|slot| Move::Done(slot, ticket))
                }
                _ => None,
            },
        };
        Some(found.unwrap_or(Move::Other))
    }

    /// Takes out a request whose wait was abandoned.
    pub fn renege<M: Model>(&mut self, ctx: &Context<M>, ticket: Ticket) {
        match self {
            Facility::Resource(resource, _) => _ = resource.renege(ctx, ticket),
            Facility::Store(store) => _ = store.renege(ctx, ticket),
            Facility::Container(container) => _ = container.renege(ctx, ticket),
        }
    }

    pub fn reset_statistics(&mut self, time: f64) {
        match self {
            Facility::Resource(resource, _) => resource.reset_statistics(time),
            Facility::Store(store) => store.reset_statistics(time),
            Facility::Container(container) => container.reset_statistics(time),
        }
    }

    #[inline]
    pub fn resource(&mut self) -> &mut Resource<Job> {
        let Facility::Resource(resource, _) = self else { foreign() };
        resource
    }

    pub fn store(&mut self) -> &mut Store<Item, Slot> {
        let Facility::Store(store) = self else { foreign() };
        store
    }

    pub fn container(&mut self) -> &mut Container<Option<Slot>> {
        let Facility::Container(container) = self else { foreign() };
        container
    }
}

/// The name of a facility of one kind has led to one of another.
#[cold]
pub(crate) fn foreign() -> ! {
    panic!("this resource, store or container was made in another run; make it in this run's `init`")
}
