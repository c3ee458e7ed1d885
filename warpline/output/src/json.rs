//! Conversions to and from JSON values.

use std::path::Path;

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

/// The fields of serialised `options` that are set, each under a name like `--call-duration`.
pub fn options(options: &Value) -> impl Iterator<Item = (String, &Value)> {
    let set = fields(options).into_iter().filter(|(_, value)| !value.is_null());
    set.map(|(field, value)| (format!("--{}", field.replace('_', "-")), value))
}

/// The texts in the value of an option: the value itself, or the items of a list.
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
pub fn is_non_finite(value: &Value) -> bool {
    matches!(value.as_str(), Some("inf" | "-inf" | "NaN"))
}

/// Like `serde_json::to_value`, but a number that is not finite becomes text as in [`real`], and not null.
/// Only the toolkit's figure of nothing stays null.
pub fn to_value(value: &impl Serialize) -> serde_json::Result<Value> {
    let mut plain = serde_json::to_value(value)?;
    // This tree keeps such numbers, but neither the order of fields nor integers of 128 bits.
    if let Ok(tree) = serde_value::to_value(value) {
        fill_nulls(&mut plain, &serde_json::to_value(spell_out(tree))?);
    }
    Ok(plain)
}

fn spell_out(tree: Tree) -> Tree {
    match tree {
        Tree::F64(number) if warpline_toolkit::is_missing(number) => Tree::Unit,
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

fn fill_nulls(plain: &mut Value, spelt: &Value) {
    match plain {
        Value::Null => *plain = spelt.clone(),
        Value::Array(items) => {
            items.iter_mut().enumerate().for_each(|(index, item)| fill_nulls(item, &spelt[index]))
        }
        Value::Object(fields) => fields.iter_mut().for_each(|(name, field)| fill_nulls(field, &spelt[name])),
        _ => {}
    }
}
