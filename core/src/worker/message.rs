//! What workers send each other.

use super::crossing::Control;
use crate::event::Label;
use crate::{Envelope, Model};

/// What the protocols need to know about a message's origin. Packed, so that it shares a word
/// with the message's tag.
#[derive(Clone, Copy)]
#[repr(C, packed)]
pub(crate) struct Stamp {
    /// Its colour for GVT.
    pub colour: bool,
    /// The worker that sent it.
    pub from: u16,
    /// How many null messages that worker had sent to each other, modulo 2^32.
    pub generation: u32,
}

pub(crate) enum Message<M: Model> {
    Event(Stamp, Envelope<M::Event>),
    Anti(Stamp, Label),
    /// A step of a rendezvous: an event that carries states.
    Control(Stamp, Box<Control<M>>),
    /// Ends a generation of `sent` events, and promises that no later one is before `time`.
    Null {
        stamp: Stamp,
        sent: u32,
        time: f64,
    },
}
