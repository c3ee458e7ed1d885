//! What all waits for a resource, a store or a container have in common.

use std::task::Poll;

use serde::{Deserialize, Serialize};
use warpline_core::Context;
use warpline_toolkit::Ticket;

use crate::cx::Cx;
use crate::facility::Facility;
use crate::host::Host;
use crate::ids::{FacilityId, Slot};

/// A request to a facility.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Pending {
    pub facility: FacilityId,
    pub priority: i32,
    /// It is `None` until the request is made.
    pub ticket: Option<Ticket>,
}

impl Pending {
    #[inline]
    pub fn new(facility: FacilityId) -> Pending {
        Pending { facility, priority: 0, ticket: None }
    }

    /// Gives the ticket once the request is complete. The first call has `submit` make the request for the running
    /// process, with its priority.
    #[inline(always)]
    pub fn poll<M: Host>(
        &mut self,
        cx: &mut Cx<M>,
        submit: impl FnOnce(&mut Facility, &Context<M>, Slot, i32) -> Ticket,
    ) -> Poll<Ticket> {
        match self.ticket {
            Some(ticket) if cx.has_completed(self.facility, ticket) => return Poll::Ready(ticket),
            Some(_) => {}
            None => {
                let slot = cx.slot();
                self.ticket = Some(submit(cx.table.change(self.facility), cx.ctx, slot, self.priority));
            }
        }
        Poll::Pending
    }

    pub fn abandon<M: Host>(&self, cx: &mut Cx<M>) {
        if let Some(ticket) = self.ticket {
            cx.table.change(self.facility).renege(cx.ctx, ticket);
        }
    }
}

/// Lets a `Cx` and a `Processes` be indexed by the name of a facility, to show the toolkit's value behind it.
macro_rules! index_by {
    (for $owner:ty, [$($generic:ident)?] $name:ty, $variant:ident: $part:ty) => {
        impl<M: $crate::host::Host, $($generic)?> std::ops::Index<$name> for $owner {
            type Output = $part;

            #[track_caller]
            fn index(&self, name: $name) -> &$part {
                match self.table.view(name.id) {
                    $crate::facility::Facility::$variant(part, ..) => part,
                    _ => $crate::facility::foreign(),
                }
            }
        }
    };
    ([$($generic:ident)?] $name:ty, $variant:ident: $part:ty) => {
        index_by!(for $crate::cx::Cx<'_, '_, M>, [$($generic)?] $name, $variant: $part);
        index_by!(for $crate::state::Processes<M>, [$($generic)?] $name, $variant: $part);
    };
}

pub(crate) use index_by;
