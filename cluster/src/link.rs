//! One rank's line to the others: checked frames, and who is still there.

use std::collections::VecDeque;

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
    /// The sender has failed with this error.
    Failure,
    /// The sender has given up on a rank.
    Fault,
    /// The sender has finished, and has told the user of this.
    Finished,
}

const CHANNELS: [Channel; 7] = [
    Channel::Traffic,
    Channel::Up,
    Channel::Down,
    Channel::Round,
    Channel::Failure,
    Channel::Fault,
    Channel::Finished,
];

#[derive(Default)]
struct Peer {
    rounds: VecDeque<Vec<u8>>,
    /// Why it takes no further part, once that is so.
    gone: Option<String>,
    /// What it has told the user, once it has finished.
    finished: Option<String>,
    /// Whether the transport has reported it lost, and whether it has sent something wrong.
    lost: bool,
    wrong: bool,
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
}

impl Link {
    /// Until the ranks have met, each is a site of its own, so any fault is fatal.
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
        }
    }

    pub fn ranks(&self) -> usize {
        self.peers.len()
    }

    pub fn site(&self) -> usize {
        self.layout.site_of[self.rank]
    }

    pub fn is_replicated(&self) -> bool {
        self.layout.most_copies() > 1
    }

    /// Why `rank` takes no further part, if it does not.
    pub fn absence(&self, rank: usize) -> Option<&str> {
        self.peers[rank].gone.as_deref()
    }

    pub fn send(&mut self, to: usize, channel: Channel, mut frame: Vec<u8>) {
        frame.push(channel as u8);
        frame.extend(crc32fast::hash(&frame).to_le_bytes());
        self.transport.send(to, frame);
    }

    fn broadcast(&mut self, channel: Channel, frame: &[u8]) {
        for to in 0..self.ranks() {
            if to != self.rank && !self.peers[to].lost {
                self.send(to, channel, frame.to_vec());
            }
        }
    }

    /// Sorts what has arrived. An error is final.
    pub fn poll(&mut self) -> Result<(), Error> {
        while let Some(arrival) = self.transport.receive() {
            match arrival {
                Arrival::Frame(from, frame) => self.sort(from, frame),
                Arrival::Lost(rank) => {
                    if self.peers[rank].finished.is_none() {
                        self.exclude(Fault::Lost(rank));
                    }
                    self.peers[rank].lost = true;
                }
            }
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn sort(&mut self, from: usize, mut frame: Vec<u8>) {
        let Some(channel) = check_frame(&mut frame) else { return self.exclude(Fault::Wrong(from)) };
        let peer: &mut Peer = &mut self.peers[from];
        match channel {
            Channel::Finished => {
                self.departed.get_or_insert(from);
                peer.finished = Some(String::from_utf8_lossy(&frame).into_owned());
                peer.gone.get_or_insert_with(|| format!("rank {from} left before the run had ended"));
            }
            _ if peer.gone.is_some() => {}
            Channel::Round => peer.rounds.push_back(frame),
            Channel::Traffic | Channel::Up | Channel::Down => self.inbox.push_back((channel, from, frame)),
            Channel::Fault => match codec::take::<Fault>(&mut &frame[..]) {
                Ok(fault) if fault.rank() < self.ranks() => self.note(fault),
                _ => self.exclude(Fault::Wrong(from)),
            },
            Channel::Failure => {
                let error: Error = codec::take(&mut &frame[..]).unwrap_or_else(|error: Error| error);
                peer.gone = Some(format!("rank {from} failed: {error}"));
                if !self.is_replicated() {
                    self.failure.get_or_insert(error);
                }
            }
        }
    }

    /// Gives up on a rank, and tells all others, that rank included.
    pub fn exclude(&mut self, fault: Fault) {
        let known: bool = self.faults.iter().any(|known: &Fault| known.rank() == fault.rank());
        if !known && self.failure.is_none() {
            self.broadcast(Channel::Fault, &codec::encode(&fault).unwrap_or_default());
        }
        self.note(fault);
    }

    fn note(&mut self, fault: Fault) {
        if !self.faults.iter().any(|known: &Fault| known.rank() == fault.rank()) {
            self.faults.push(fault);
        }
        let peer: &mut Peer = &mut self.peers[fault.rank()];
        peer.wrong |= matches!(fault, Fault::Wrong(_));
        peer.gone.get_or_insert_with(|| fault.to_string());
        if !self.is_replicated() {
            self.failure
                .get_or_insert(Error::Cluster(format!("{fault}; resume from a snapshot, or use replicas")));
        } else if fault.rank() == self.rank {
            self.failure.get_or_insert(Error::Cluster(format!("{fault}, so the others go on without it")));
        }
    }

    /// Ends this rank's part with `error`. Without replication, that ends the part of all.
    pub fn fail(&mut self, error: &Error) {
        if self.failure.is_none() {
            self.failure = Some(error.clone());
            self.broadcast(Channel::Failure, &codec::encode(error).unwrap_or_default());
        }
    }

    /// Sends each rank that is still there what `part` gives for its site, and returns the same from
    /// each rank, by rank.
    pub fn round(&mut self, part: &dyn Fn(usize) -> Vec<u8>) -> Result<Vec<Option<Vec<u8>>>, Error> {
        self.failure.clone().map_or(Ok(()), Err)?;
        for to in 0..self.ranks() {
            let frame: Vec<u8> = part(self.layout.site_of[to]);
            if to == self.rank {
                self.peers[to].rounds.push_back(frame);
            } else if self.peers[to].gone.is_none() {
                self.send(to, Channel::Round, frame);
            }
        }
        let complete = |link: &Link| -> bool {
            link.peers.iter().all(|peer| !peer.rounds.is_empty() || peer.gone.is_some())
        };
        // A rank that has all it needs goes on, so that it meets an error that all share by itself.
        self.wait_until(|link: &Link| complete(link) || link.failure.is_some());
        if !self.peers.iter().all(|peer: &Peer| !peer.rounds.is_empty()) {
            self.failure.clone().map_or(Ok(()), Err)?;
        }
        Ok(self
            .peers
            .iter_mut()
            .map(|peer: &mut Peer| peer.rounds.pop_front().filter(|_| !peer.wrong))
            .collect())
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

    /// Waits for the ranks before this one to finish, and returns whether none has told of `topic`.
    pub fn is_first_with(&mut self, topic: &str) -> bool {
        // Those that were given up on say nothing, unless it is a failure that ends all.
        let silent = |link: &Link, rank: usize| -> bool {
            let peer: &Peer = &link.peers[rank];
            peer.finished.is_some() || peer.lost || peer.wrong
        };
        self.wait_until(|link: &Link| (0..link.rank).all(|rank: usize| silent(link, rank)));
        !self.peers[..self.rank].iter().any(|peer: &Peer| peer.finished.as_deref() == Some(topic))
    }

    /// Says that this rank has finished and told of `topic`, and waits until all have. Its last
    /// frames have then arrived, and the transport knows of every rank that was lost.
    pub fn leave(&mut self, topic: &str) {
        if self.peers[self.rank].finished.is_some() {
            return;
        }
        self.peers[self.rank].finished = Some(topic.to_owned());
        // The news of what ended the run may reach a rank later than the news that this one has finished.
        if let Some(error) = self.failure.as_ref().filter(|_| !self.is_replicated()) {
            self.broadcast(Channel::Failure, &codec::encode(error).unwrap_or_default());
        }
        self.failure.get_or_insert(Error::Cluster("this rank has left the cluster".to_owned()));
        self.broadcast(Channel::Finished, topic.as_bytes());
        if !std::thread::panicking() {
            self.wait_until(|link: &Link| {
                link.peers.iter().all(|peer| peer.finished.is_some() || peer.lost || peer.wrong)
            });
            self.transport.close();
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.leave("");
    }
}

/// Checks and removes the end of a frame.
fn check_frame(frame: &mut Vec<u8>) -> Option<Channel> {
    let (body, checksum): (&[u8], &[u8; 4]) = frame.split_last_chunk()?;
    let channel: Channel = *CHANNELS.get(usize::from(*body.last()?))?;
    let intact: bool = crc32fast::hash(body).to_le_bytes() == *checksum;
    frame.truncate(frame.len() - 5);
    intact.then_some(channel)
}
