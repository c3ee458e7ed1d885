//! How a message reaches another worker.

/// Where a message goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    worker: u32,
    slot: u32,
}

impl Address {
    /// The address of the LP in `slot` of `worker`.
    #[inline]
    pub fn new(worker: usize, slot: usize) -> Address {
        Address { worker: worker as u32, slot: slot as u32 }
    }

    /// The receiving worker.
    #[inline]
    pub fn worker(self) -> usize {
        self.worker as usize
    }

    /// The receiving LP's slot in that worker. For an LP that has [joined](super::Needs::join_after) it, this
    /// is some slot of that worker, and need not be the one that the LP has.
    #[inline]
    pub fn slot(self) -> usize {
        self.slot as usize
    }
}

/// The strategy that carries messages between workers.
///
/// [`Port`] has the contract. This delivery gives each worker a channel:
///
/// ```
/// use std::sync::mpsc::{Receiver, Sender, channel};
/// use warpline_core::strategy::{Address, Delivery, Port};
///
/// #[derive(Clone)]
/// struct Channels;
///
/// struct Ends<T>(Vec<Sender<T>>, Receiver<T>);
///
/// impl Delivery for Channels {
///     type Port<T: Send + 'static> = Ends<T>;
///
///     fn connect<T: Send + 'static>(&self, slots: &[usize]) -> Vec<Ends<T>> {
///         let (senders, receivers): (Vec<_>, Vec<_>) = slots.iter().map(|_| channel()).unzip();
///         receivers.into_iter().map(|receiver| Ends(senders.clone(), receiver)).collect()
///     }
/// }
///
/// impl<T: Send + 'static> Port<T> for Ends<T> {
///     fn send(&mut self, to: Address, message: T) {
///         // This fails only once the receiver is gone, at the end of the run.
///         let _ = self.0[to.worker()].send(message);
///     }
///
///     fn flush(&mut self) {}
///
///     fn receive(&mut self, deliver: impl FnMut(T)) {
///         self.1.try_iter().for_each(deliver);
///     }
/// }
///
/// let mut ports = Channels.connect(&[1, 1]);
/// ports[0].send(Address::new(1, 0), "hello");
/// let mut received = Vec::new();
/// ports[1].receive(|message| received.push(message));
/// assert_eq!(received, ["hello"]);
/// ```
pub trait Delivery: Clone + Send + Sync + 'static {
    /// One worker's end of the network, for messages of type `T`.
    type Port<T: Send + 'static>: Port<T>;

    /// Builds a network and returns a port for each worker. Worker `w` has `slots[w]` addresses,
    /// and at least one.
    fn connect<T: Send + 'static>(&self, slots: &[usize]) -> Vec<Self::Port<T>>;
}

/// One worker's end of the network.
///
/// Each message that was sent and flushed must reach its worker exactly once, after finitely many
/// calls of [`receive`](Self::receive). Order and delay are free: the kernel counts the messages
/// in flight and copes with overtaking. Messages that are left over are dropped with the network.
/// A worker never sends to itself.
///
/// - **No call may wait for another worker**, not even for room, because the receiver may be the next to run on this
///   very thread. A lock that is released within the same call is fine.
/// - **There is no limit on the messages in flight.** A bounded buffer must keep what does not fit with the sender,
///   and pass it on in later flushes. The kernel goes on calling `flush` and `receive` while any event is in flight.
/// - **A receiver must see all that the sender wrote before it sent**, as after a release and an acquire. The same
///   holds the other way for a place that the receiver frees and the sender uses again.
/// - A port may be on another thread at each call, and ports are dropped in any order.
pub trait Port<T>: Send + 'static {
    /// Sends `message`, or holds it until the next flush.
    fn send(&mut self, to: Address, message: T);

    /// Sends whatever is held, as far as there is room. Called once per step, also when nothing was sent. It must
    /// not wait for room.
    fn flush(&mut self);

    /// Calls `deliver` on messages that have arrived. It must not wait for any.
    fn receive(&mut self, deliver: impl FnMut(T));
}
