//! What workers send each other.

use super::crossing::Control;
use crate::event::Label;
use crate::route::Routes;
use crate::strategy::Address;
use crate::{Envelope, Key, Model};

/// What the protocols need to know about a message's origin. Packed, so that it shares a word
/// with the message's tag.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
#[repr(C, packed)]
pub(crate) struct Stamp {
    /// Its colour for GVT.
    pub colour: bool,
    /// The worker that sent it.
    pub from: u16,
    /// How many null messages that worker had sent to each other, modulo 2^32.
    pub generation: u32,
}

#[derive(serde::Serialize, serde::Deserialize)]
#[serde(bound = "M: crate::distributed::Portable")]
pub(crate) enum Message<M: Model> {
    Event(Stamp, Envelope<M::Event>),
    Anti(Stamp, Label),
    /// A step of a rendezvous: an event that carries states.
    Control(Stamp, Box<Control<M>>),
    /// Ends a generation of `sent` events, and promises that no later one is before `time`.
    Null {
        stamp: Stamp,
        to: u16,
        sent: u32,
        time: f64,
    },
}

impl<M: Model> Message<M> {
    /// Its stamp and the event that it is about, or else the worker that a null message is for.
    fn subject(&self) -> Result<(Stamp, Label), u16> {
        match self {
            Message::Event(stamp, envelope) => Ok((*stamp, envelope.label)),
            Message::Anti(stamp, label) => Ok((*stamp, *label)),
            Message::Control(stamp, control) => Ok((*stamp, control.0.label)),
            Message::Null { to, .. } => Err(*to),
        }
    }

    pub fn key(&self) -> Key {
        self.subject().map_or(Key::NEVER, |(_, label): (Stamp, Label)| label.key)
    }

    /// Its colour, if GVT counts it.
    pub fn colour(&self) -> Option<bool> {
        self.subject().ok().map(|(stamp, _): (Stamp, Label)| stamp.colour)
    }

    pub fn address(&self, routes: &Routes) -> Address {
        match self.subject() {
            Ok((_, label)) => routes.address(label.lp),
            Err(worker) => Address::new(usize::from(worker), 0),
        }
    }
}
