//! Reads what `Debug` wrote.

/// How many characters of a long text are shown before the first difference, and in all.
const BEFORE: usize = 40;
const SHOWN: usize = 120;

/// A bracket that is open, with the entries in it so far.
struct Group {
    unordered: bool,
    entries: Vec<String>,
    entry: String,
}

/// `text` with the entries of each map and set sorted: a model may well hold a `HashMap`, as long
/// as it does not depend on its order. Text whose brackets do not match is returned as it is.
#[inline]
pub(crate) fn canonical(text: &str) -> String {
    sort_entries(text).unwrap_or_else(|| text.to_owned())
}

#[inline]
fn sort_entries(mut rest: &str) -> Option<String> {
    let new = |unordered: bool| -> Group { Group { unordered, entries: Vec::new(), entry: String::new() } };
    let (mut group, mut outer): (Group, Vec<Group>) = (new(false), Vec::new());
    while let Some(first) = rest.chars().next() {
        let mut length: usize = first.len_utf8();
        match first {
            '(' | '[' | '{' => {
                // The fields of a struct follow its name, and keep their order.
                let named: bool = group.entry.trim_end().ends_with(|last: char| last.is_alphanumeric());
                group.entry.push(first);
                outer.push(std::mem::replace(&mut group, new(first == '{' && !named)));
            }
            ')' | ']' | '}' => {
                let mut closed: Group = std::mem::replace(&mut group, outer.pop()?);
                closed.entries.push(closed.entry);
                closed.entries.sort_unstable();
                group.entry += &closed.entries.join(", ");
                group.entry.push(first);
            }
            ',' if group.unordered => {
                group.entries.push(std::mem::take(&mut group.entry));
                length = rest.len() - rest[1..].trim_start().len();
            }
            _ => {
                length = literal(rest).unwrap_or(length);
                group.entry += &rest[..length];
            }
        }
        rest = &rest[length..];
    }
    outer.is_empty().then_some(group.entry)
}

/// The length of the string or character literal that `text` starts with.
#[inline]
fn literal(text: &str) -> Option<usize> {
    let mut characters: std::str::CharIndices<'_> = text.char_indices();
    let quote: char =
        characters.next().map(|(_, first)| first).filter(|first: &char| "\"'".contains(*first))?;
    while let Some((index, character)) = characters.next() {
        if character == quote {
            return Some(index + 1);
        } else if character == '\\' {
            characters.next();
        }
    }
    None
}

/// The names and numbers in `text`.
#[inline]
pub(crate) fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|character: char| !(character.is_alphanumeric() || "._-".contains(character)))
        .filter(|word: &&str| !word.is_empty())
}

/// The number that `word` is, or that it holds as in `car-17` and `1.5ms`.
#[inline]
pub(crate) fn number(word: &str) -> Option<f64> {
    let digits: &str = word.trim_matches(|character: char| !character.is_ascii_digit());
    word.parse().or_else(|_| digits.parse()).ok()
}

/// Both texts, cut down to the stretch around their first difference.
#[inline]
pub(crate) fn excerpts(texts: [&str; 2]) -> [String; 2] {
    let common: usize =
        texts[0].chars().zip(texts[1].chars()).take_while(|(one, other)| one == other).count();
    let long: bool = texts.iter().any(|text: &&str| text.chars().count() > SHOWN);
    texts.map(|text: &str| excerpt(text, if long { common.saturating_sub(BEFORE) } else { 0 }))
}

/// A line's worth of `text`, from its character number `start`.
#[inline]
pub(crate) fn excerpt(text: &str, start: usize) -> String {
    let mut rest = text.chars().skip(start);
    let shown: String = rest.by_ref().take(SHOWN).collect();
    format!("{}{shown}{}", if start > 0 { "…" } else { "" }, if rest.next().is_some() { "…" } else { "" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_maps_and_sets_are_sorted() {
        assert_eq!(
            canonical(r#"S { z: {2: [9, 1], 1: {"b,}\"", "a"}}, a: ({'}', '"'}, 0) }"#),
            r#"S { z: {1: {"a", "b,}\""}, 2: [9, 1]}, a: ({'"', '}'}, 0) }"#
        );
        assert_eq!([canonical("{2, 1"), canonical("2, 1}")], ["{2, 1", "2, 1}"]);
    }

    #[test]
    fn long_texts_are_cut_around_the_difference() {
        let [one, other] = ['1', '2'].map(|middle| format!("{}{middle}{}", "é".repeat(500), "x".repeat(500)));
        let [one, other] = excerpts([&one, &other]);
        assert!(
            one.starts_with("…é") && one.contains("é1x") && other.contains("é2x") && other.ends_with("x…")
        );
        assert_eq!(excerpts(["short", "shorter"]), ["short", "shorter"]);
    }
}
