//! Null messages (Chandy, Misra and Bryant): each worker promises the others a time before which it will send nothing.
//!
//! Within a process a worker shows its newest promise on its [beacon](crate::beacon). Among ranks it sends notes. A
//! delivery need not keep order, so either says how many messages were sent before it.

use warpline_core::Model;

use crate::timewarp::{Channel, Note, Null, TimeWarp};

pub(super) struct Promises {
    /// What each worker has promised, and the least of those.
    times: Vec<f64>,
    least: f64,
    /// Promises that are not yet accepted, because they have overtaken other messages. Each is kept with its sender.
    early: Vec<(usize, Null)>,
    /// The last promise made here.
    own: f64,
    epoch: u32,
}

impl Promises {
    pub fn new(workers: usize) -> Promises {
        Promises { times: vec![0.0; workers], least: 0.0, early: Vec::new(), own: 0.0, epoch: 0 }
    }

    /// Begins an epoch in which nothing comes before `time`.
    pub fn begin<M: Model>(&mut self, worker: &mut TimeWarp<M>, time: f64) {
        worker.channels.resize(self.times.len(), Channel::default());
        // A cut rolls workers back, so the last epoch's promise no longer holds.
        worker.shared.beacon(worker.route.worker).promise(0.0, std::iter::empty());
        self.early.clear();
        self.times.fill(time);
        self.times[worker.route.worker] = f64::INFINITY;
        (self.least, self.own, self.epoch) = (time, time, self.epoch.wrapping_add(1));
    }

    /// Every message from another worker with an earlier time than this has already arrived.
    #[inline]
    pub fn least(&self) -> f64 {
        self.least
    }

    /// Takes a note from the worker `from`.
    pub fn receive(&mut self, from: usize, null: Null) {
        if null.epoch == self.epoch {
            self.early.push((from, null));
        }
    }

    /// Takes in what the other workers have promised.
    #[inline]
    pub fn listen<M: Model>(&mut self, worker: &mut TimeWarp<M>) {
        if !self.early.is_empty() {
            self.accept(&worker.channels);
        }
        let me = worker.route.worker;
        for from in (0..self.times.len()).filter(|&from| from != me && !worker.shared.has_gateway()) {
            let Some((time, sent)) = worker.shared.beacon(from).promised(me, self.times[from]) else {
                continue;
            };
            if worker.channels[from].has_all(sent) {
                self.times[from] = time;
            } else if self.early.iter().all(|early| early.0 != from) {
                // The beacon of a busy sender may always be ahead of its messages, so one promise is set aside.
                self.early.push((from, Null { to: me as u16, epoch: self.epoch, sent, time }));
            } else {
                continue;
            }
            worker.pacer.exchanged.1 += 1;
        }
        self.least =
            self.times.iter().fold(f64::INFINITY, |least, &time| if time < least { time } else { least });
    }

    /// Accepts each early promise once all messages that were sent before it have come.
    fn accept(&mut self, channels: &[Channel]) {
        self.early.retain(|&(from, null)| {
            let is_complete = channels[from].has_all(null.sent);
            if is_complete {
                self.times[from] = self.times[from].max(null.time);
            }
            !is_complete
        });
    }

    /// Promises `time` to all other workers, unless that is no news. Returns the number of null messages.
    #[inline]
    pub fn make<M: Model>(&mut self, worker: &mut TimeWarp<M>, time: f64) -> u64 {
        if time <= self.own {
            return 0;
        }
        self.own = time;
        let (me, others) = (worker.route.worker, self.times.len() as u64 - 1);
        if worker.shared.has_gateway() {
            for to in (0..self.times.len()).filter(|&to| to != me) {
                let null = Null { to: to as u16, epoch: self.epoch, sent: worker.channels[to].sent, time };
                worker.send_note(to, Note::Null(null));
            }
        } else {
            worker.shared.beacon(me).promise(time, worker.channels.iter().map(|channel| channel.sent));
            worker.pacer.exchanged.0 += others;
        }
        others
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_null_message_that_overtakes_an_event_waits_for_it() {
        let mut promises = Promises::new(2);
        for (epoch, sent, time) in [(0, 2, 7.0), (0, 1, 3.0), (1, 0, 9.0)] {
            promises.receive(1, Null { to: 0, epoch, sent, time });
        }
        let accepted = [(0, 0), (1, 2), (2, 2)].map(|(received, greatest)| {
            promises.accept(&[Channel::default(), Channel { sent: 0, received, greatest }]);
            promises.times[1]
        });
        assert_eq!(accepted, [0.0, 0.0, 7.0]);
    }
}
