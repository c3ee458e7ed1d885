//! Holds the building of a model to the memory limit.

use warpline_output::numbers;

use crate::console;
use crate::failure::Failure;

/// Calls `build`, under the `limit` in bytes that the user gave or else under the default one.
///
/// A model's own code cannot be interrupted, so if it outgrows the limit the process ends with a refusal.
pub(crate) fn within_limit<T>(limit: Option<u64>, build: impl FnOnce() -> T) -> T {
    let refuse = |used: u64, limit: u64| {
        let [used, limit] = [used, limit].map(|bytes| numbers::bytes(bytes as f64));
        let failure = Failure::Refused(format!(
            "building the model has taken {used} so far, but the memory limit is {limit}; raise \
             --memory-limit, or ask for a smaller model"
        ));
        console::log("error", &failure.to_string());
        std::process::exit(failure.exit_code().into())
    };
    warpline::advanced::within_memory_limit(limit, refuse, build)
}
