//! From bytes to one form of Unicode.

use std::str::FromStr;

use serde::{Serialize, Serializer};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::field::Quoted;

/// A character encoding, parsed from a WHATWG label such as `windows-1250` or `shift_jis`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(&'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = String;

    fn from_str(label: &str) -> Result<Encoding, String> {
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()).map(Encoding).ok_or_else(|| {
            format!("{} is no known encoding; try utf-8, windows-1252, macintosh or shift_jis", Quoted(label))
        })
    }
}

impl Serialize for Encoding {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.0.name())
    }
}

/// Why a file that starts with these bytes cannot be read as text.
pub(super) fn not_text(start: &[u8]) -> Option<String> {
    const SIGNATURES: [(&[u8], &str); 7] = [
        (b"\x1f\x8b", "compressed with gzip; unpack it first"),
        (b"PK\x03\x04", "a ZIP archive or a workbook; unpack it, or save the sheet as text"),
        (b"\xd0\xcf\x11\xe0", "an Office document; save it as text"),
        (b"{\\rtf", "rich text; save it as plain text"),
        (b"\xff\xfe\0\0", "in UTF-32; save it as UTF-8"),
        (b"\0\0\xfe\xff", "in UTF-32; save it as UTF-8"),
        (b"\0\0\0\0", "binary data; give a text file"),
    ];
    let (_, kind) = SIGNATURES.iter().find(|(signature, _)| start.starts_with(signature))?;
    Some(format!("it is {kind}"))
}

/// The text, and the name of its encoding: that of a byte-order mark, or else the `chosen` one, or else
/// UTF-8. Bytes that do not decode become U+FFFD.
pub(super) fn decode(bytes: &[u8], chosen: Option<Encoding>) -> (String, &'static str) {
    let (text, used, _) = chosen.map_or(encoding_rs::UTF_8, |chosen| chosen.0).decode(bytes);
    (normalise(&text), used.name())
}

/// Whether `text` is printable ASCII, tabs and line feeds. With no early exit, the loop vectorises.
pub(super) fn is_plain(text: &str) -> bool {
    text.bytes().fold(true, |plain: bool, byte: u8| plain & matches!(byte, b' '..=b'~' | b'\t' | b'\n'))
}

/// Unifies line ends, drops what no editor shows, and composes accents, so that names that look
/// alike are equal.
fn normalise(text: &str) -> String {
    if is_plain(text) {
        return text.to_owned();
    }
    // DOS ended a file with Ctrl-Z.
    let text: &str = text.trim_end().strip_suffix('\u{1a}').unwrap_or(text);
    let mut plain: String = String::with_capacity(text.len());
    let mut after_return: bool = false;
    for c in text.chars() {
        match c {
            '\n' if after_return => {}
            '\r' | '\u{85}' | '\u{2028}' | '\u{2029}' => plain.push('\n'),
            '\u{feff}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{ad}' => {}
            '\u{b}' | '\u{c}' => plain.push(' '),
            _ => plain.push(c),
        }
        after_return = c == '\r';
    }
    if plain.is_ascii() || is_nfc(&plain) { plain } else { plain.nfc().collect() }
}
