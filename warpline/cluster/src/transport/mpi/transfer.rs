//! A non-blocking call of MPI that owns its buffer. The `mpi` crate's requests only borrow theirs,
//! and panic when they are dropped unfinished, as one to a lost rank must be.
#![allow(unsafe_code)]

use std::mem::ManuallyDrop;

use mpi::point_to_point::{Message, Status};
use mpi::request::{Request, StaticScope};
use mpi::topology::{Process, SimpleCommunicator};
use mpi::traits::{Communicator, Destination, Equivalence, Source};

/// Whether a message ends its frame, or all that its sender has to say.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tag {
    Last = 0,
    Piece = 1,
    End = 2,
}

/// Dropping one that is unfinished leaks the buffer, which MPI may still use.
pub(super) struct Transfer {
    request: ManuallyDrop<Option<Request<'static, [u8]>>>,
    buffer: ManuallyDrop<Vec<u8>>,
}

// SAFETY: MPI was initialised for calls from any thread, one at a time, and every transfer is
// behind the one lock of `Channels`.
unsafe impl Send for Transfer {}

impl Transfer {
    fn start(buffer: Vec<u8>, call: impl FnOnce(&'static mut [u8]) -> Request<'static, [u8]>) -> Transfer {
        let mut buffer: ManuallyDrop<Vec<u8>> = ManuallyDrop::new(buffer);
        // SAFETY: the bytes do not move with the vector, and nothing touches or frees them until
        // `finish` has seen the request, which holds the only reference, complete and go away.
        let bytes: &'static mut [u8] =
            unsafe { std::slice::from_raw_parts_mut(buffer.as_mut_ptr(), buffer.len()) };
        Transfer { request: ManuallyDrop::new(Some(call(bytes))), buffer }
    }

    /// A `synchronous` send finishes only once the receiver has begun to take it.
    pub fn send(to: usize, tag: Tag, bytes: Vec<u8>, synchronous: bool) -> Transfer {
        let world: SimpleCommunicator = SimpleCommunicator::world();
        let receiver: Process<'_> = world.process_at_rank(to as i32);
        Transfer::start(bytes, |bytes: &'static mut [u8]| match synchronous {
            true => receiver.immediate_synchronous_send_with_tag(StaticScope, &*bytes, tag as i32),
            false => receiver.immediate_send_with_tag(StaticScope, &*bytes, tag as i32),
        })
    }

    /// Starts to receive the next message, if one has come, and gives its sender.
    pub fn receive() -> Option<(usize, Tag, Transfer)> {
        let (message, status): (Message, Status) =
            SimpleCommunicator::world().any_process().immediate_matched_probe()?;
        let buffer: Vec<u8> = vec![0; status.count(u8::equivalent_datatype()) as usize];
        let is_it = |tag: &Tag| -> bool { *tag as i32 == status.tag() };
        let tag: Tag = [Tag::Last, Tag::End].into_iter().find(is_it).unwrap_or(Tag::Piece);
        let call = |bytes: &'static mut [u8]| message.immediate_matched_receive_into(StaticScope, bytes);
        Some((status.source_rank() as usize, tag, Transfer::start(buffer, call)))
    }

    /// The buffer, once, when MPI is done with it.
    pub fn finish(&mut self) -> Option<Vec<u8>> {
        *self.request = self.request.take()?.test().err();
        self.request.is_none().then(|| std::mem::take(&mut *self.buffer))
    }
}
