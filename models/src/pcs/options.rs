//! The options of the PCS model, and their limits.

use serde::Serialize;

use crate::variant::Variant;

/// Drawing an arrival outside the hot spot takes about this many tries.
const MAX_HOTSPOT: f64 = 1000.0;
/// The range of a mean time, in seconds. Within it, no draw overflows or is always lost in rounding.
const MEANS: std::ops::RangeInclusive<f64> = 1e-6..=1e12;
/// With the default length of a call, this keeps 30% of the channels busy.
const PAPER_INTERARRIVAL: f64 = 0.4;

/// The options of [`Pcs`](super::Pcs).
#[derive(Clone, Debug, PartialEq, clap::Args, Serialize)]
#[non_exhaustive]
pub struct Options {
    /// The number of hexagonal cells, which cover a square
    #[arg(long, value_name = "N", default_value_t = Options::default().cells)]
    pub cells: u32,
    /// The channels of each cell
    #[arg(long, value_name = "N", default_value_t = Options::default().channels)]
    pub channels: u32,
    /// The mean time between new calls in a cell; 0.4 with --variant paper
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true, default_value_t = Options::default().interarrival)]
    #[arg(default_value_if("variant", "paper", "0.4"))]
    pub interarrival: f64,
    /// The mean length of a call
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true, default_value_t = Options::default().call_duration)]
    pub call_duration: f64,
    /// The mean time before a caller moves to another cell; inf means never
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true, default_value_t = Options::default().residence)]
    pub residence: f64,
    /// How long a hand-off takes, which is the lookahead
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true, default_value_t = Options::default().handoff_delay)]
    pub handoff_delay: f64,
    /// Multiply the arrivals by this in a region that moves, an eighth of the map
    #[arg(long, value_name = "F", allow_negative_numbers = true, default_value_t = Options::default().hotspot)]
    pub hotspot: f64,
    /// How long that region takes to go round the map; inf holds it still
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true, default_value_t = Options::default().hotspot_lap)]
    pub hotspot_lap: f64,
    /// With paper, a cell keeps a list with a record for each call [default: default]
    #[arg(long, value_enum)]
    #[serde(skip_serializing_if = "Variant::is_default")]
    pub variant: Option<Variant>,
    /// Computation added to each event, in nanoseconds [default: 0]
    #[arg(long, value_name = "NS")]
    #[serde(skip_serializing_if = "crate::work::is_none")]
    pub work_ns: Option<u64>,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            cells: 1024,
            channels: 1000,
            interarrival: 0.8,
            call_duration: 120.0,
            residence: 300.0,
            handoff_delay: 0.0,
            hotspot: 1.0,
            hotspot_lap: 2400.0,
            variant: None,
            work_ns: None,
        }
    }
}

impl Options {
    /// The defaults under `--variant paper`.
    pub fn paper() -> Options {
        Options { variant: Some(Variant::Paper), interarrival: PAPER_INTERARRIVAL, ..Options::default() }
    }

    pub(super) fn validate(&self) -> Result<(), String> {
        for (name, count) in [("cells", self.cells), ("channels", self.channels)] {
            if count == 0 {
                return Err(format!("--{name} is 0, but a call needs one; give 1 or more"));
            }
        }
        for (name, seconds, may_be_endless) in [
            ("interarrival", self.interarrival, false),
            ("call-duration", self.call_duration, false),
            ("residence", self.residence, true),
            ("hotspot-lap", self.hotspot_lap, true),
        ] {
            if !(MEANS.contains(&seconds) || (may_be_endless && seconds == f64::INFINITY)) {
                let (least, most): (f64, f64) = MEANS.into_inner();
                let endless: &str = if may_be_endless { ", or inf" } else { "" };
                return Err(format!("--{name} is {seconds}; give {least:e} to {most:e} seconds{endless}"));
            }
        }
        if !(0.0..=*MEANS.end()).contains(&self.handoff_delay) {
            return Err(format!(
                "--handoff-delay is {}; give 0 to {:e} seconds",
                self.handoff_delay,
                MEANS.end()
            ));
        }
        if !(1.0..=MAX_HOTSPOT).contains(&self.hotspot) {
            return Err(format!(
                "--hotspot is {}; give a factor from 1, for no hot spot, to {MAX_HOTSPOT}",
                self.hotspot
            ));
        }
        Ok(())
    }
}
