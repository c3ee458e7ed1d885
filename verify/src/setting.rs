//! The environment variables that tune a check.

use crate::Failure;

/// The number in the variable `name`, or `default` if that is unset.
pub(crate) fn setting<T: std::str::FromStr>(name: &str, default: T) -> Result<T, Failure> {
    let Some(text) = std::env::var_os(name) else { return Ok(default) };
    text.to_str().and_then(|text: &str| text.parse().ok()).ok_or_else(|| {
        Failure::new(format!("{name} is {text:?}"), "set it to a whole number, or unset it".to_owned())
    })
}
