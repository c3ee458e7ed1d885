//! MPI, by point-to-point calls alone: Open MPI's collectives do not survive a lost rank.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::marker::PhantomData;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use mpi::Threading;
use mpi::environment::Universe;
use mpi::traits::Communicator;
use warpline_core::Error;

use super::contract::{Arrival, Transport};
use pauses::PauseDetector;
use transfer::{Tag, Transfer};

mod pauses;
mod transfer;

/// Each rank tells all others this often that it lives.
const HEARTBEAT: Duration = Duration::from_millis(250);
/// MPI counts bytes in 31 bits, so longer frames go in pieces.
const PIECE_BYTES: usize = 1 << 26;
/// A short send completes before anyone has received it. So after this many bytes one is
/// synchronous, and shows how far the receiver is.
const RECEIPT_BYTES: usize = 1 << 14;
const WINDOW_BYTES: usize = 1 << 17;
/// What a send counts for, beyond its bytes.
const OVERHEAD_BYTES: usize = 128;
/// A rank that waits yields so many times, and then sleeps for longer and longer.
const YIELDS: u32 = 200;
const LONGEST_SLEEP: Duration = Duration::from_millis(1);

/// What this rank has going with one other.
#[derive(Default)]
struct Channel {
    sends: VecDeque<Transfer>,
    backlog: usize,
    since_receipt: usize,
    receives: VecDeque<(Tag, Transfer)>,
    /// The pieces so far of a long frame.
    pieces: Vec<u8>,
    /// Our heartbeats since it was last heard. A pause of this process therefore accuses no one.
    silence: u32,
    lost: bool,
    /// Whether its last message has arrived.
    ended: bool,
}

impl Channel {
    fn send(&mut self, to: usize, tag: Tag, bytes: Vec<u8>) {
        self.reap();
        self.backlog += bytes.len() + OVERHEAD_BYTES;
        self.since_receipt += bytes.len() + OVERHEAD_BYTES;
        let synchronous: bool = self.since_receipt >= RECEIPT_BYTES;
        self.since_receipt = if synchronous { 0 } else { self.since_receipt };
        self.sends.push_back(Transfer::send(to, tag, bytes, synchronous));
    }

    fn reap(&mut self) {
        while let Some(sent) = self.sends.front_mut().and_then(Transfer::finish) {
            self.backlog -= sent.len() + OVERHEAD_BYTES;
            self.sends.pop_front();
        }
    }

    /// Whether no request is unfinished, and no message is still to come.
    fn is_drained(&self) -> bool {
        self.ended && self.sends.is_empty() && self.receives.is_empty()
    }
}

/// All calls of MPI go through this, under one lock.
struct Channels {
    rank: usize,
    by_rank: Vec<Channel>,
    /// The ranks from which a receive is under way.
    receiving: Vec<usize>,
    arrived: VecDeque<Arrival>,
    pauses: PauseDetector,
}

impl Channels {
    fn poll(&mut self) {
        while let Some((from, tag, transfer)) = Transfer::receive() {
            let channel: &mut Channel = &mut self.by_rank[from];
            channel.silence = 0;
            if channel.receives.is_empty() {
                self.receiving.push(from);
            }
            channel.receives.push_back((tag, transfer));
        }
        self.receiving.retain(|&from: &usize| {
            let channel: &mut Channel = &mut self.by_rank[from];
            while let Some(mut bytes) =
                channel.receives.front_mut().and_then(|(_, transfer)| transfer.finish())
            {
                match channel.receives.pop_front().map(|(tag, _): (Tag, Transfer)| tag) {
                    Some(Tag::Last) if channel.pieces.is_empty() => {
                        self.arrived.push_back(Arrival::Frame(from, bytes))
                    }
                    Some(Tag::Last) => {
                        channel.pieces.append(&mut bytes);
                        self.arrived.push_back(Arrival::Frame(from, std::mem::take(&mut channel.pieces)));
                    }
                    Some(Tag::End) => {
                        channel.ended = true;
                        self.arrived.push_back(Arrival::Lost(from));
                    }
                    _ => channel.pieces.append(&mut bytes),
                }
            }
            !channel.receives.is_empty()
        });
    }

    /// A heartbeat is an empty piece.
    fn beat(&mut self, missed_limit: u32) {
        self.pauses.beat();
        self.poll();
        for (rank, channel) in self.by_rank.iter_mut().enumerate() {
            if rank != self.rank && !channel.lost && !channel.ended {
                channel.send(rank, Tag::Piece, Vec::new());
                channel.silence += 1;
                channel.lost = channel.silence > missed_limit;
                self.arrived.extend(channel.lost.then_some(Arrival::Lost(rank)));
            }
        }
    }

    /// The other ranks that are not lost.
    fn others(&mut self) -> impl Iterator<Item = (usize, &mut Channel)> {
        self.by_rank.iter_mut().enumerate().filter(|(rank, channel)| *rank != self.rank && !channel.lost)
    }
}

/// Tells every rank that this one has sent its last message, and takes in what they send up to theirs.
/// Returns whether every request has then finished, as `MPI_Finalize` requires.
fn drain(channels: &Mutex<Channels>, missed_limit: u32) -> bool {
    lock(channels).others().for_each(|(rank, channel)| channel.send(rank, Tag::End, Vec::new()));
    let mut last_beat: Instant = Instant::now();
    loop {
        let mut channels: MutexGuard<'_, Channels> = lock(channels);
        channels.poll();
        let is_beat: bool = last_beat.elapsed() >= HEARTBEAT;
        if is_beat {
            last_beat = Instant::now();
        }
        for (_, channel) in channels.others() {
            channel.reap();
            channel.silence += u32::from(is_beat);
            channel.lost = channel.silence > missed_limit && !channel.is_drained();
        }
        if channels.others().all(|(_, channel)| channel.is_drained()) {
            return channels.by_rank.iter().all(|channel: &Channel| !channel.lost);
        }
        drop(channels);
        thread::sleep(LONGEST_SLEEP);
    }
}

/// The ranks that `mpirun` started.
///
/// A thread beside the run sends heartbeats, so a rank counts as lost only if its process or its host
/// is gone or stopped, however long its handlers take.
pub struct Mpi {
    rank: usize,
    ranks: usize,
    host: String,
    program_checksum: Option<u32>,
    channels: Arc<Mutex<Channels>>,
    /// The thread sends heartbeats until `open` is dropped, and then gives the outcome of [`drain`].
    heartbeat: Option<JoinHandle<bool>>,
    open: Option<Sender<()>>,
    universe: Option<Universe>,
    /// MPI must be finalised on the thread that initialised it.
    not_send: PhantomData<*const ()>,
}

impl Mpi {
    /// Initialises MPI, which a process can do once. A rank that is silent for `timeout` is lost.
    pub fn start(timeout: Duration) -> Result<Mpi, Error> {
        let fail = |cause: &str| -> Error { Error::System(format!("cannot start MPI: {cause}")) };
        // No heartbeat is due yet, however long this takes.
        let program_checksum: Option<u32> = checksum_of_this_program().ok();
        let (universe, threading): (Universe, Threading) =
            mpi::initialize_with_threading(Threading::Serialized)
                .ok_or_else(|| fail("this process has done so before"))?;
        if threading < Threading::Serialized {
            return Err(fail("the library lacks MPI_THREAD_SERIALIZED; use a build of it with threads"));
        }
        let (rank, ranks): (usize, usize) =
            (universe.world().rank() as usize, universe.world().size() as usize);
        let host: String =
            mpi::environment::processor_name().map_err(|_| fail("the host's name is not UTF-8"))?;
        let by_rank: Vec<Channel> = (0..ranks).map(|_| Channel::default()).collect();
        let missed_limit: u32 = (timeout.div_duration_f64(HEARTBEAT).ceil() as u32).max(2);
        let pauses = PauseDetector::new(HEARTBEAT * missed_limit);
        let channels = Channels { rank, by_rank, receiving: Vec::new(), arrived: VecDeque::new(), pauses };
        let channels: Arc<Mutex<Channels>> = Arc::new(Mutex::new(channels));
        let ((open, closed), shared) = (mpsc::channel::<()>(), Arc::clone(&channels));
        let beat = move || {
            while closed.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
                lock(&shared).beat(missed_limit);
            }
            drain(&shared, missed_limit)
        };
        let heartbeat: JoinHandle<bool> =
            thread::Builder::new().spawn(beat).map_err(|error| fail(&error.to_string()))?;
        Ok(Mpi {
            rank,
            ranks,
            host,
            program_checksum,
            channels,
            heartbeat: Some(heartbeat),
            open: Some(open),
            universe: Some(universe),
            not_send: PhantomData,
        })
    }
}

fn checksum_of_this_program() -> io::Result<u32> {
    let mut program = BufReader::with_capacity(1 << 16, File::open(std::env::current_exe()?)?);
    let mut hasher = crc32fast::Hasher::new();
    while !program.fill_buf()?.is_empty() {
        hasher.update(program.buffer());
        program.consume(program.buffer().len());
    }
    Ok(hasher.finalize())
}

fn lock(channels: &Mutex<Channels>) -> MutexGuard<'_, Channels> {
    channels.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Transport for Mpi {
    fn rank(&self) -> usize {
        self.rank
    }

    fn ranks(&self) -> usize {
        self.ranks
    }

    fn host(&self) -> String {
        self.host.clone()
    }

    fn send(&mut self, to: usize, mut frame: Vec<u8>) {
        let channel: &mut Channel = &mut lock(&self.channels).by_rank[to];
        if self.open.is_none() {
            return;
        }
        if frame.len() > PIECE_BYTES {
            let last: Vec<u8> = frame.split_off(frame.len() - PIECE_BYTES);
            frame.chunks(PIECE_BYTES).for_each(|piece: &[u8]| channel.send(to, Tag::Piece, piece.to_vec()));
            frame = last;
        }
        channel.send(to, Tag::Last, frame);
    }

    fn receive(&mut self) -> Option<Arrival> {
        let mut channels: MutexGuard<'_, Channels> = lock(&self.channels);
        if channels.arrived.is_empty() {
            channels.poll();
        }
        channels.arrived.pop_front()
    }

    fn is_congested(&mut self, to: usize) -> bool {
        let channel: &mut Channel = &mut lock(&self.channels).by_rank[to];
        if channel.backlog > WINDOW_BYTES {
            channel.reap();
        }
        channel.backlog > WINDOW_BYTES
    }

    fn wait(&mut self, attempts: u32) {
        match attempts.checked_sub(YIELDS) {
            None => thread::yield_now(),
            Some(sleeps) => {
                thread::sleep((Duration::from_micros(5) * sleeps.saturating_add(4)).min(LONGEST_SLEEP))
            }
        }
    }

    fn was_paused(&mut self) -> bool {
        lock(&self.channels).pauses.take()
    }

    fn program_checksum(&self) -> Option<u32> {
        self.program_checksum
    }

    fn crash_warning(&self) -> Option<String> {
        let _one_call_at_a_time: MutexGuard<'_, Channels> = lock(&self.channels);
        let library: String = mpi::environment::library_version().ok()?;
        let major: u32 = library.strip_prefix("Open MPI v")?.split('.').next()?.parse().ok()?;
        (major >= 5).then(|| {
            format!(
                "Open MPI {major} ends every rank when one crashes that it reaches over TCP, so replicas cannot \
                 mask such a crash; use Open MPI 4, or write snapshots to resume from"
            )
        })
    }

    fn close(&mut self) {
        self.open = None;
    }
}

impl Drop for Mpi {
    fn drop(&mut self) {
        self.close();
        // `MPI_Finalize` waits for all ranks, which is for ever if one is lost. After a panic the others may
        // run on for long, so this rank does not wait for their last messages either.
        let heartbeat: Option<JoinHandle<bool>> = self.heartbeat.take().filter(|_| !thread::panicking());
        if !heartbeat.is_some_and(|heartbeat: JoinHandle<bool>| heartbeat.join().unwrap_or(false)) {
            std::mem::forget(self.universe.take());
        }
    }
}
