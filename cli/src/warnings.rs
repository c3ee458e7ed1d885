//! What a user should know about a run that has ended without an error.

use warpline::Summary;
use warpline_output::numbers;

/// A sentence for each thing in `summary` that casts doubt on the results or the model.
pub(crate) fn about(summary: &Summary) -> Vec<String> {
    let mut warnings: Vec<String> = summary.doubts.clone();
    let absorbed: u64 = summary.totals.absorbed_delays;
    if absorbed > 0 {
        warnings.push(format!(
            "{} too small for the time, and lost or changed by over 1% in rounding; count time from a later origin, or use longer delays",
            numbers::counted(absorbed, "positive delay") + if absorbed == 1 { " was" } else { " were" }
        ));
    }
    if let Some(stuck) = &summary.stuck {
        warnings.push(format!("the run went on serially, to the same result, after this: {stuck}"));
    }
    warnings
}
