//! From bytes in any usual encoding to one form of Unicode.

use std::borrow::Cow;
use std::str::FromStr;

use encoding_rs::{DecoderResult, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::{Serialize, Serializer};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::field::Quoted;
use super::remarks::{InputError, Remarks};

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
    let (_, kind): &(&[u8], &str) =
        SIGNATURES.iter().find(|(signature, _): &&(&[u8], &str)| start.starts_with(signature))?;
    Some(format!("it is {kind}"))
}

/// A byte-order mark decides the encoding; then the user; then the bytes themselves.
pub(super) fn decode(
    bytes: &[u8],
    chosen: Option<Encoding>,
    comment: u8,
    remarks: &mut Remarks<'_>,
) -> Result<String, InputError> {
    if let Some(fault) = not_text(bytes) {
        return Err(remarks.error(None, fault));
    }
    let known: Option<&'static encoding_rs::Encoding> = encoding_rs::Encoding::for_bom(bytes)
        .map(|(marked, _): (&'static encoding_rs::Encoding, usize)| marked)
        .or(chosen.map(|chosen: Encoding| chosen.0))
        .or_else(|| unmarked_utf16(bytes));
    let text: Cow<'_, str> = match (known, str::from_utf8(bytes)) {
        (Some(encoding), _) => strictly(bytes, encoding, remarks)?.into(),
        (None, Ok(text)) => text.into(),
        (None, Err(_)) => line_by_line(bytes, comment, remarks).into(),
    };
    Ok(normalise(&text))
}

/// Both formats are mostly ASCII, so in UTF-16 every other byte is mostly zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let (pairs, _): (&[[u8; 2]], &[u8]) = bytes[..bytes.len().min(4096)].as_chunks();
    let mostly_zero = |side: usize| -> bool {
        pairs.iter().filter(|pair: &&[u8; 2]| pair[side] == 0).count() > pairs.len() / 3
    };
    match (mostly_zero(0), mostly_zero(1)) {
        (true, false) => Some(UTF_16BE),
        (false, true) => Some(UTF_16LE),
        _ => None,
    }
}

fn strictly(
    bytes: &[u8],
    encoding: &'static encoding_rs::Encoding,
    remarks: &Remarks<'_>,
) -> Result<String, InputError> {
    let mut decoder: encoding_rs::Decoder = encoding.new_decoder_with_bom_removal();
    let mut text: String =
        String::with_capacity(decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or(0));
    if let (DecoderResult::InputEmpty, _) =
        decoder.decode_to_string_without_replacement(bytes, &mut text, true)
    {
        return Ok(text);
    }
    let remedy: &str = if encoding == UTF_8 { "retype the line" } else { "save the file as UTF-8" };
    Err(remarks.error(
        normalise(&text).split('\n').count(),
        format!("the line is not valid {}, the file's encoding; {remedy}", encoding.name()),
    ))
}

/// A file edited in two programs can hold both UTF-8 and a code page, so each line is judged alone.
fn line_by_line(bytes: &[u8], comment: u8, remarks: &mut Remarks<'_>) -> String {
    let mut text: String = String::with_capacity(bytes.len());
    let mut warned: bool = false;
    for row in bytes.split_inclusive(|byte: &u8| matches!(byte, b'\n' | b'\r')) {
        let Err(fault) = str::from_utf8(row).map(|row: &str| text.push_str(row)) else { continue };
        let guess: Cow<'_, str> = WINDOWS_1252.decode_without_bom_handling(row).0;
        if !warned && !row[..fault.valid_up_to()].contains(&comment) {
            warned = true;
            remarks.warn(
                normalise(&text).split('\n').count(),
                format!(
                    "the file is not UTF-8, and was read as windows-1252: {}; if the accents are wrong, \
                     name its code page with --encoding",
                    Quoted(guess.trim())
                ),
            );
        }
        text.push_str(&guess);
    }
    text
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
