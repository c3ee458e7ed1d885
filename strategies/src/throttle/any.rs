//! A throttle chosen at run time.

use std::fmt;
use std::str::FromStr;

use warpline_core::strategy::{Feedback, Throttle};

use super::{AdaptiveWindow, FixedWindow, Unbounded};
use crate::UnknownStrategy;

/// Any shipped throttle. It parses from, and prints as, the value of `--throttle`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum AnyThrottle {
    /// Named `adaptive`
    Adaptive(AdaptiveWindow),
    /// Named as in `window:0.5`
    Fixed(FixedWindow),
    /// [`Unbounded`]
    Unbounded,
}

impl AnyThrottle {
    /// Every choice, the default first. A window of 1 stands for the fixed ones.
    pub const ALL: &[AnyThrottle] = &[
        AnyThrottle::Adaptive(AdaptiveWindow::new()),
        AnyThrottle::Fixed(FixedWindow::new(1.0)),
        AnyThrottle::Unbounded,
    ];
}

impl Default for AnyThrottle {
    fn default() -> AnyThrottle {
        AnyThrottle::ALL[0]
    }
}

impl Throttle for AnyThrottle {
    fn window(&mut self, feedback: &Feedback) -> f64 {
        match self {
            AnyThrottle::Adaptive(adaptive) => adaptive.window(feedback),
            AnyThrottle::Fixed(fixed) => fixed.window(feedback),
            AnyThrottle::Unbounded => Unbounded.window(feedback),
        }
    }
}

impl fmt::Display for AnyThrottle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            AnyThrottle::Adaptive(_) => f.pad("adaptive"),
            AnyThrottle::Fixed(fixed) => f.pad(&format!("window:{}", fixed.length())),
            AnyThrottle::Unbounded => f.pad("unbounded"),
        }
    }
}

impl FromStr for AnyThrottle {
    type Err = UnknownStrategy;

    fn from_str(name: &str) -> Result<AnyThrottle, UnknownStrategy> {
        match (name, name.strip_prefix("window:").map(str::parse::<f64>)) {
            ("adaptive", _) => Ok(AnyThrottle::default()),
            ("unbounded", _) => Ok(AnyThrottle::Unbounded),
            (_, Some(Ok(length @ 0.0..))) => Ok(AnyThrottle::Fixed(FixedWindow::new(length))),
            _ => Err(UnknownStrategy::new(
                "one of adaptive, unbounded, or window:T for a window of simulated time T that is not negative",
            )),
        }
    }
}
