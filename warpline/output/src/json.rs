//! Conversions to and from JSON values.

mod spelt;

use std::path::Path;

use serde::Serialize;
use serde_json::Value;
use spelt::Spelt;

/// The one flag that counts as a number, where it is set: it says that a histogram's scale is logarithmic.
pub(crate) const LOGARITHMIC: &str = "scale.logarithmic";

/// Numbers by their dotted names. One that does not exist is `None`.
pub type Numbers = Vec<(String, Option<f64>)>;

/// A number, or `"inf"`, `"-inf"` or `"NaN"`, for which JSON has none.
#[inline]
pub fn real(value: f64) -> Value {
    if value.is_finite() { value.into() } else { value.to_string().into() }
}

/// A digest as 16 hexadecimal digits, since many readers of JSON round a number of 64 bits.
#[inline]
pub fn digest(digest: u64) -> String {
    format!("{digest:016x}")
}

/// All in `value` that is not an object, by name. Nested names are joined by dots, and a `value`
/// that is no object has the name `value`.
#[inline]
pub fn fields(value: &Value) -> Vec<(String, &Value)> {
    let Value::Object(object) = value else { return vec![("value".to_owned(), value)] };
    let mut found: Vec<(String, &Value)> = Vec::new();
    for (name, field) in object {
        if field.is_object() {
            found.extend(fields(field).into_iter().map(|(inner, leaf)| (format!("{name}.{inner}"), leaf)));
        } else {
            found.push((name.clone(), field));
        }
    }
    found
}

/// The numbers and the nulls in `value`, under the names of [`fields`]. Those in a list are named by their
/// places, from 0. Text that [`real`] gave is a number again.
#[inline]
pub fn numbers(value: &Value) -> Numbers {
    let mut found = Numbers::new();
    for (name, field) in fields(value) {
        match field {
            Value::Null | Value::Number(_) => found.push((name, field.as_f64())),
            Value::Array(items) => {
                let named = (0..).zip(items).map(|(index, item)| (format!("{name}.{index}"), item.clone()));
                found.extend(numbers(&named.collect()));
            }
            Value::String(text) if is_non_finite(field) => found.push((name, text.parse().ok())),
            Value::Bool(true) if name.ends_with(LOGARITHMIC) => found.push((name, Some(1.0))),
            _ => {}
        }
    }
    found
}

/// A value of an option as one would type it.
#[inline]
pub fn typed(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// Some options as `a=1, b=2`.
pub fn describe<'a>(options: impl IntoIterator<Item = (&'a String, &'a Value)>) -> String {
    Vec::from_iter(options.into_iter().map(|(name, value)| format!("{name}={}", typed(value)))).join(", ")
}

/// The fields of serialised `options` that are set, each under a name like `--call-duration`.
#[inline]
pub fn options(options: &Value) -> impl Iterator<Item = (String, &Value)> {
    let set = fields(options).into_iter().filter(|(_, value)| !value.is_null());
    set.map(|(field, value)| (format!("--{}", field.replace('_', "-")), value))
}

/// The texts in the value of an option: the value itself, or the items of a list.
#[inline]
pub fn texts(value: &Value) -> impl Iterator<Item = &str> {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter().filter_map(Value::as_str)
}

/// One hash of the files that the `value` of an option names, if `hash_of` knows any. Each other text in a
/// list counts as itself.
pub fn hash_of_files(value: &Value, hash_of: impl Fn(&Path) -> Option<u64>) -> Option<u64> {
    let hashes = Vec::from_iter(texts(value).map(|text| hash_of(Path::new(text)).ok_or(text)));
    let items = Vec::from_iter(hashes.iter().map(|item| item.map_or_else(Value::from, Value::from)));
    let listed = Value::from(items).to_string();
    hashes.iter().any(Result::is_ok).then(|| crate::file::hash(listed.as_bytes()).ok())?
}

/// Whether `value` is the text that [`real`] gives for a number that is not finite.
#[inline]
pub fn is_non_finite(value: &Value) -> bool {
    matches!(value.as_str(), Some("inf" | "-inf" | "NaN"))
}

/// Like `serde_json::to_value`, but a number that is not finite becomes text as in [`real`], and not null.
/// Only the toolkit's figure of nothing stays null.
pub fn to_value(value: &impl Serialize) -> serde_json::Result<Value> {
    serde_json::to_value(Spelt(value))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use serde_json::json;

    use super::*;

    #[derive(Serialize)]
    enum Shape {
        Unit,
        Newtype(f64),
        Tuple(f32, f64),
        Struct { x: f64 },
    }

    #[derive(Serialize)]
    struct Pair(f64, Option<f64>);

    #[derive(Serialize)]
    struct All {
        wide: u128,
        shapes: Vec<Shape>,
        pair: (Pair, [f64; 1]),
        #[serde(flatten)]
        map: BTreeMap<u8, f64>,
    }

    #[test]
    fn numbers_that_are_not_finite_become_text_at_any_depth() {
        let (inf, missing) = (f64::INFINITY, warpline_toolkit::MISSING);
        let all = All {
            wide: 7,
            shapes: vec![
                Shape::Unit,
                Shape::Newtype(inf),
                Shape::Tuple(f32::NAN, 0.5),
                Shape::Struct { x: -inf },
            ],
            pair: (Pair(missing, Some(inf)), [f64::NAN]),
            map: BTreeMap::from([(1, inf)]),
        };
        let expected = json!({
            "wide": 7,
            "shapes": ["Unit", {"Newtype": "inf"}, {"Tuple": ["NaN", 0.5]}, {"Struct": {"x": "-inf"}}],
            "pair": [[null, "inf"], ["NaN"]],
            "1": "inf",
        });
        assert_eq!(to_value(&all).unwrap().to_string(), expected.to_string());
    }
}
