//! A delivery as unkind as its contract allows.

use warpline::strategy::{Address, Delivery, Port};

use crate::dice::Dice;

/// Wraps a delivery strategy, to hold messages back and hand them over out of order. Anti-messages
/// and null messages then overtake events, and GVT is computed around messages in flight.
#[derive(Clone, Copy, Debug)]
pub struct Delayed<D> {
    inner: D,
    seed: u64,
    most: u16,
}

impl<D> Delayed<D> {
    /// Holds each message for up to `most` steps of its receiver, as `seed` chooses. With 0, it
    /// leaves both the delay and the order as `inner` has them.
    pub fn new(inner: D, seed: u64, most: u16) -> Delayed<D> {
        Delayed { inner, seed, most }
    }
}

impl<D: Delivery> Delivery for Delayed<D> {
    type Port<T: Send + 'static> = DelayedPort<D::Port<T>, T>;

    fn connect<T: Send + 'static>(&self, slots: &[usize]) -> Vec<Self::Port<T>> {
        let wrap = |(inner, worker): (D::Port<T>, u64)| -> Self::Port<T> {
            let dice: Dice = Dice::new(self.seed ^ worker.rotate_right(16));
            DelayedPort { inner, dice, most: usize::from(self.most), now: 0, held: Vec::new() }
        };
        self.inner.connect(slots).into_iter().zip(1..).map(wrap).collect()
    }
}

/// The port of [`Delayed`].
pub struct DelayedPort<P, T> {
    inner: P,
    dice: Dice,
    most: usize,
    /// The calls of `receive` so far, and the call at which each message is due.
    now: usize,
    held: Vec<(usize, T)>,
}

impl<P: Port<T>, T: Send + 'static> Port<T> for DelayedPort<P, T> {
    fn send(&mut self, to: Address, message: T) {
        self.inner.send(to, message);
    }

    fn flush(&mut self) {
        self.inner.flush();
    }

    fn receive(&mut self, mut deliver: impl FnMut(T)) {
        let DelayedPort { inner, dice, most, now, held } = self;
        *now += 1;
        inner.receive(|message: T| {
            // Half are prompt, so that many pass those that are not.
            held.push((*now + dice.below(2) * dice.below(*most + 1), message));
            if *most > 0 {
                let (last, other): (usize, usize) = (held.len() - 1, dice.below(held.len()));
                held.swap(last, other);
            }
        });
        held.extract_if(.., |(due, _): &mut (usize, T)| due <= now).for_each(|(_, message)| deliver(message));
    }
}
