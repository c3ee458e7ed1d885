//! Waveforms as a value change dump (IEEE 1364, clause 18).

use std::borrow::Cow;
use std::fmt::Write;
use std::sync::Arc;

use warpline::{Export, LpId};

use super::circuit::Circuit;
use super::model::Record;

/// A net's code is written in the characters from `%` to `~`, so it never looks like a time or a keyword.
const FIRST_DIGIT: u8 = b'%';
const BASE: u32 = (b'~' - FIRST_DIGIT + 1) as u32;

pub(super) struct Vcd {
    pub circuit: Arc<Circuit>,
    /// The last tick that was written.
    pub tick: u64,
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

/// A name that no reader takes for a keyword.
fn escape(name: Cow<'_, str>) -> Cow<'_, str> {
    if name.starts_with('$') || name.contains("$end") {
        format!("\\{}", name.replace("$end", "$_end")).into()
    } else {
        name
    }
}

impl Export<Record> for Vcd {
    fn header(&self, resumed: bool) -> String {
        let mut text: String =
            "$version Warpline $end\n$timescale 1ns $end\n$scope module circuit $end\n".to_owned();
        for net in 0..self.circuit.nets() {
            text.push_str("$var wire 1 ");
            push_code(&mut text, net);
            text.extend([" ", &escape(self.circuit.name(net)), " $end\n"]);
        }
        text.push_str("$upscope $end\n$enddefinitions $end\n#0\n$dumpvars\n");
        for net in 0..self.circuit.nets() {
            text.push(if resumed { 'x' } else { '0' });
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
