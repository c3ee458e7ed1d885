//! The options of the robots model, and their limits.

use serde::Serialize;

use crate::variant::Variant;

/// Every robot maps every cell, so memory grows with the square of the LPs: to 3.6 GB at this many.
const MAX_LPS: u32 = 100_000;

/// The options of [`Robots`](super::Robots).
#[derive(Clone, Debug, PartialEq, clap::Args, Serialize)]
#[non_exhaustive]
pub struct Options {
    /// The number of LPs: a tenth are robots, and the rest cells
    #[arg(long, value_name = "N", default_value_t = Options::default().lps)]
    pub lps: u32,
    /// How robots reach cells and each other
    #[arg(long, value_enum, default_value_t = Options::default().style)]
    pub style: Style,
    /// The probability that an obstacle blocks one side of a cell, from 0 to 1
    #[arg(long, value_name = "P", allow_negative_numbers = true, default_value_t = Options::default().obstacles)]
    pub obstacles: f64,
    /// How often the obstacles of a cell shift, which is also how long robots trust a survey
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true, default_value_t = Options::default().shift_period)]
    pub shift_period: f64,
    /// Computation added to each move, as for the processing of sensor data
    #[arg(long, value_name = "NS", default_value_t = Options::default().work_ns)]
    pub work_ns: u64,
    /// With paper, robots travel in clusters, and a cell's event merges their maps [default: default]
    #[arg(long, value_enum)]
    #[serde(skip_serializing_if = "Variant::is_default")]
    pub variant: Option<Variant>,
    /// In the paper's variant, a robot also merges maps, once in each cell, with every robot that it has ever met
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub keep_in_touch: bool,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            lps: 1000,
            style: Style::CrossState,
            obstacles: 0.2,
            shift_period: 100.0,
            work_ns: 0,
            variant: None,
            keep_in_touch: false,
        }
    }
}

impl Options {
    pub(super) fn validate(&self) -> Result<(), String> {
        let Options { lps, obstacles, shift_period, .. } = *self;
        if !(2..=MAX_LPS).contains(&lps) {
            return Err(format!("--lps is {lps}; give 2, for one robot and one cell, to {MAX_LPS}"));
        }
        if !(0.0..=1.0).contains(&obstacles) {
            return Err(format!("--obstacles is {obstacles}, but it is a probability; give 0 to 1"));
        }
        if !(1.0..=1e9).contains(&shift_period) {
            return Err(format!("--shift-period is {shift_period}; give 1 to 1e9 seconds"));
        }
        if self.keep_in_touch && self.variant != Some(Variant::Paper) {
            return Err("--keep-in-touch belongs to the paper's variant; add --variant paper".to_owned());
        }
        Ok(())
    }
}

/// How robots reach cells and each other. It changes the events, but not the results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Style {
    /// Read and write their states in place
    CrossState,
    /// Exchange events alone
    Messages,
}
