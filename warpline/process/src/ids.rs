//! The values that name a process, a facility or a unit.

use serde::{Deserialize, Serialize};
use warpline_core::LpId;
use warpline_toolkit::Ticket;

/// The place of a process in its LP's table. Another process may have it once this one has ended.
pub(crate) type Slot = u32;

/// Names a process that was [spawned](crate::Cx::spawn). It stays valid after the process has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ProcessId {
    pub(crate) lp: LpId,
    /// No other process, condition or scope of the LP has this number.
    pub(crate) number: u64,
    pub(crate) slot: Slot,
}

/// Names a facility, which is a resource, a store or a container.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct FacilityId {
    pub lp: LpId,
    pub index: u32,
}

/// Names what one [request](crate::Resource::request) has got of a resource.
///
/// It is held until it is [released](crate::Cx::release) or pre-empted, or until the function that has requested
/// it ends or is abandoned. A function whose return type names `Unit` leaves its units to its caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Unit {
    pub(crate) resource: FacilityId,
    pub(crate) ticket: Ticket,
}

/// The part of a process that a unit belongs to, such as one call of a function. The default is the whole process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Scope(pub u64);

/// Why the wait in an [`interruptible`](crate::interruptible) was cut short.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Interrupt {
    /// [`Cx::interrupt`](crate::Cx::interrupt) was called with this cause.
    Cause(String),
    /// A more urgent request, or a cut in capacity, has taken this unit. It is no longer held or requested.
    Preempted(Unit),
}

impl std::fmt::Display for Interrupt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Interrupt::Cause(cause) => write!(f, "interrupted ({cause})"),
            Interrupt::Preempted(_) => f.write_str("pre-empted"),
        }
    }
}

impl std::error::Error for Interrupt {}

/// Panics unless the `thing` that belongs to `owner` is used at that LP.
#[inline]
#[track_caller]
pub(crate) fn check_owner(thing: &str, owner: LpId, user: LpId) {
    if owner != user {
        refuse_user(thing, owner, user);
    }
}

#[cold]
#[track_caller]
fn refuse_user(thing: &str, owner: LpId, user: LpId) -> ! {
    panic!(
        "this {thing} belongs to LP {owner}, so LP {user} cannot use it; start a process there with `spawn_on`"
    )
}
