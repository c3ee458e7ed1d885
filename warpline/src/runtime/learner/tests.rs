//! What made-up samples teach.

use warpline_engine::SampledSend;

use super::graph::Graph;
use super::knowledge::Knowledge;
use super::{odds, placement};

const LPS: u32 = 4000;

/// A graph of `sends`, each with its sender, its receiver and its delay, and the half of the LPs that each node is in.
fn sample(sends: impl Iterator<Item = (u32, u32, f32)>) -> (Graph, Vec<u32>) {
    let send = |(from, to, delay)| SampledSend { from, to, time: 0.0, delay, is_onward: true };
    let graph = Graph::new(LPS, &Vec::from_iter(sends.map(send)));
    let parts = graph.lps.iter().map(|lp| 2 * lp / LPS).collect();
    (graph, parts)
}

/// The lookahead that is bet on a sparse sample. Its sends within the halves have delays from 0 to 10, and this number
/// of `crossing` ones have delays from 5 on, with no floor.
fn bet(crossing: u32, is_spread: bool, held: Option<f64>) -> Option<f64> {
    let within = (0..1000).map(|lp| (lp, lp + 1, (lp + 1) as f32 / 100.0));
    let across = (0..crossing).map(|lp| (lp, LPS - 1 - lp, 5.0 * 1.3_f32.powi(lp as i32)));
    let (graph, parts) = sample(within.chain(across));
    let (victims, lagging, talkers) = Default::default();
    let known = Knowledge {
        density: 2048.0,
        workers: 2,
        widest: f64::MAX,
        held,
        declared: 0.0,
        has_ties: true,
        is_thorough: false,
        is_spread,
        victims,
        lagging,
        talkers,
        saves_slowly: false,
        is_rash: false,
    };
    odds::best(&graph, &parts, &known).map(|odds| odds.bet.lookahead)
}

#[test]
fn a_sparse_sample_is_bet_on_only_if_quick_sends_across_the_cut_would_have_shown() {
    assert_eq!([0, 9, 11].map(|crossing| bet(crossing, false, None)), [None, None, Some(0.95)]);
    assert_eq!([0, 9].map(|crossing| bet(crossing, true, None)), [Some(0.95), None]);
}

#[test]
fn a_bet_that_has_held_stays_until_a_sample_refutes_it() {
    assert_eq!([1.9, 5.7].map(|held| bet(3, true, Some(held))), [Some(1.9), None]);
}

#[test]
fn a_few_strays_go_to_the_worker_that_they_mostly_talk_to() {
    let moved = |others: &[u32], strays: u32| {
        let chain = (0..200).map(|lp| (lp, lp + 1, 1.0));
        let talk = (1..=strays).flat_map(|stray| others.iter().map(move |&lp| (LPS - stray, lp, 1.0)));
        let (graph, parts) = sample(chain.chain(talk));
        let homes = placement::without_strays(&graph, &parts).unwrap_or(parts.clone());
        Vec::from_iter(
            (0..graph.len()).filter(|&node| homes[node] != parts[node]).map(|node| graph.lps[node]),
        )
    };
    assert_eq!(moved(&[1, 2], 3), [LPS - 1, LPS - 2, LPS - 3]);
    assert_eq!(moved(&[1, 2, 3, 4, 3000], 1), [LPS - 1]);
    assert!([moved(&[1], 1), moved(&[1, 2, 3, 3000], 1), moved(&[1, 2], 9)].iter().all(Vec::is_empty));
}
