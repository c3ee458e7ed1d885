//! What workers send each other.

use serde::{Deserialize, Serialize};
use warpline_core::Envelope;
use warpline_core::internal::Label;

/// Where a message came from. Packed, so that it shares a word with the message's tag.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[repr(C, packed)]
pub struct Stamp {
    /// Its colour for GVT.
    pub colour: bool,
    /// The worker that sent it.
    pub from: u16,
    /// Its number among the messages of its [`Channel`](super::Channel), from 1 and modulo 2^32.
    pub number: u32,
}

/// `E` is the event of the model, and `N` the note of the synchronisers.
#[derive(Serialize, Deserialize)]
pub enum Message<E, N> {
    Event(Stamp, Envelope<E>),
    Anti(Stamp, Label),
    /// From the synchroniser of the worker with this number. GVT counts it only if the synchroniser does.
    Note(u16, N),
}
