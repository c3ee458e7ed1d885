//! The null messages of Chandy, Misra and Bryant, for a delivery that need not keep order.
//!
//! Null messages cut each channel into generations, and each says how many events its generation
//! has. A promise holds once its generation and all before it are complete.

use std::collections::VecDeque;

#[derive(Clone, Copy, Default)]
struct Generation {
    received: u32,
    /// The count and the promise of its null message, once that has come.
    null: Option<(u32, f64)>,
}

#[derive(Clone, Default)]
struct Channel {
    oldest: u32,
    open: VecDeque<Generation>,
    clock: f64,
    /// In the other direction: the events sent in the present generation.
    sent: u32,
}

/// One worker's channels to and from all others.
#[derive(Default)]
pub(super) struct Promises {
    channels: Vec<Channel>,
    generation: u32,
    promised: f64,
}

impl Promises {
    /// Null messages grow with the square of the workers. Above this many in one process, workers
    /// learn the same bound from GVT's tree instead, as they do under the stepped protocol.
    pub const MOST_WORKERS: usize = 8;

    pub fn new(worker: usize, workers: usize) -> Promises {
        let mut channels: Vec<Channel> = vec![Channel::default(); workers];
        channels[worker].clock = f64::INFINITY;
        Promises { channels, generation: 0, promised: 0.0 }
    }

    /// No event before this time can still come.
    pub fn safe_time(&self) -> f64 {
        self.channels.iter().map(|channel: &Channel| channel.clock).fold(f64::INFINITY, f64::min)
    }

    /// Counts an event on its way to `worker`, and returns its generation.
    #[inline]
    pub fn sent(&mut self, worker: usize) -> u32 {
        if let Some(channel) = self.channels.get_mut(worker) {
            channel.sent += 1;
        }
        self.generation
    }

    /// Counts an event, or with `null` a null message, from `worker`.
    #[inline]
    pub fn received(&mut self, worker: usize, generation: u32, null: Option<(u32, f64)>) {
        if let Some(channel) = self.channels.get_mut(worker) {
            channel.received(generation, null);
        }
    }

    /// If `time` improves on the last promise, ends the generation: calls `send` with each worker,
    /// the generation and its number of events.
    pub fn promise(&mut self, time: f64, mut send: impl FnMut(usize, u32, u32)) {
        if time > self.promised {
            for (worker, channel) in self.channels.iter_mut().enumerate() {
                send(worker, self.generation, std::mem::take(&mut channel.sent));
            }
            (self.promised, self.generation) = (time, self.generation.wrapping_add(1));
        }
    }
}

impl Channel {
    fn received(&mut self, generation: u32, null: Option<(u32, f64)>) {
        let age: usize = generation.wrapping_sub(self.oldest) as usize;
        if age >= self.open.len() {
            self.open.resize(age + 1, Generation::default());
        }
        match null {
            Some(_) => self.open[age].null = null,
            None => self.open[age].received += 1,
        }
        while let Some(&Generation { received, null: Some((sent, time)) }) = self.open.front()
            && received == sent
        {
            self.open.pop_front();
            (self.clock, self.oldest) = (time, self.oldest.wrapping_add(1));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_null_message_that_overtakes_an_event_waits_for_it() {
        let mut promises = Promises::new(0, 2);
        promises.received(1, 1, None);
        promises.received(1, 1, Some((1, 7.0)));
        promises.received(1, 0, Some((1, 3.0)));
        assert_eq!(promises.safe_time(), 0.0);
        promises.received(1, 0, None);
        assert_eq!(promises.safe_time(), 7.0);
    }
}
