//! Waveforms as a value change dump (IEEE 1364, clause 18).

use std::any::Any;
use std::borrow::Cow;
use std::fmt::Write;
use std::sync::Arc;

use warpline::{Export, LpId};

use super::circuit::Circuit;
use super::model::{Logic, Record};
use super::net::Net;

/// A net's code is written in the characters from `%` to `~`, so it never looks like a time or a keyword.
const FIRST_DIGIT: u8 = b'%';
const BASE: u32 = (b'~' - FIRST_DIGIT + 1) as u32;

pub(super) struct Vcd {
    circuit: Arc<Circuit>,
    period: u64,
    /// The last tick that was written, by this run or before its snapshot.
    tick: u64,
    /// The value of each net at the snapshot, where that is known.
    saved: Vec<Option<bool>>,
}

impl Vcd {
    pub fn new(model: &Logic) -> Vcd {
        let saved = vec![None; model.circuit.drivers.len()];
        Vcd { circuit: Arc::clone(&model.circuit), period: model.period as u64, tick: 0, saved }
    }
}

fn push_code(text: &mut String, mut net: LpId) {
    loop {
        text.push((FIRST_DIGIT + (net % BASE) as u8).into());
        net /= BASE;
        if net == 0 {
            return;
        }
    }
}

/// `name`, as an escaped identifier if a reader would see a keyword, a range or a scope in it. No two names
/// give the same.
fn escape(name: Cow<'_, str>) -> Cow<'_, str> {
    if !name.contains(['$', ':', '[', ']', '.', '\\']) {
        return name;
    }
    // Readers find `$end` even within an escaped name. It gains an underscore, and so does each `$_end`,
    // `$__end` and so on, which it would otherwise become.
    let mut escaped = String::from('\\');
    for (place, c) in name.char_indices() {
        escaped.push(c);
        if c == '$' && name[place + 1..].trim_start_matches('_').starts_with("end") {
            escaped.push('_');
        }
    }
    escaped.into()
}

impl Export<Record> for Vcd {
    fn resume(&mut self, time: f64, lp: LpId, state: &dyn Any) {
        let Some(net) = state.downcast_ref::<Net>() else { return };
        // A snapshot can fall among the events of one tick, some of which have written the next already.
        let written = match self.saved.get_mut(lp as usize) {
            Some(value) => {
                *value = Some(net.value);
                if net.sent { net.due as u64 } else { 0 }
            }
            None if net.count > 0 => (net.count + 1) * self.period,
            None => 0,
        };
        self.tick = self.tick.max(written).max(time.ceil() as u64);
    }

    fn time_of(&self, line: &str) -> Option<f64> {
        Some(line.strip_prefix('#')?.parse::<f64>().ok()? - 1.0)
    }

    fn header(&self, resumed: bool) -> String {
        let mut text: String =
            "$version Warpline $end\n$timescale 1ns $end\n$scope module circuit $end\n".to_owned();
        for net in 0..self.circuit.nets() {
            text.push_str("$var wire 1 ");
            push_code(&mut text, net);
            text.extend([" ", &escape(self.circuit.name(net)), " $end\n"]);
        }
        text += &format!("$upscope $end\n$enddefinitions $end\n#{}\n$dumpvars\n", self.tick);
        for (net, saved) in (0..).zip(&self.saved) {
            text.push(match saved {
                Some(true) => '1',
                None if resumed => 'x',
                _ => '0',
            });
            push_code(&mut text, net);
            text.push('\n');
        }
        text + "$end\n"
    }

    /// A row adds only its time, so that a viewer shows the last cycle to its end.
    fn write(&mut self, text: &mut String, time: f64, net: LpId, record: &Record) -> bool {
        let tick: u64 = time as u64 + 1;
        if std::mem::replace(&mut self.tick, tick) != tick {
            // Writing to a string cannot fail.
            let _ = writeln!(text, "#{tick}");
        }
        let &Record::Change(value) = record else { return true };
        text.push(if value { '1' } else { '0' });
        push_code(text, net);
        text.push('\n');
        false
    }
}
