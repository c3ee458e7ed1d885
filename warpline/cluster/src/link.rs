//! One rank's line to the others: checked frames, and who is still there.

mod ending;
mod membership;
mod recall;

use std::collections::VecDeque;

use ending::Ending;
use warpline_core::Error;

use crate::codec;
use crate::fault::Fault;
use crate::layout::Layout;
use crate::transport::{Arrival, Transport};

/// The last byte of a frame before its checksum.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Channel {
    /// Messages between workers.
    Traffic,
    /// A wave of GVT, on its way to the root of the tree and back.
    Up,
    Down,
    /// A rank's part in an exchange among all.
    Round,
    /// The sender takes no further part, and says why.
    Ending,
    /// The sender has given up on a rank.
    Fault,
    /// The sender has finished, and has told the user of this.
    Finished,
    /// The sender was paused, and asks whether it has been given up on. Only a rank that has not done so answers.
    Question,
    Answer,
    /// The sender has given its workers up, and waits to start the run again.
    Recall,
}

const CHANNELS: [Channel; 10] = [
    Channel::Traffic,
    Channel::Up,
    Channel::Down,
    Channel::Round,
    Channel::Ending,
    Channel::Fault,
    Channel::Finished,
    Channel::Question,
    Channel::Answer,
    Channel::Recall,
];

#[derive(Default)]
struct Peer {
    rounds: VecDeque<Vec<u8>>,
    /// Why it takes no further part, once that is so.
    gone: Option<String>,
    ending: Option<Ending>,
    /// What it has told the user, once it has finished.
    finished: Option<String>,
    /// Whether the transport has reported it lost, and whether it has sent something wrong.
    lost: bool,
    wrong: bool,
    /// Whether it has given its workers up, and sends nothing more until all have.
    has_recalled: bool,
}

pub(crate) struct Link {
    pub transport: Box<dyn Transport>,
    pub rank: usize,
    pub layout: Layout,
    /// Whether a value counts only if most copies of its site sent it.
    pub majority: bool,
    /// How often the workers were built anew.
    pub epoch: u32,
    /// Frames for the workers, with their senders.
    pub inbox: VecDeque<(Channel, usize, Vec<u8>)>,
    pub faults: Vec<Fault>,
    pub failure: Option<Error>,
    /// The first rank that has said that it has finished.
    pub departed: Option<usize>,
    peers: Vec<Peer>,
    /// The error that says that this rank itself was given up on.
    expulsion: Option<Error>,
    /// How often this rank was paused past the timeout, and who has yet to answer it since.
    pauses: u32,
    unanswered: Vec<usize>,
}

impl Link {
    /// Until the ranks have met, each is a site of its own, so any fault is fatal.
    #[inline]
    pub fn new(transport: Box<dyn Transport>) -> Link {
        Link {
            rank: transport.rank(),
            layout: Layout::new(&vec![String::new(); transport.ranks()], 1),
            peers: (0..transport.ranks()).map(|_| Peer::default()).collect(),
            transport,
            majority: false,
            epoch: 0,
            inbox: VecDeque::new(),
            faults: Vec::new(),
            failure: None,
            departed: None,
            expulsion: None,
            pauses: 0,
            unanswered: Vec::new(),
        }
    }

    #[inline]
    pub fn ranks(&self) -> usize {
        self.peers.len()
    }

    fn others(&self) -> impl Iterator<Item = usize> {
        (0..self.ranks()).filter(|&rank| rank != self.rank)
    }

    /// Whether `rank` has been given up on.
    #[inline]
    fn is_excluded(&self, rank: usize) -> bool {
        self.faults.iter().any(|fault| fault.rank() == rank)
    }

    #[inline]
    pub fn site(&self) -> usize {
        self.layout.site_of[self.rank]
    }

    #[inline]
    pub fn is_replicated(&self) -> bool {
        self.layout.most_copies() > 1
    }

    /// Why `rank` takes no further part, if it does not.
    #[inline]
    pub fn absence(&self, rank: usize) -> Option<&str> {
        self.peers[rank].gone.as_deref()
    }

    #[inline]
    pub fn send(&mut self, to: usize, channel: Channel, mut frame: Vec<u8>) {
        frame.push(channel as u8);
        frame.extend(crc32fast::hash(&frame).to_le_bytes());
        self.transport.send(to, frame);
    }

    #[inline]
    fn broadcast(&mut self, channel: Channel, frame: &[u8]) {
        for to in 0..self.ranks() {
            if to != self.rank && !self.peers[to].lost {
                self.send(to, channel, frame.to_vec());
            }
        }
    }

    /// Sorts what has arrived. An error is final. It waits only after this rank was paused.
    #[inline]
    pub fn poll(&mut self) -> Result<(), Error> {
        self.take_arrivals();
        self.await_answers();
        self.failure.clone().map_or(Ok(()), Err)
    }

    #[inline]
    fn take_arrivals(&mut self) {
        self.notice_pause();
        while let Some(arrival) = self.transport.receive() {
            match arrival {
                Arrival::Frame(from, frame) => self.sort(from, frame),
                Arrival::Lost(rank) => self.lose(rank),
            }
        }
    }

    #[inline]
    fn sort(&mut self, from: usize, mut frame: Vec<u8>) {
        let Some(channel) = check_frame(&mut frame) else { return self.exclude(Fault::Wrong(from)) };
        match channel {
            Channel::Finished => self.take_farewell(from, &frame),
            _ if self.is_excluded(from) => {}
            Channel::Ending => self.take_ending(from, &frame),
            Channel::Question => self.send(from, Channel::Answer, frame),
            Channel::Answer => self.take_answer(from, &frame),
            Channel::Fault => match codec::take::<Fault>(&mut &frame[..]) {
                Ok(fault) if fault.rank() < self.ranks() => self.note(fault),
                _ => self.exclude(Fault::Wrong(from)),
            },
            Channel::Recall => self.peers[from].has_recalled = true,
            _ if self.peers[from].gone.is_some() || self.is_abandoned(from) => {}
            Channel::Round => self.peers[from].rounds.push_back(frame),
            Channel::Traffic | Channel::Up | Channel::Down => self.inbox.push_back((channel, from, frame)),
        }
    }

    /// Gives up on a rank, and tells all others, that rank included.
    #[inline]
    pub fn exclude(&mut self, fault: Fault) {
        if !self.is_excluded(fault.rank()) && self.failure.is_none() {
            self.broadcast(Channel::Fault, &codec::encode(&fault).unwrap_or_default());
        }
        self.note(fault);
    }

    #[inline]
    fn note(&mut self, fault: Fault) {
        if !self.is_excluded(fault.rank()) {
            self.faults.push(fault);
        }
        let peer: &mut Peer = &mut self.peers[fault.rank()];
        peer.wrong |= matches!(fault, Fault::Wrong(_));
        peer.gone.get_or_insert_with(|| fault.to_string());
        let Some(error) = self.consequence(fault) else { return };
        if fault.rank() == self.rank {
            self.expulsion.get_or_insert_with(|| error.clone());
        }
        self.failure.get_or_insert(error);
    }

    /// Sends each rank that is still there what `part` gives for its site, and returns the same from
    /// each rank, by rank.
    #[inline]
    pub fn round(&mut self, part: &dyn Fn(usize) -> Vec<u8>) -> Result<Vec<Option<Vec<u8>>>, Error> {
        self.pass_on_failure()?;
        for to in 0..self.ranks() {
            let frame: Vec<u8> = part(self.layout.site_of[to]);
            if to == self.rank {
                self.peers[to].rounds.push_back(frame);
            } else if self.peers[to].gone.is_none() {
                self.send(to, Channel::Round, frame);
            }
        }
        let complete = |link: &Link| -> bool {
            link.peers.iter().all(|peer| !peer.rounds.is_empty() || peer.gone.is_some() || peer.has_recalled)
        };
        // A rank waits for all it needs even after a failure, and then goes on, so that it meets an error
        // that all share by itself.
        self.wait_until(|link: &Link| complete(link) || link.expulsion.is_some());
        if self.expulsion.is_some() || self.peers.iter().any(|peer: &Peer| peer.rounds.is_empty()) {
            self.pass_on_failure()?;
            self.check_recall()?;
        }
        Ok(self
            .peers
            .iter_mut()
            .map(|peer: &mut Peer| peer.rounds.pop_front().filter(|_| !peer.wrong))
            .collect())
    }

    /// Returns the failure that has ended this rank's part, if any, so that no other rank waits for it.
    #[inline]
    fn pass_on_failure(&mut self) -> Result<(), Error> {
        self.failure.clone().map_or(Ok(()), Err).inspect_err(|_| self.announce_end())
    }

    fn wait_until(&mut self, done: impl Fn(&Link) -> bool) {
        for attempts in (0..u32::MAX).chain(std::iter::repeat(u32::MAX)) {
            // The condition decides what a failure means.
            let _ = self.poll();
            if done(self) {
                return;
            }
            self.transport.wait(attempts);
        }
    }
}

/// Checks and removes the end of a frame.
#[inline]
fn check_frame(frame: &mut Vec<u8>) -> Option<Channel> {
    let (body, checksum): (&[u8], &[u8; 4]) = frame.split_last_chunk()?;
    let channel: Channel = *CHANNELS.get(usize::from(*body.last()?))?;
    let intact: bool = crc32fast::hash(body).to_le_bytes() == *checksum;
    frame.truncate(frame.len() - 5);
    intact.then_some(channel)
}
