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
    /// is any one of its addresses.
    #[inline]
    pub fn slot(self) -> usize {
        self.slot as usize
    }
}

/// The strategy that carries messages between workers.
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
pub trait Port<T>: Send + 'static {
    /// Sends `message`, or holds it until the next flush.
    fn send(&mut self, to: Address, message: T);

    /// Sends whatever is held. Called once per step, also when nothing was sent.
    fn flush(&mut self);

    /// Calls `deliver` on messages that have arrived. It must not wait for any.
    fn receive(&mut self, deliver: impl FnMut(T));
}
