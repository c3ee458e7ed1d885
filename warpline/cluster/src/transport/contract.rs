//! What every transport must do.

/// One rank's end of a network. No method but [`wait`](Self::wait) may block.
///
/// Frames from one rank to another arrive once and in order, unless one of the two is lost. They
/// may arrive damaged, and at any time.
pub trait Transport: 'static {
    /// The number of this rank, from 0.
    fn rank(&self) -> usize;

    /// The number of ranks.
    fn ranks(&self) -> usize;

    /// A name that is the same for all ranks on this host, and for no other.
    fn host(&self) -> String;

    /// Starts to send `frame` to another rank.
    fn send(&mut self, to: usize, frame: Vec<u8>);

    /// The next thing that has arrived, if any. It also moves earlier sends along.
    fn receive(&mut self) -> Option<Arrival>;

    /// Whether rank `to` has yet to take so much that further frames should be held back.
    fn is_congested(&mut self, to: usize) -> bool;

    /// Lets a moment pass. The caller has found nothing to receive `attempts` times in a row.
    fn wait(&mut self, attempts: u32);

    /// Whether, since the last call, this process has stood still for so long that the others may have been told
    /// that it is [lost](Arrival::Lost). A transport that takes silence for a loss must report that. It is asked often.
    fn was_paused(&mut self) -> bool {
        false
    }

    /// A checksum of the program that this rank runs, if it is known. Ranks whose checksums differ are refused.
    fn program_checksum(&self) -> Option<u32> {
        None
    }

    /// If the crash of one rank can take the others down with it: when, and what to do about it.
    fn crash_warning(&self) -> Option<String> {
        None
    }

    /// All ranks have finished or are lost, so from now on silence means nothing.
    fn close(&mut self) {}
}

/// What a [`Transport`] receives.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Arrival {
    /// A frame from this rank.
    Frame(usize, Vec<u8>),
    /// This rank has crashed, or has been silent for too long. Every crash must be reported.
    Lost(usize),
}
