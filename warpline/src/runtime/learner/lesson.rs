//! Turns a finished look into a placement and a bet, as far as a change is expected to pay.

use warpline_core::LpId;
use warpline_core::strategy::Plan;
use warpline_engine::{Bet, Break};

use super::graph::Graph;
use super::judge::{Judge, SENDS_PER_LP};
use super::knowledge::Knowledge;
use super::odds::WINDOWS;
use super::prices::{Prices, allocations_per_clone};
use super::{Look, Occasion, Standing, placement};
use crate::runtime::engine::AnyEngine;

/// The share of the expected time that may go on moving.
const MOVE_SHARE: f64 = 0.1;
/// A new placement must be expected to take at most this share of the time of the present one. The second
/// holds if that is in blocks, which need no table to route by.
const BETTER: (f64, f64) = (0.97, 0.92);
/// After a placement that was no better, the next is tried when this multiple of the events has run. The second
/// holds if none has ever been better.
const RETRY: (u64, u64) = (2, 50);
/// If waiting makes the workers this many times as slow under a learnt placement, the activity moves about. Each worker then
/// gets this multiple of the regions, up to the most.
const UNEVEN: f64 = 1.33;
const REGIONS: (u32, u32) = (4, 64);
/// A declared lookahead needs no bet beside it if that would be no more than this multiple of it.
const WIDER: f64 = 1.5;
/// With fewer pending events for each worker than this, no placement can keep them busy.
const FEWEST_PENDING: usize = 8;
/// An event of a lagging LP passes a queue of its own, and so weighs this much more than another.
const LAG_WEIGHT: f64 = 1.5;
/// The most rare, quick links that are remembered from look to look.
const MOST_KNOWN: usize = 4096;
/// A lagging LP may break the bet this number of times before it lags no more.
const BREAKS_BY_A_LAGGARD: usize = 3;
/// A model has many events with equal times if there is one for this number of sends.
const SENDS_PER_TIE: usize = 1000;
/// States are slow to save if a clone takes as long as this number of allocations.
const SLOW_CLONE: f64 = 2.0;

pub(super) struct Lesson {
    /// A better placement, if there is one.
    pub plan: Option<Plan>,
    pub bet: Option<Bet>,
    /// The sends that a thorough look should take next, if one is worth its cost.
    pub needed_sends: Option<usize>,
}

/// What outlasts a look.
pub(super) struct Memory {
    places: bool,
    is_rash: bool,
    /// Quick links that earlier looks or broken bets have shown, and that a later sample may miss.
    known: Vec<(LpId, LpId, f32)>,
    /// The LPs that late events have reached, and the lagging LPs that have sent them, once for each time.
    victims: Vec<LpId>,
    culprits: Vec<LpId>,
    /// The widest lookahead that may still be tried.
    widest: f64,
    is_cautious: bool,
    pub saves_slowly: bool,
    regions: u32,
    /// The number of workers that it has placed the LPs on, or 0.
    placed_on: usize,
    /// The events from which a partition may be tried.
    partition_from: u64,
}

impl Memory {
    pub fn new(places: bool, is_rash: bool) -> Memory {
        let (known, victims, culprits) = Default::default();
        let (widest, regions, partition_from) = (f64::MAX, 1, 0);
        let (is_cautious, saves_slowly, placed_on) = (false, false, 0);
        Memory {
            places,
            is_rash,
            known,
            victims,
            culprits,
            widest,
            is_cautious,
            saves_slowly,
            regions,
            placed_on,
            partition_from,
        }
    }

    /// Takes note of `breaks`, and returns `bet` with an exception for each LP that they have reached.
    pub fn mend(&mut self, bet: Option<&Bet>, breaks: &[Break]) -> Option<Bet> {
        let mut bet = bet?.clone();
        for &Break { from, to } in breaks {
            if bet.lagging.contains(&from) {
                self.culprits.push(from);
                continue;
            }
            // Late events and rollbacks spread less far within a narrower lead or lookahead.
            if self.victims.len() % 4 == 3 && !bet.is_plain() {
                self.widest = if bet.border.is_empty() { bet.lookahead } else { bet.lead } / 2.0;
            }
            self.victims.push(to);
            if bet.border.contains(&to) {
                match bet.border.contains(&from) {
                    true => bet.lookahead /= 2.0,
                    false => bet.border.push(from),
                }
                self.known.push((from, to, 0.0));
                continue;
            } else if !bet.border.is_empty() {
                bet.border.push(to);
                continue;
            }
            // The first LP that is logged may send late itself, by as much as the lookahead.
            bet.lookahead /= if bet.logged.is_empty() { 2.0 } else { 1.0 };
            self.known.push((from, to, 0.0));
            bet.logged.push(to);
        }
        Some(bet)
    }

    pub fn study(&mut self, look: Look, engine: &dyn AnyEngine, now: Standing, may_bet: bool) -> Lesson {
        let plan = engine.plan();
        self.is_cautious |= look.sample.is_cautious;
        let allocations =
            if self.is_rash { SLOW_CLONE } else { allocations_per_clone(&look.sample.sends, engine) };
        self.saves_slowly = allocations >= SLOW_CLONE;
        let (density, declared) = (density(&look, engine.time(), now), engine.declared_lookahead(plan));
        let needs_bet = declared == 0.0 || declared * density < WINDOWS[1] || self.is_rash;
        let mut lesson = Lesson { plan: None, bet: None, needed_sends: None };
        if !needs_bet && !self.places {
            return lesson;
        }
        let Look { occasion, workers, sample, began, .. } = look;
        let is_spread = occasion == Occasion::Spread;
        let mut graph = Graph::new(plan.lps(), &sample.sends);
        let has_ties = sample.ties * SENDS_PER_TIE > sample.sends.len();
        drop(sample);
        let is_thorough = graph.sends >= SENDS_PER_LP.0 * graph.len() || occasion == Occasion::Thorough;
        self.known.iter().for_each(|&(from, to, delay)| graph.add_known(from, to, delay));
        graph.add_declared(if needs_bet { engine.declared_links() } else { &[] });
        let victims = self.victims.iter().map(|&lp| graph.node(lp)).collect();
        let lagging =
            Vec::from_iter(engine.bet().iter().flat_map(|bet| &bet.lagging).map(|&lp| graph.node(lp)));
        graph.add_load(&lagging, LAG_WEIGHT);

        let Memory { widest, saves_slowly, is_rash, .. } = *self;
        let prices = Prices::new((began, now), workers, allocations, is_rash);
        let may_move = prices.moving(plan.lps() as usize + engine.pending()) <= MOVE_SHARE;
        let mut judge = Judge {
            graph: &graph,
            known: Knowledge {
                density,
                workers,
                widest,
                held: engine.bet().filter(|bet| bet.is_plain() && is_spread).map(|bet| bet.lookahead),
                declared,
                has_ties,
                is_thorough,
                is_spread,
                victims,
                lagging,
                talkers: self.talkers(),
                saves_slowly,
                is_rash,
            },
            prices,
            bets: may_bet && !self.is_cautious && needs_bet && (may_move || engine.bet().is_some()),
            least_bet: if is_rash { 0.0 } else { WIDER * declared },
        };
        let mut chosen = judge.weigh(graph.lps.iter().map(|&lp| plan.worker_of(lp) as u32).collect());
        judge.known.held = None;
        // The waits of the workers say more about their balance than a sample does.
        let waiting = 1.0 + (now.idle - began.idle) / (now.busy - began.busy);
        let has_placed = self.placed_on == workers;
        chosen.imbalance = chosen.imbalance.min(waiting);
        if has_placed && is_spread && waiting > UNEVEN {
            (self.regions, chosen.imbalance) = ((self.regions * REGIONS.0).min(REGIONS.1), waiting);
        }

        let is_due = match occasion {
            // A moment says little about the loads, so it moves placed LPs only to make a bet possible.
            Occasion::Break => chosen.odds.is_none() && judge.bets,
            Occasion::First if has_placed => chosen.odds.is_none() && judge.bets,
            _ => now.events >= self.partition_from,
        };
        let better = if plan.is_blocks() { BETTER.1 } else { BETTER.0 };
        let is_busy = engine.pending() >= FEWEST_PENDING * workers;
        let sends = match self.places {
            true if is_rash || occasion == Occasion::Thorough => Some(graph.sends),
            true if is_due && may_move && is_busy && chosen.time() * better > 1.0 => {
                judge.sends_to_place(&chosen, plan.lps())
            }
            _ => None,
        };
        let mut has_moved = false;
        if sends.is_some() && (is_thorough || is_rash) {
            let placed = judge.weigh(placement::place(&graph, workers, self.regions, WINDOWS[1] / density));
            if placed.time() < better * chosen.time() || (is_rash && placed.parts != chosen.parts) {
                (has_moved, self.placed_on, chosen) = (true, workers, placed);
            } else if !has_placed || chosen.odds.is_some() {
                self.partition_from = if has_placed { RETRY.0 } else { RETRY.1 } * now.events;
            }
        } else {
            lesson.needed_sends = sends;
        }
        if self.placed_on == workers
            && may_move
            && let Some(mended) = judge.without_strays(&chosen)
        {
            (has_moved, chosen, lesson.needed_sends) = (true, mended, None);
        }
        if has_moved {
            // An LP that the sample has missed stays where it is.
            let mut table = Vec::from_iter((0..plan.lps()).map(|lp| plan.worker_of(lp) as u32));
            graph.lps.iter().zip(&chosen.parts).for_each(|(&lp, &part)| table[lp as usize] = part);
            lesson.plan = Some(Plan::new(table, workers));
        }
        if let Some(odds) = chosen.odds {
            self.remember(&graph, &chosen.parts, &odds.bet);
            lesson.bet = Some(odds.bet);
        }
        lesson
    }

    fn talkers(&self) -> Vec<LpId> {
        let breaks = |lp: &LpId| self.culprits.iter().filter(|culprit| *culprit == lp).count();
        self.culprits.iter().copied().filter(|lp| breaks(lp) >= BREAKS_BY_A_LAGGARD).collect()
    }

    /// Keeps the links across the cut that are quicker than `bet`, and were so rare that the next look may miss them.
    fn remember(&mut self, graph: &Graph, parts: &[u32], bet: &Bet) {
        let cut = graph.between().filter(|edge| parts[edge.from] != parts[edge.to]);
        let rare = cut.filter(|edge| {
            (1..=2).contains(&edge.sends()) && f64::from(edge.least.delay) < bet.lookahead + bet.lead
        });
        let links = rare.map(|edge| (graph.lps[edge.from], graph.lps[edge.to], edge.least.delay));
        let room = MOST_KNOWN.saturating_sub(self.known.len());
        self.known.extend(links.filter(|link| !bet.lagging.contains(&link.1)).take(room));
    }
}

/// The events of one worker in a unit of simulated time, where events are. That is infinite if many have one time.
fn density(look: &Look, time: f64, now: Standing) -> f64 {
    let events = now.events.saturating_sub(look.began.events).max(1) as f64;
    let mean = events / look.workers as f64 / (time - look.sampling.since).max(0.0);
    let mut densities = look.sample.densities.clone();
    densities.sort_by(f64::total_cmp);
    densities.get(densities.len() / 2).map_or(mean, |median| median.max(mean))
}
