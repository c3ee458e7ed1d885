//! An interval that is called precise covers the true value about as often as it claims.

use rand::RngExt;
use warpline_core::Stream;
use warpline_study::{Precision, Study};

/// Turns a uniform number into a result.
type Draw = fn(f64) -> f64;

const STUDIES: u64 = 300;

/// Of the studies of `draw` that reach `precision`, the number and the share whose interval holds `truth`.
fn coverage(draw: Draw, truth: f64, precision: Precision) -> (u64, f64) {
    let (mut precise, mut covered) = (0, 0);
    for seed in 0..STUDIES {
        let study = Study::new(()).seed(seed).threads(1).max_replications(3000).precision("value", precision);
        let results = study.run(|(), run| Ok(draw(Stream::new(run.seed(), 0).random()))).unwrap();
        let point = &results.points()[0];
        precise += u64::from(point.is_precise());
        covered += u64::from(point.is_precise() && point.estimate("value").unwrap().contains(truth));
    }
    (precise, covered as f64 / precise as f64)
}

#[test]
fn precise_intervals_cover_even_skewed_and_rare_results() {
    let cases: [(Draw, f64, Precision); 5] = [
        (|u| u, 0.5, Precision::Relative(0.2)),
        (|u| -(1.0 - u).ln(), 1.0, Precision::Absolute(0.5)),
        (|u| f64::from(u < 0.05), 0.05, Precision::Relative(0.5)),
        (|u| f64::from(u < 0.05), 0.05, Precision::Absolute(0.5)),
        // A result that is nearly always the same looks precise at once.
        (|u| 100.0 - f64::from(u < 0.05), 99.95, Precision::Relative(0.05)),
    ];
    for (case, (draw, truth, precision)) in cases.into_iter().enumerate() {
        let (precise, share) = coverage(draw, truth, precision);
        // The share has a standard deviation of 0.013.
        assert!(precise == STUDIES && (0.91..=0.99).contains(&share), "case {case}: {precise} {share}");
    }
}

#[test]
fn no_spread_is_no_precision() {
    for precision in [Precision::Relative(0.05), Precision::Absolute(1.0)] {
        let study = Study::new(()).max_replications(100).precision("value", precision);
        let results = study.run(|(), _| Ok(0.0)).unwrap();
        assert!(!results.points()[0].is_precise() && results.points()[0].replications() == 100);
    }
}
