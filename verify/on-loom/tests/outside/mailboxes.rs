// A delivery as another crate would write it: it knows `warpline`, and nothing of loom.

use std::sync::Arc;

use warpline::advanced::sync::atomic::{AtomicUsize, Ordering};
use warpline::advanced::sync::{Mutex, lock};
use warpline::strategy::{Address, Delivery, Port};

/// A locked list for each worker, with a count that spares the lock while the list is empty.
#[derive(Clone, Copy)]
pub enum Mailboxes {
    Sound,
    /// A sender adds to the count by a load and a store.
    SendersLoseAnUpdate,
    /// The receiver clears the count after it has emptied the list.
    ReceiverLosesAnUpdate,
}

pub struct Mailbox<T> {
    count: AtomicUsize,
    messages: Mutex<Vec<T>>,
}

pub struct MailboxPort<T> {
    kind: Mailboxes,
    own: usize,
    boxes: Arc<Vec<Mailbox<T>>>,
}

impl Delivery for Mailboxes {
    type Port<T: Send + 'static> = MailboxPort<T>;

    fn connect<T: Send + 'static>(&self, slots: &[usize]) -> Vec<MailboxPort<T>> {
        let empty = |_| Mailbox { count: AtomicUsize::new(0), messages: Mutex::new(Vec::new()) };
        let boxes = Arc::new(slots.iter().map(empty).collect());
        (0..slots.len()).map(|own| MailboxPort { kind: *self, own, boxes: Arc::clone(&boxes) }).collect()
    }
}

impl<T: Send + 'static> Port<T> for MailboxPort<T> {
    fn send(&mut self, to: Address, message: T) {
        let Mailbox { count, messages } = &self.boxes[to.worker()];
        lock(messages).push(message);
        match self.kind {
            Mailboxes::SendersLoseAnUpdate => {
                count.store(count.load(Ordering::Acquire) + 1, Ordering::Release)
            }
            _ => _ = count.fetch_add(1, Ordering::Release),
        }
    }

    fn flush(&mut self) {}

    fn receive(&mut self, deliver: impl FnMut(T)) {
        let Mailbox { count, messages } = &self.boxes[self.own];
        let ready: usize = count.load(Ordering::Acquire);
        if ready > 0 {
            let taken: Vec<T> = {
                let mut messages = lock(messages);
                let ready: usize = ready.min(messages.len());
                messages.drain(..ready).collect()
            };
            match self.kind {
                Mailboxes::ReceiverLosesAnUpdate => count.store(0, Ordering::Release),
                _ => _ = count.fetch_sub(ready, Ordering::Release),
            }
            taken.into_iter().for_each(deliver);
        }
    }
}
