//! Brings states and events to the lead ranks a little at a time, so that no rank holds them all.

use serde::Serialize;
use serde::de::DeserializeOwned;
use warpline_core::internal::Lp;
use warpline_core::{Envelope, Error, LpId, Model, Portable};
use warpline_engine::Engine;

use crate::audit::check_whole;
use crate::codec;
use crate::member::Member;

/// About so many bytes travel in one round.
const ROUND_BYTES: usize = 1 << 20;

/// Sends `bytes` to the lead site, and calls `visit` there on the values in those of all sites.
/// Every rank learns how many bytes that was.
fn gather_values<T: DeserializeOwned>(
    member: &Member,
    bytes: &[u8],
    mut visit: impl FnMut(T),
) -> Result<usize, Error> {
    let length: Vec<u8> = codec::encode(&bytes.len())?;
    let parts: Vec<Vec<u8>> =
        member.link().exchange(&|site: usize| [&length[..], if site == 0 { bytes } else { &[] }].concat())?;
    parts.iter().try_fold(0, |total: usize, part: &Vec<u8>| {
        let mut rest: &[u8] = part;
        let length: usize = codec::take(&mut rest)?;
        codec::take_all(rest, &mut visit).map(|()| total + length)
    })
}

/// Calls `visit`, in the lead ranks, on every LP of the run in the order of ids.
pub fn gather_lps<M: Model<State: Serialize + DeserializeOwned>>(
    member: &Member,
    engine: &Engine<M>,
    visit: &mut dyn FnMut(Lp<M::State>),
) -> Result<(), Error> {
    let (mut next, mut count): (LpId, u32) = (0, 1);
    while next < engine.plan().lps() {
        let end: LpId = next.saturating_add(count).min(engine.plan().lps());
        let mut bytes: Vec<u8> = Vec::new();
        for id in std::mem::replace(&mut next, end)..end {
            engine.lp(id).map_or(Ok(()), |lp: &Lp<M::State>| codec::put(&mut bytes, &(id, lp)))?;
        }
        let mut lps: Vec<(LpId, Lp<M::State>)> = Vec::new();
        let total: usize = gather_values(member, &bytes, |lp| lps.push(lp))?;
        lps.sort_by_cached_key(|&(id, _): &(LpId, Lp<M::State>)| id);
        lps.into_iter().for_each(|(_, lp): (LpId, Lp<M::State>)| visit(lp));
        count = (u64::from(count) * ROUND_BYTES as u64 / total.max(ROUND_BYTES / 8) as u64).max(1) as u32;
    }
    Ok(())
}

/// Like [`gather_lps`], but fails if a state would not arrive whole.
pub fn gather_whole_lps<M: Portable>(
    member: &Member,
    engine: &Engine<M>,
    visit: &mut dyn FnMut(Lp<M::State>),
) -> Result<(), Error> {
    (0..engine.plan().lps()).filter_map(|id| engine.lp(id)).try_for_each(|lp| check_whole(lp.state()))?;
    gather_lps(member, engine, visit)
}

/// Calls `visit`, in the lead ranks, on every pending event of the run.
pub fn gather_events<M: Model<Event: Serialize + DeserializeOwned>>(
    member: &Member,
    engine: &Engine<M>,
    visit: &mut dyn FnMut(Envelope<M::Event>),
) -> Result<(), Error> {
    let mut own: Vec<Envelope<M::Event>> = Vec::new();
    engine.for_each_pending(|event: &Envelope<M::Event>| own.push(event.clone()));
    // Replicas must send the same bytes.
    own.sort_by_cached_key(Envelope::key);
    loop {
        let mut bytes: Vec<u8> = Vec::new();
        while let Some(event) = own.pop_if(|_| bytes.len() < ROUND_BYTES) {
            codec::put(&mut bytes, &event)?;
        }
        if gather_values(member, &bytes, &mut *visit)? == 0 {
            return Ok(());
        }
    }
}
