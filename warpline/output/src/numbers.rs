//! Numbers as people read them.

/// `1234567` as `1,234,567`.
#[inline]
pub fn count(value: u64) -> String {
    match value {
        ..1000 => value.to_string(),
        _ => format!("{},{:03}", count(value / 1000), value % 1000),
    }
}

/// A count with its noun, as in `1 thread` and `2 threads`.
#[inline]
pub fn counted(value: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(value), if value == 1 { "" } else { "s" })
}

/// `value` to `digits` significant digits, but with all of its whole part.
#[inline]
pub fn rounded(value: f64, digits: i32) -> String {
    if value == 0.0 || !value.is_finite() {
        return value.to_string();
    }
    let magnitude: i32 = value.abs().log10().floor() as i32;
    if !(-6..15).contains(&magnitude) {
        return format!("{value:.*e}", digits as usize - 1);
    }
    let text: String = format!("{value:.*}", (digits - 1 - magnitude).max(0) as usize);
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
}

/// `value` in the largest of `units` that it reaches, each `step` times the one before.
#[inline]
fn scaled(mut value: f64, step: f64, units: &[&str]) -> String {
    let mut unit: usize = 0;
    while value >= step && unit + 1 < units.len() {
        (value, unit) = (value / step, unit + 1);
    }
    format!("{}{}", rounded(value, 3), units[unit])
}

/// `1234567.0` as `1.23 M`.
#[inline]
pub fn metric(value: f64) -> String {
    scaled(value, 1000.0, &["", " k", " M", " G"])
}

/// A size in binary units, such as `1.5 MiB`.
#[inline]
pub fn bytes(value: f64) -> String {
    scaled(value, 1024.0, &[" B", " KiB", " MiB", " GiB", " TiB"])
}

/// A duration in the unit that suits it, such as `20 ms`.
#[inline]
pub fn seconds(value: f64) -> String {
    scaled(value * 1e9, 1000.0, &[" ns", " µs", " ms", " s"])
}

/// A share of 1 as a percentage.
#[inline]
pub fn percent(share: f64) -> String {
    format!("{:.1}%", share * 100.0)
}

/// `part / whole`, or 0 where there is no whole.
#[inline]
pub fn ratio(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_grouped_rounded_and_scaled() {
        assert_eq!([count(999), count(1000), count(12_003_456)], ["999", "1,000", "12,003,456"]);
        assert_eq!(
            [rounded(86400.4, 3), rounded(0.012_345, 3), rounded(100.0, 4)],
            ["86400", "0.0123", "100"]
        );
        assert_eq!([rounded(1e300, 3), rounded(f64::INFINITY, 3)], ["1.00e300", "inf"]);
        assert_eq!([metric(1_234_567.0), bytes(1536.0), seconds(0.0025)], ["1.23 M", "1.5 KiB", "2.5 ms"]);
        assert_eq!([seconds(0.0), seconds(7200.0)], ["0 ns", "7200 s"]);
    }
}
