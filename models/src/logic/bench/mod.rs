//! Reads a netlist in the ISCAS `.bench` format, with the gates that ABC adds to it.

mod gates;
mod netlist;
mod other_formats;

use netlist::Netlist;

use super::circuit::Circuit;
use crate::text::{Encoding, InputError, Quoted, Remarks, Text, suggestion};

const COMMENT: u8 = b'#';
const FORMS: &str = "write INPUT(a), OUTPUT(z) or z = NAND(a, b)";
const KEYWORDS: [&str; 2] = ["INPUT", "OUTPUT"];

/// A name, a keyword or one of `(`, `)` and `=`, with its line.
type Token<'a> = (usize, &'a str);

impl Circuit {
    /// Reads the `bytes` of a netlist, which errors call `file`.
    pub fn parse(file: &str, bytes: &[u8], encoding: Option<Encoding>) -> Result<Circuit, InputError> {
        let mut remarks = Remarks::new(file);
        match read(bytes, encoding, &mut remarks) {
            Ok(mut circuit) => {
                circuit.warnings = remarks.into_warnings();
                Ok(circuit)
            }
            Err(error) => {
                Err(other_formats::advice(bytes).map_or(error, |advice| remarks.error(None, advice)))
            }
        }
    }
}

fn read(bytes: &[u8], encoding: Option<Encoding>, remarks: &mut Remarks<'_>) -> Result<Circuit, InputError> {
    let text = Text::decode(bytes, encoding, COMMENT, remarks)?;
    let mut netlist = Netlist::default();
    let mut statement: Vec<Token<'_>> = Vec::new();
    let mut promised_outputs = None;
    for (line, row) in text.lines() {
        let mut words = tokens(row).peekable();
        if netlist.is_empty() && statement.is_empty() {
            promised_outputs = promised_outputs.or(count_of_outputs(row).map(|count| (line, count)));
            if words.peek().is_some() && is_title(row) {
                remarks.skip_title(line, row, COMMENT);
                continue;
            }
        }
        while let Some(word) = words.next() {
            statement.push((line, word));
            // A statement ends at its closing bracket, on whichever line that is. A constant needs none.
            let is_constant = matches!(statement[..], [_, (_, "="), _]) && gates::constant(word).is_some();
            if word == ")" || (is_constant && words.peek() != Some(&"(")) {
                add(&statement, &mut netlist, remarks)?;
                statement.clear();
            }
        }
    }
    if !statement.is_empty() {
        return Err(malformed(&statement, remarks));
    }
    let circuit = netlist.connect(remarks)?;
    match (promised_outputs, circuit.outputs.len()) {
        (Some((line, promised)), found) if found < promised => Err(remarks.error(
            line,
            format_args!(
                "the comment counts {promised} outputs, but the file declares {found}, so it may be cut off; get \
                 the whole file, or correct the comment"
            ),
        )),
        _ => Ok(circuit),
    }
}

fn add<'a>(
    statement: &[Token<'a>],
    netlist: &mut Netlist<'a>,
    remarks: &Remarks<'_>,
) -> Result<(), InputError> {
    let (net, gate, table, pins) = match statement {
        [(_, keyword), (_, "("), names @ .., _]
            if is_keyword(keyword) && !names.is_empty() && names.iter().all(is_name) =>
        {
            if keyword.eq_ignore_ascii_case("OUTPUT") {
                netlist.outputs.extend(names);
                return Ok(());
            }
            return names.iter().try_for_each(|&name| netlist.define(name, gates::INPUT, remarks));
        }
        [net, (_, "="), gate] if is_name(gate) => (net, gate, None, &[][..]),
        [net, (_, "="), gate, (_, "("), pins @ .., _] => (net, gate, None, pins),
        [net, (_, "="), gate, (_, table), (_, "("), pins @ .., _] if gate.1.eq_ignore_ascii_case("LUT") => {
            (net, gate, Some(*table), pins)
        }
        _ => return Err(malformed(statement, remarks)),
    };
    if !is_name(net) || !pins.iter().all(is_name) {
        return Err(malformed(statement, remarks));
    }
    let read = gates::read(net.1, gate.1, table, pins).map_err(|fault| remarks.error(gate.0, fault))?;
    netlist.define(*net, read, remarks)
}

fn is_mark(c: char) -> bool {
    matches!(c, '(' | ')' | '=')
}

fn is_name(token: &Token<'_>) -> bool {
    !token.1.starts_with(is_mark)
}

/// The tokens before a row's comment. A spreadsheet adds quotes and semicolons, which only separate them.
fn tokens(row: &str) -> impl Iterator<Item = &str> {
    let is_gap = |c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"');
    let mut rest = row.split(char::from(COMMENT)).next().unwrap_or_default();
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches(is_gap);
        let end = rest.find(|c| is_gap(c) || is_mark(c)).unwrap_or(rest.len()).max(1);
        let token;
        (token, rest) = rest.split_at_checked(end)?;
        Some(token)
    })
}

fn is_keyword(word: &str) -> bool {
    KEYWORDS.iter().any(|keyword| keyword.eq_ignore_ascii_case(word))
}

/// The number in a comment such as `# 7 outputs`, with which the published sets begin. Their counts of
/// gates are often wrong, and a lost gate or input shows anyway, as a net that nothing drives.
fn count_of_outputs(row: &str) -> Option<usize> {
    match Vec::from_iter(tokens(row.strip_prefix(char::from(COMMENT))?))[..] {
        [count, "output" | "outputs"] => count.parse().ok(),
        _ => None,
    }
}

/// Whether a row before the first statement cannot be the start of one, not even a mistyped one.
fn is_title(row: &str) -> bool {
    let words = Vec::from_iter(tokens(row));
    let is_statement = suggestion(words[0], KEYWORDS).is_some()
        || words.contains(&"=")
        || matches!(words[..], [_, "(", _, ")"]);
    words[0].eq_ignore_ascii_case("sep") || !is_statement
}

fn malformed(statement: &[Token<'_>], remarks: &Remarks<'_>) -> InputError {
    let line = statement[0].0;
    let words = Vec::from_iter(statement.iter().take_while(|token| token.0 == line).map(|token| token.1));
    let shown = words.join(" ");
    match words.contains(&"(") && !words.contains(&")") {
        true => {
            remarks.error(line, format_args!("the bracket in {} is never closed; {FORMS}", Quoted(&shown)))
        }
        false => {
            remarks.error(line, format_args!("{} is no statement of a netlist; {FORMS}", Quoted(&shown)))
        }
    }
}
