//! Parsers for the values of options. Each error says what the value must be.

/// A number for which `valid` holds, which NaN never does.
fn number(text: &str, valid: fn(f64) -> bool, rule: &str) -> Result<f64, String> {
    text.parse::<f64>().ok().filter(|&value: &f64| valid(value)).ok_or_else(|| format!("it must be {rule}"))
}

/// A simulated time; `inf` is one.
pub(crate) fn time(text: &str) -> Result<f64, String> {
    // `abs` turns -0 into 0.
    number(text, |time: f64| time >= 0.0, "a time that is not negative, such as 1000, 2.5e4 or inf")
        .map(f64::abs)
}

/// A finite number that is not negative.
pub(crate) fn amount(text: &str) -> Result<f64, String> {
    number(text, |value: f64| value >= 0.0 && value.is_finite(), "a finite number that is not negative")
}

/// A number from 0 to 1.
pub(crate) fn share(text: &str) -> Result<f64, String> {
    number(text, |value: f64| (0.0..=1.0).contains(&value), "a share from 0 to 1, such as 0.25")
}

/// A positive, finite number of seconds.
pub(crate) fn budget(text: &str) -> Result<f64, String> {
    number(
        text,
        |value: f64| value > 0.0 && value.is_finite(),
        "a positive number of seconds, such as 10 or 0.5",
    )
}

/// A number of bytes, with a binary or decimal unit in any letter case. A bare `K`, `M`, `G` or `T` is binary.
pub(crate) fn size(text: &str) -> Result<u64, String> {
    let digits: &str = text.trim_end_matches(|character: char| character.is_ascii_alphabetic());
    let unit: String = text[digits.len()..].to_ascii_lowercase();
    let prefix: Option<usize> = unit.chars().next().and_then(|first: char| "kmgt".find(first));
    let factor: f64 = match (prefix, unit.get(1..)) {
        (Some(power), Some("" | "ib")) => 1024_f64.powi(power as i32 + 1),
        (Some(power), Some("b")) => 1000_f64.powi(power as i32 + 1),
        _ if unit.is_empty() || unit == "b" => 1.0,
        _ => f64::NAN,
    };
    match digits.trim().parse::<f64>().map(|count: f64| count * factor) {
        Ok(bytes) if bytes >= 1.0 => Ok(bytes as u64),
        _ => Err("it must be a positive size in B, KiB, MiB, GiB, TiB, kB, MB, GB or TB, such as 256MiB"
            .to_owned()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_binary_and_decimal_units() {
        let sizes = ["4096", "256MiB", "1.5 gib", "2kB", "1e3", "3M", "7b"].map(|text| size(text).unwrap());
        assert_eq!(sizes, [4096, 256 << 20, 3 << 29, 2000, 1000, 3 << 20, 7]);
        for text in ["", "0", "-1MiB", "MiB", "nan", "inf", "12 parsecs", "1,5GiB", "5µB"] {
            assert!(size(text).is_err(), "{text}");
        }
    }
}
