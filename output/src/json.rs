//! Conversions to and from JSON values.

use serde::Serialize;
use serde_json::Value;
use serde_value::Value as Tree;

/// A number, or `"inf"`, `"-inf"` or `"NaN"`, for which JSON has none.
pub fn real(value: f64) -> Value {
    if value.is_finite() { value.into() } else { value.to_string().into() }
}

/// A digest as 16 hexadecimal digits, since many readers of JSON round a number of 64 bits.
pub fn digest(digest: u64) -> String {
    format!("{digest:016x}")
}

/// All in `value` that is not an object, by name. Nested names are joined by dots, and a `value`
/// that is no object has the name `value`.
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

/// Like `serde_json::to_value`, but a number that is not finite becomes text as in [`real`], and not null.
pub fn to_value(value: &impl Serialize) -> serde_json::Result<Value> {
    match serde_value::to_value(value) {
        Ok(tree) => serde_json::to_value(spell_out(tree)),
        // It has no integers of 128 bits.
        Err(_) => serde_json::to_value(value),
    }
}

fn spell_out(tree: Tree) -> Tree {
    match tree {
        Tree::F32(number) if !number.is_finite() => Tree::String(number.to_string()),
        Tree::F64(number) if !number.is_finite() => Tree::String(number.to_string()),
        Tree::Option(Some(inner)) | Tree::Newtype(inner) => spell_out(*inner),
        Tree::Seq(items) => Tree::Seq(items.into_iter().map(spell_out).collect()),
        Tree::Map(fields) => {
            Tree::Map(fields.into_iter().map(|(name, field)| (name, spell_out(field))).collect())
        }
        other => other,
    }
}
