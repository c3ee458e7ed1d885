//! Holds a queue or an agenda against a sorted reference.

use std::collections::BTreeSet;

use warpline::strategy::Queue;
use warpline::{Envelope, Key, LpId};

use super::script::{after, steps};
use crate::dice::Dice;
use crate::failure::{Fault, Rule};
use crate::supervisor::calling;
use crate::token::{Register, Token};

/// The number of an event, which tells those with equal keys apart.
pub(super) type Numbered = (u64, Token);
type Event = Envelope<Numbered>;

/// The ids of a worker's LPs need not start at 0.
const FIRST_LP: LpId = 1000;

const LEAST_FIRST: Rule = Rule("a pop must remove the least key, if that is below the limit");
const LEAST_OF_ITS_LP: Rule =
    Rule("a pop must remove the least key of some LP, if any key is below the limit");
const EXACT_EARLIEST: Rule = Rule("`earliest` must be the least key of all");
const FLOOR: Rule =
    Rule("no event may be before `floor`, which must be exact if there is none or a pop has found none");
const EACH_ONCE: Rule = Rule("each event must be held, counted and visited once from its push to its pop");

/// The order in which events must come out.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    Exact,
    WithinLp,
    /// Within each LP, after a call of `relax`.
    Relaxed,
}

/// How the times of new events lie around that of the last one popped.
#[derive(Clone, Copy, Debug)]
enum Spread {
    Uniform,
    Tied,
    Ticks,
    Bimodal,
    /// Before the present, as after a rollback.
    Earlier,
    /// The very key that was last popped or pushed.
    SameKey,
    /// From the least float to the greatest.
    Extreme,
}

#[derive(Clone, Copy, Debug)]
enum Call {
    Push(usize, Spread, f64),
    Pop(usize),
    /// Pops one and pushes one, this number of times.
    Hold(usize, Spread, f64),
    /// Pops up to the key of the event with this rank.
    PopBefore(usize),
    Earliest,
    Floor,
    ForEach,
    /// Takes out one in this number of events.
    Extract(usize),
}

impl Call {
    fn decode([call, count, spread, scale]: [u8; 4]) -> Call {
        use Spread::{Bimodal, Earlier, Extreme, SameKey, Ticks, Tied, Uniform};
        // Mostly a few, and now and then up to a thousand.
        let count: usize = (1 + usize::from(count / 8)).pow(if call % 4 == 3 { 2 } else { 1 });
        let spread: Spread =
            [Uniform, Uniform, Tied, Ticks, Bimodal, Earlier, SameKey, Extreme][usize::from(spread / 32)];
        let scale: f64 = [1.0, 1.0, 1.0, 1.0, 30.0, 1e-3, 1e9, 1e-12][usize::from(scale / 32)];
        match call / 32 {
            0..=2 => Call::Push(count, spread, scale),
            3 => Call::Pop(count),
            4 => Call::Hold(count * 2, spread, scale),
            5 => Call::PopBefore(count - 1),
            6 if call % 2 == 0 => Call::Earliest,
            6 => Call::Floor,
            _ if call % 2 == 0 => Call::ForEach,
            _ => Call::Extract(1 + count % 8),
        }
    }
}

struct Trial {
    pending: Box<dyn Queue<Numbered>>,
    order: Order,
    /// Key, slot and number of each event; and the same with the slot first.
    sorted: BTreeSet<(Key, usize, u64)>,
    by_slot: BTreeSet<(usize, Key, u64)>,
    slots: usize,
    register: Register,
    dice: Dice,
    now: f64,
    last: Key,
    pushed: u64,
}

/// The calls to make.
#[derive(Clone, Copy)]
pub(super) enum Calls<'a> {
    /// Those that these bytes choose.
    Script(&'a [u8]),
    /// Those that fill the queue with this number of events, work on it at that size, and empty it.
    Fill(usize),
}

impl Calls<'_> {
    fn list(self) -> Vec<Call> {
        use Spread::{Bimodal, Earlier, SameKey, Ticks, Tied, Uniform};
        match self {
            Calls::Script(script) => {
                let mut calls: Vec<Call> = steps(script).map(Call::decode).collect();
                // Half of the scripts leave their events to be dropped with the queue.
                calls.extend(calls.len().is_multiple_of(2).then_some(Call::Pop(usize::MAX)));
                calls
            }
            // Ties come first and last, so that some are there whenever the queue grows, and some come after.
            Calls::Fill(size) => vec![
                Call::Push(size / 4, Ticks, 1.0),
                Call::Push(size / 4, Uniform, 8.0),
                Call::Push(size / 4, Bimodal, 1.0),
                Call::Push(size - size / 4 * 3, Tied, 3.0),
                Call::ForEach,
                Call::Hold(size / 4, Ticks, 1.0),
                Call::PopBefore(size / 4 * 2),
                Call::Push(size / 16, Earlier, 2.0),
                Call::Push(size / 64, SameKey, 1.0),
                Call::Floor,
                Call::Earliest,
                Call::Extract(5),
                Call::Pop(usize::MAX),
            ],
        }
    }
}

pub(super) fn follow(
    mut pending: Box<dyn Queue<Numbered>>,
    slots: usize,
    order: Order,
    chosen: Calls<'_>,
) -> Result<(), Fault> {
    let (register, mut calls): (Register, Vec<String>) = Default::default();
    if order == Order::Relaxed {
        pending.relax();
        calls.push("Relax".to_owned());
    }
    let mut trial: Trial = Trial {
        pending,
        order,
        sorted: BTreeSet::new(),
        by_slot: BTreeSet::new(),
        slots,
        register: register.clone(),
        dice: Dice::new(0),
        now: 0.0,
        last: Key::new(0.0, 1, 0, 0, 0),
        pushed: 0,
    };
    for call in chosen.list() {
        calls.push(format!("{call:?}"));
        trial.call(call).map_err(|fault| after(&calls, fault))?;
    }
    calling("`drop`");
    drop(trial);
    register.audit().map_err(|fault| after(&calls, fault))
}

impl Trial {
    /// Only [`Call::Earliest`] asks for the least key, as that may tidy a queue up and hide a fault.
    fn call(&mut self, call: Call) -> Result<(), Fault> {
        calling("a call that looks at the events or extracts some");
        match call {
            Call::Push(count, spread, scale) => (0..count).for_each(|_| self.push(spread, scale)),
            Call::Pop(count) => {
                (0..count.min(self.sorted.len() + 1)).try_for_each(|_| self.pop(None).map(drop))?
            }
            Call::Hold(count, spread, scale) => {
                let watches_floor: bool = self.dice.below(2) == 0;
                for _ in 0..count {
                    self.pop(None)?;
                    self.push(spread, scale);
                    // A floor may be wrong only for a moment, such as just after a queue has tidied itself up.
                    if watches_floor {
                        self.check_floor()?;
                    }
                }
            }
            Call::PopBefore(rank) => {
                let limit: Key = self.sorted.iter().nth(rank).map_or(Key::NEVER, |event| event.0);
                while self.pop(Some(limit))? {}
                // Not always, as this too may tidy a queue up.
                if rank % 2 == 0 {
                    FLOOR.same("`floor`", self.pending.floor(), self.least_time())?;
                }
            }
            Call::Earliest => EXACT_EARLIEST.same("`earliest`", self.pending.earliest(), self.least())?,
            Call::Floor => self.check_floor()?,
            Call::Extract(one_in) => self.extract(one_in as u64)?,
            Call::ForEach => {
                let mut seen: Vec<(Key, usize, u64)> = Vec::new();
                self.pending.for_each(&mut |event: &Event| seen.push(entry(event)));
                seen.sort_unstable();
                if !seen.iter().eq(&self.sorted) {
                    return Err(EACH_ONCE.broken(format!(
                        "`for_each` did not visit each of the {} events once",
                        self.sorted.len()
                    )));
                }
            }
        }
        // The hint may be anything, but asking for it must do no harm.
        self.pending.upcoming();
        EACH_ONCE.same(
            "`(len, is_empty)`",
            (self.pending.len(), self.pending.is_empty()),
            (self.sorted.len(), self.sorted.is_empty()),
        )
    }

    fn extract(&mut self, one_in: u64) -> Result<(), Fault> {
        let Some(events) = self.pending.extract(&|event: &Event| event.event().0.is_multiple_of(one_in))
        else {
            return Ok(());
        };
        let mut taken: Vec<(Key, usize, u64)> = events.iter().map(entry).collect();
        taken.sort_unstable();
        self.by_slot.retain(|event| !event.2.is_multiple_of(one_in));
        match self.sorted.extract_if(.., |event| event.2.is_multiple_of(one_in)).eq(taken) {
            true => Ok(()),
            false => {
                Err(EACH_ONCE
                    .broken("`extract` did not return just the events that it was asked for".to_owned()))
            }
        }
    }

    fn least(&self) -> Option<Key> {
        self.sorted.first().map(|event: &(Key, usize, u64)| event.0)
    }

    fn check_floor(&mut self) -> Result<(), Fault> {
        let (floor, least): (f64, f64) = (self.pending.floor(), self.least_time());
        if floor < least && least.is_finite() { Ok(()) } else { FLOOR.same("`floor`", floor, least) }
    }

    fn least_time(&self) -> f64 {
        self.least().map_or(f64::INFINITY, |key: Key| key.time())
    }

    fn push(&mut self, spread: Spread, scale: f64) {
        if self.slots == 0 {
            return;
        }
        let dice: &mut Dice = &mut self.dice;
        let unit: f64 = dice.below(1 << 30) as f64 / f64::from(1 << 30);
        let time: f64 = match spread {
            Spread::Uniform => self.now + scale * unit,
            Spread::Tied | Spread::SameKey => self.now + scale,
            Spread::Ticks => self.now.floor() + (scale * unit * 8.0).floor(),
            Spread::Bimodal => self.now + scale * unit * if dice.below(8) == 0 { 1e4 } else { 1e-2 },
            Spread::Earlier => (self.now - scale * unit).max(0.0),
            Spread::Extreme => {
                [0.0, 5e-324, self.now.next_up(), 2f64.powi(53), 1e300, f64::MAX][dice.below(6)]
            }
        };
        if !matches!(spread, Spread::SameKey) {
            let (depth, priority): (u32, i8) = (dice.below(3) as u32, dice.below(3) as i8 - 1);
            self.last =
                Key::new(time.min(f64::MAX), depth, priority, dice.below(4) as LpId, dice.below(999) as u64);
        }
        let (key, slot, number): (Key, usize, u64) = (self.last, dice.below(self.slots), self.pushed);
        self.pushed += 1;
        self.sorted.insert((key, slot, number));
        self.by_slot.insert((slot, key, number));
        calling("`push`");
        self.pending.push(Envelope::new(key, FIRST_LP + slot as LpId, (number, self.register.issue())));
    }

    /// Returns whether an event came out.
    fn pop(&mut self, limit: Option<Key>) -> Result<bool, Fault> {
        // A queue that may give events out of order is never asked for a pop with no limit.
        let limit: Option<Key> = limit.or((self.order != Order::Exact).then_some(Key::NEVER));
        let below = |key: &Key| -> bool { limit.is_none_or(|limit: Key| *key < limit) };
        let rule: Rule = if self.order == Order::Exact { LEAST_FIRST } else { LEAST_OF_ITS_LP };
        let least: Option<Key> = self.least().filter(below);
        calling(if limit.is_some() { "`pop_before`" } else { "`pop`" });
        let popped =
            if let Some(limit) = limit { self.pending.pop_before(&limit) } else { self.pending.pop() };
        let Some((key, slot, number)) = popped.as_ref().map(entry) else {
            return rule.same("the key popped", None, least).map(|()| false);
        };
        let of_its_lp = self.by_slot.range((slot, Key::from_words([0; 3]), 0)..).next();
        let expected: Option<Key> =
            if self.order == Order::Exact { least } else { of_its_lp.map(|event| event.1).filter(below) };
        if !(self.sorted.remove(&(key, slot, number)) && self.by_slot.remove(&(slot, key, number))) {
            return Err(EACH_ONCE.broken(format!("it popped an event that it did not hold, with {key:?}")));
        }
        rule.same("the key popped", Some(key), expected)
            .map_err(|fault| fault.and(format_args!("it is that of an event for the LP in slot {slot}")))?;
        // The present stays within reach of ordinary delays.
        (self.now, self.last) = (if key.time() < 1e15 { key.time() } else { self.now }, key);
        Ok(true)
    }
}

fn entry(event: &Event) -> (Key, usize, u64) {
    (event.key(), event.lp().wrapping_sub(FIRST_LP) as usize, event.event().0)
}
