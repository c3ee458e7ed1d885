//! The test of `examples/emergency.rs`, which includes it.

/// For 6 and for 8 beds, the means and the half widths of their 95% intervals over 20 runs of the same model in
/// SimPy 4.
const SIMPY: [(&str, [(f64, f64); 2]); 5] = [
    ("stay0", [(46.48, 0.84), (46.25, 1.04)]),
    ("stay1", [(43.12, 0.47), (46.68, 0.97)]),
    ("stay2", [(39.42, 0.37), (40.90, 0.94)]),
    ("left", [(347.55, 21.80), (214.10, 29.30)]),
    ("preemptions", [(443.20, 9.43), (479.55, 15.52)]),
];

#[test]
fn agrees_with_simpy() -> warpline::Outcome {
    for (column, beds) in [6, 8].into_iter().enumerate() {
        let results = super::study(beds)?;
        for (name, figures) in SIMPY {
            let (ours, (mean, half_width)) =
                (results.points()[0].estimate(name).ok_or(name)?, figures[column]);
            let overlap = (ours.mean() - mean).abs() < ours.half_width() + half_width;
            assert!(overlap && ours.half_width() < 2.0 * half_width, "{name} with {beds} beds: {ours:?}");
        }
    }
    super::main()
}
