//! The reader of highway network files.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::ops::RangeInclusive;

use warpline::LpId;
use warpline::topology::Graph;

use super::network::{Network, Site};
use crate::text::{self, Encoding, InputError, Quoted, Remarks, Text};

const COMMENT: u8 = b'#';
const HEADINGS: [&str; 2] = ["[INTERSECTIONS]", "[ROUTES]"];
/// The most junctions and segments in one network.
const MAX_SITES: usize = 1 << 22;
/// The names that a row below a heading may give to each column, without case and punctuation.
const NAME_COLUMN: &[&str] = &["name", "nome", "id", "junction", "intersection", "segment", "road", "route"];
const JUNCTION_COLUMNS: &[&[&str]] = &[
    NAME_COLUMN,
    &["interarrival", "interarrivals", "seconds", "secondsbetweencars"],
    &["leaving", "leave", "probability", "probabilityofleaving"],
];
const SEGMENT_COLUMNS: &[&[&str]] =
    &[NAME_COLUMN, &["from", "oneend"], &["to", "otherend"], &["length", "km", "lengthkm", "lengthinkm"]];
const MAX_NAME_CHARS: usize = 200;
/// Stands for "never" in both numbers of a junction.
const NEVER: f64 = -1.0;
const INTERARRIVAL_SECONDS: RangeInclusive<f64> = 0.001..=1e12;
const LENGTH_KM: RangeInclusive<f64> = 0.000_001..=1e6;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Intersections,
    Routes,
}

struct Row<'a> {
    line: usize,
    name: Cow<'a, str>,
    site: Site,
    ends: Vec<Cow<'a, str>>,
}

impl Network {
    /// Reads the `bytes` of a network file, which messages call `file`. Without an `encoding`
    /// or a byte-order mark, they are UTF-8.
    ///
    /// # Errors
    ///
    /// The first fault in the file, with its line and a remedy.
    pub fn parse(file: &str, bytes: &[u8], encoding: Option<Encoding>) -> Result<Network, InputError> {
        let mut remarks: Remarks<'_> = Remarks::new(file);
        let text: Text = Text::decode(bytes, encoding, COMMENT, &mut remarks)?;
        let rows: Vec<Row<'_>> = rows(&text, &mut remarks)?;
        let roads: Graph = connect(&rows, &mut remarks)?;
        if let Some((_, row)) = (0..).zip(&rows).find(|(lp, _)| roads.adjacent(*lp).is_empty()) {
            let name = Quoted(&row.name);
            return Err(remarks.error(
                row.line,
                format!(
                    "no road leads to {name}, so the file may be cut off; add its segments, or remove it"
                ),
            ));
        }
        Ok(Network {
            names: rows.iter().map(|row: &Row<'_>| row.name.to_string()).collect(),
            sites: rows.iter().map(|row: &Row<'_>| row.site).collect(),
            roads,
            warnings: remarks.into_warnings(),
        })
    }
}

fn rows<'a>(text: &'a Text, remarks: &mut Remarks<'_>) -> Result<Vec<Row<'a>>, InputError> {
    let mut rows: Vec<Row<'a>> = Vec::new();
    let mut section: Option<Section> = None;
    let mut titles = Vec::new();
    let mut after_heading = false;
    for (line, raw) in text.lines() {
        let fault = |message: String| remarks.error(line, message);
        let fields = text::fields(raw, COMMENT.into()).map_err(fault)?;
        let Some((first, last)) = fields.first().zip(fields.last()) else { continue };
        if first.starts_with('[') && text::number(last, "").is_err() {
            after_heading = true;
            section = Some(heading(&fields.concat()).map_err(fault)?);
            continue;
        }
        let Some(section) = section else {
            titles.push((line, raw));
            continue;
        };
        let is_first = std::mem::take(&mut after_heading);
        if is_first && names_columns(section, raw, &fields) {
            continue;
        }
        if rows.len() == MAX_SITES {
            return Err(fault(format!(
                "there are over {MAX_SITES} junctions and segments; use longer segments"
            )));
        }
        let hint =
            if raw.contains(char::is_numeric) { "" } else { "; if the row is a title, start it with #" };
        rows.push(row(section, line, raw, fields).map_err(|message| fault(message + hint))?);
    }
    skip_titles(&titles, &rows, remarks)?;
    if !rows.iter().any(|row: &Row<'_>| row.ends.is_empty()) {
        return Err(remarks.error(None, "it has no junction; list them under the heading [INTERSECTIONS]"));
    }
    if rows.iter().all(|row: &Row<'_>| row.ends.is_empty()) {
        return Err(remarks.error(None, "it has no segment; list them under the heading [ROUTES]"));
    }
    Ok(rows)
}

/// Whether a row names the columns of its `section`, in the order in which they are read.
fn names_columns(section: Section, raw: &str, fields: &[Cow<'_, str>]) -> bool {
    let columns = if section == Section::Routes { SEGMENT_COLUMNS } else { JUNCTION_COLUMNS };
    let cells = spreadsheet_cells(uncommented(raw), columns.len());
    let names = cells.as_deref().unwrap_or(fields);
    names.len() == columns.len()
        && names.iter().zip(columns).all(|(name, known)| {
            known.contains(&&*name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), ""))
        })
}

/// Skips the `titles` above the first heading, but refuses one that may be a junction or a segment like
/// the `rows` below.
fn skip_titles(
    titles: &[(usize, &str)],
    rows: &[Row<'_>],
    remarks: &mut Remarks<'_>,
) -> Result<(), InputError> {
    if titles.is_empty() {
        return Ok(());
    }
    let names: HashSet<&str> = rows.iter().map(|row| &*row.name).collect();
    for &(line, raw) in titles {
        let fields = text::fields(raw, COMMENT.into()).unwrap_or_default();
        let cells = spreadsheet_cells(uncommented(raw), SEGMENT_COLUMNS.len());
        let is_valid = |section| row(section, line, raw, fields.clone()).is_ok();
        // Three words and a year are a valid segment too, so between spaces it must end at a known name.
        let ends = cells.as_ref().unwrap_or(&fields).iter().skip(1).take(2);
        let known_ends = ends.filter(|end| names.contains(&***end)).count();
        let (kind, heading) = if is_valid(Section::Intersections) {
            ("junction", HEADINGS[0])
        } else if known_ends == 2 || is_valid(Section::Routes) && (cells.is_some() || known_ends == 1) {
            ("segment", HEADINGS[1])
        } else {
            remarks.skip_title(line, raw, COMMENT);
            continue;
        };
        return Err(remarks.error(
            line,
            format!("a {kind} comes before any heading; put it under {heading}, or start a title with #"),
        ));
    }
    Ok(())
}

fn uncommented(raw: &str) -> &str {
    raw.split(char::from(COMMENT)).next().unwrap_or(raw)
}

/// The `wanted` cells of a spreadsheet's row, which has one kind of separator and no quotes around a name
/// with spaces.
fn spreadsheet_cells(data: &str, wanted: usize) -> Option<Vec<Cow<'_, str>>> {
    const SEPARATORS: [char; 3] = ['\t', ',', ';'];
    SEPARATORS.into_iter().find_map(|separator: char| {
        let cells = text::cells(data, separator).map(str::trim).filter(|cell: &&str| !cell.is_empty());
        let unquote = |cell| match text::fields(cell, COMMENT.into()).ok()? {
            mut one if one.len() == 1 => one.pop(),
            _ => (!cell.contains(SEPARATORS) && !cell.contains('"')).then_some(cell.into()),
        };
        cells.map(unquote).collect::<Option<Vec<Cow<'_, str>>>>().filter(|cells| cells.len() == wanted)
    })
}

fn heading(text: &str) -> Result<Section, String> {
    match HEADINGS.iter().position(|heading: &&str| text.eq_ignore_ascii_case(heading)) {
        Some(0) => Ok(Section::Intersections),
        Some(_) => Ok(Section::Routes),
        None => Err(format!(
            "{} is no heading; {}",
            Quoted(text),
            text::suggestion(text, HEADINGS)
                .unwrap_or_else(|| "write [INTERSECTIONS] or [ROUTES], alone on its line".into())
        )),
    }
}

fn row<'a>(
    section: Section,
    line: usize,
    raw: &'a str,
    mut fields: Vec<Cow<'a, str>>,
) -> Result<Row<'a>, String> {
    let (wanted, form): (usize, &str) = match section {
        Section::Intersections => (3, "a junction has 3: name, seconds between cars, probability of leaving"),
        Section::Routes => (4, "a segment has 4: name, one end, other end, length in km"),
    };
    let data = uncommented(raw);
    if fields.len() > wanted {
        fields = spreadsheet_cells(data, wanted).unwrap_or(fields);
    }
    // Between semicolons, a comma within digits is no separator, even if the count comes out right.
    let suspect: bool = fields.len() > wanted || data.trim_end_matches([';', ' ', '\t']).contains(';');
    if let Some(comma) = text::decimal_comma(data).filter(|_: &String| suspect) {
        return Err(format!("{comma}, and put a name with spaces or semicolons in double quotes; {form}"));
    }
    if fields.len() != wanted {
        let remedy: &str = if fields.len() > wanted {
            "check the heading above it, and put a name with spaces in double quotes"
        } else if data.len() < raw.len() {
            "# starts a comment, so fill in what is missing before it"
        } else {
            "check the heading above it, and fill in what is missing"
        };
        return Err(format!("the row has {} fields, but {form}; {remedy}", fields.len()));
    }
    if let Some(long) = fields.iter().find(|field: &&Cow<'_, str>| field.chars().count() > MAX_NAME_CHARS) {
        return Err(format!("{} has over {MAX_NAME_CHARS} characters; shorten it", Quoted(long)));
    }
    let value = |index: usize, what: &str, range: RangeInclusive<f64>, never: Option<f64>| {
        let value: f64 = text::number(&fields[index], what)?;
        let allowed: Option<f64> =
            if value == NEVER { never } else { range.contains(&value).then_some(value) };
        allowed.ok_or_else(|| {
            let or_never: &str = if never.is_some() { ", or -1 for never" } else { "" };
            let (name, given): (Quoted<'_>, &str) = (Quoted(&fields[0]), &fields[index]);
            format!(
                "{what} of {name} is {given}; it must be from {} to {}{or_never}",
                range.start(),
                range.end()
            )
        })
    };
    let site: Site = match section {
        Section::Intersections => Site::Junction {
            interarrival: value(1, "the time between cars", INTERARRIVAL_SECONDS, Some(f64::INFINITY))?,
            leaving: value(2, "the probability of leaving", 0.0..=1.0, Some(0.0))?,
        },
        Section::Routes => Site::Segment { km: value(3, "the length in km", LENGTH_KM, None)? },
    };
    let ends: Vec<Cow<'a, str>> =
        if section == Section::Routes { fields.drain(1..3).collect() } else { Vec::new() };
    Ok(Row { line, name: fields.swap_remove(0), site, ends })
}

/// The neighbours of each row: those that it names, and those that name it.
fn connect(rows: &[Row<'_>], remarks: &mut Remarks<'_>) -> Result<Graph, InputError> {
    let mut ids: HashMap<&str, LpId> = HashMap::with_capacity(rows.len());
    for (lp, row) in (0..).zip(rows) {
        if let Some(first) = ids.insert(&row.name, lp) {
            let (name, first): (Quoted<'_>, usize) = (Quoted(&row.name), rows[first as usize].line);
            return Err(remarks.error(
                row.line,
                format!("{name} is already defined on line {first}; rename or remove one"),
            ));
        }
    }
    let mut edges: Vec<(LpId, LpId)> = Vec::new();
    for (lp, row) in (0..).zip(rows) {
        let name: Quoted<'_> = Quoted(&row.name);
        for end in &row.ends {
            let Some(&other) = ids.get(&**end) else {
                let others =
                    rows.iter().map(|row: &Row<'_>| &*row.name).filter(|other: &&str| *other != row.name);
                let remedy: String = text::suggestion(end, others)
                    .unwrap_or_else(|| "add it under [INTERSECTIONS] or [ROUTES]".into());
                let end: Quoted<'_> = Quoted(end);
                return Err(remarks.error(
                    row.line,
                    format!("segment {name} ends at {end}, which is not defined; {remedy}"),
                ));
            };
            if other == lp {
                remarks
                    .warn(row.line, format_args!("segment {name} names itself as an end, which is ignored"));
            }
            edges.push((lp, other));
        }
    }
    Ok(Graph::undirected(rows.len() as u32, edges))
}
