//! Text as a field of CSV.

use std::borrow::Cow;

/// `text`, in quotes if it needs them. A spreadsheet runs a cell that starts like a formula, quoted
/// or not, so such a text gets an apostrophe in front.
#[inline]
pub fn field(text: &str) -> Cow<'_, str> {
    let formula: bool = text.starts_with(['\t', '\r'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if formula || text.contains([',', ';', '"', '\t', '\n', '\r']) {
        format!("\"{}{}\"", if formula { "'" } else { "" }, text.replace('"', "\"\"")).into()
    } else {
        text.into()
    }
}
