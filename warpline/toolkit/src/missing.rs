//! The `f64` that stands for a figure that does not exist.

/// A figure that does not exist, such as a mean over no time, where the type is `f64` and not an `Option`.
///
/// It is a NaN with a payload of its own, so [`is_missing`] tells it from the NaN of a faulty calculation.
///
/// ```
/// use warpline::toolkit::{TimeWeighted, is_missing};
///
/// assert!(is_missing(TimeWeighted::new(5.0, 2.0).mean(5.0)));
/// assert!(!is_missing(f64::NAN));
/// ```
pub const MISSING: f64 = f64::from_bits(0x7ff8_4d49_5353_0000);

/// Whether `value` is [`MISSING`], with either sign.
///
/// On x86 and ARM, arithmetic on a missing value gives a missing value. A processor that drops the payload
/// gives an ordinary NaN.
#[inline]
pub fn is_missing(value: f64) -> bool {
    value.abs().to_bits() == MISSING.to_bits()
}
