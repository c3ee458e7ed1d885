//! The file that keeps each finished run, so that an interrupted study can go on.
//!
//! It is JSON Lines: a header, and then a line for each run that succeeded. `docs/studies.md` gives the fields.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, BufReader};
use std::path::Path;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use warpline_core::Error;
use warpline_output::Identity;
use warpline_output::file::{self, Claim, GrowingFile, Sharing};

use crate::design::{self, Design, Options};
use crate::recall::{Recall, Stored};
use crate::replication::{self, Finished, Yield};

const OPENING: &str = "{\"warpline-study\":1,";
/// In the header that release 0.1.0 wrote for the command line, the fingerprints of all points follow this.
const FINGERPRINTS: &str = "the hashes of the input ";

/// A hash of the running program. One that cannot read itself trusts no stored run.
static BUILD: LazyLock<Option<String>> = LazyLock::new(|| {
    // On Linux this name leads to the running program even after a new build has replaced it.
    let path = if cfg!(target_os = "linux") { Ok("/proc/self/exe".into()) } else { std::env::current_exe() };
    let hash: io::Result<u64> = path.and_then(File::open).and_then(|own| file::hash(BufReader::new(own)));
    hash.ok().map(|hash| format!("{hash:016x}"))
});

#[derive(Serialize, Deserialize)]
struct Line {
    options: Options,
    seed: u64,
    results: Value,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    identity: Option<Identity>,
    /// Release 0.1.0 wrote none.
    build: Option<String>,
    /// Whether this run was repeated with the same results, and so vouches for the earlier lines of its point.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    confirms: bool,
}

pub(crate) struct Journal {
    file: GrowingFile,
}

impl Journal {
    /// Opens or starts the journal of the study with this `identity`, and returns the runs that it
    /// has of the study's points. Those of other points stay in the file.
    #[inline]
    pub fn open(path: &Path, identity: &str, design: &Design) -> Result<(Journal, Recall), Error> {
        let refuse = |cause: &str| refusal(path, cause);
        if file::is_stream(path) {
            return Err(refuse("it is not a regular file; name one"));
        }
        let _claim = Claim::take(path, Sharing::Nobody)?;
        if !OPENING.as_bytes().starts_with(&file::read_part(path, 0, OPENING.len() as u64)) {
            return Err(refuse("it is a file of another kind; name another"));
        }
        let bytes = if path.exists() { std::fs::read(path) } else { Ok(Vec::new()) };
        let bytes = bytes.map_err(|error| refuse(&error.to_string()))?;
        // A crash may have left a part of a line.
        let whole = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1);
        let recall = read(&String::from_utf8_lossy(&bytes[..whole]), identity, design)
            .map_err(|cause| refuse(&cause))?;
        let mut file = GrowingFile::open(path, Some(whole as u64))?;
        let header =
            if whole == 0 { format!("{OPENING}\"identity\":{}}}\n", json!(identity)) } else { String::new() };
        file.cut().and_then(|()| file.write(header.as_bytes())).map_err(|cause| refuse(&cause))?;
        Ok((Journal { file }, recall))
    }

    /// Puts those of `runs` that succeeded on the disk. The others are tried again next time.
    #[inline]
    pub fn append(&mut self, runs: &[Finished], design: &Design, confirms: bool) -> Result<(), String> {
        let line = |run: &Finished| {
            let Yield { measures, warnings } = run.outcome.clone().ok()?;
            let line = Line {
                options: design.points[run.point].clone(),
                seed: run.seed,
                results: measures.into_iter().collect(),
                warnings,
                identity: design.identities.get(run.point).cloned(),
                build: Some(BUILD.clone().unwrap_or_default()),
                confirms,
            };
            Some(format!("{}\n", json!(line)))
        };
        let text: String = runs.iter().filter_map(line).collect();
        if text.is_empty() {
            return Ok(());
        }
        let written = self.file.write(text.as_bytes()).and_then(|()| self.file.sync());
        written.map_err(|cause| format!("cannot write the journal {cause}, and lacks the later runs"))
    }

    #[inline]
    pub fn path(&self) -> &Path {
        self.file.path()
    }
}

#[inline]
pub(crate) fn refusal(path: &Path, cause: &str) -> Error {
    Error::Config(format!("cannot use {} as the journal: {cause}", path.display()))
}

#[inline]
fn read(text: &str, identity: &str, design: &Design) -> Result<Recall, String> {
    let mut recall = Recall::new(design.points.len());
    let mut lines = text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty());
    let Some((header, _)) = lines.next() else { return Ok(recall) };
    let header: Value = serde_json::from_str(header).unwrap_or_default();
    let header = header["identity"].as_str().ok_or("its first line is corrupt; name another file")?;
    // Release 0.1.0 had the points' identities in the header, after a line that names the model.
    let holds_points = !design.identities.is_empty() && header.contains(FINGERPRINTS);
    let shared = if holds_points { header.lines().next().unwrap_or_default() } else { header };
    if let Some([then, now]) = first_difference(shared, identity) {
        return Err(format!("its runs had `{then}`, but this study has `{now}`; {REMEDY}"));
    }
    let mut by_options: HashMap<String, Vec<usize>> = HashMap::new();
    for (point, options) in design.points.iter().enumerate() {
        by_options.entry(key(options)).or_default().push(point);
    }
    let present = Vec::from_iter(design.identities.iter().map(|identity| json!(identity).to_string()));
    let mut header_checked = false;
    let is_dropped = |line: Line| !by_options.contains_key(&key(&line.options));
    let has_dropped_points =
        holds_points && lines.clone().any(|(line, _)| serde_json::from_str(line).is_ok_and(is_dropped));
    for (line, number) in lines {
        let corrupt = || format!("its line {number} is corrupt; remove that line");
        let line: Line = serde_json::from_str(line).map_err(|_| corrupt())?;
        if !design.identities.is_empty() {
            check_sweeps(&line.options, &design.points[0])?;
        }
        let measures = replication::measures(&line.results).map_err(|_| corrupt())?;
        let stated = line.identity.as_ref().map(|identity| json!(identity).to_string());
        for &point in by_options.get(&key(&line.options)).into_iter().flatten() {
            match (&line.identity, design.identities.get(point)) {
                (Some(then), Some(now)) => check(then, now, &line.options)?,
                (None, Some(now)) if holds_points => {
                    if !std::mem::replace(&mut header_checked, true) {
                        check_header(header, design, has_dropped_points)?;
                    }
                    check_fingerprint(header, now, &line.options)?;
                    // The header does not say which of several swept files had which contents.
                    let is_file =
                        |value: &Value| value.as_str().is_some_and(|name| Path::new(name).is_file());
                    recall.doubts_each_old_run |=
                        design.points.len() > 1 && line.options.values().any(is_file);
                }
                _ => {}
            }
            let is_own =
                line.build.is_some() && line.build == *BUILD && stated.as_ref() == present.get(point);
            let run = Yield { measures: measures.clone(), warnings: line.warnings.clone() };
            let origin = (!is_own).then(|| (line.build.clone(), stated.clone()));
            recall.add(point, line.seed, Stored { run, origin }, is_own && line.confirms);
        }
    }
    Ok(recall)
}

const REMEDY: &str = "give the same model, input and options, or name another file";

/// The same text for the same point. Zero has no sign in it.
#[inline]
fn key(options: &Options) -> String {
    let zero = json!(0);
    let plain = |(name, value)| (name, if Value::as_f64(value) == Some(0.0) { &zero } else { value });
    json!(BTreeMap::from_iter(options.iter().map(plain))).to_string()
}

#[inline]
fn check(then: &Identity, now: &Identity, options: &Options) -> Result<(), String> {
    then.difference(now).map_or(Ok(()), |[name, then, now]| {
        Err(format!(
            "its runs{} had `{name} {then}`, but this study has `{name} {now}`; {REMEDY}",
            design::at(options)
        ))
    })
}

#[inline]
fn check_sweeps(then: &Options, now: &Options) -> Result<(), String> {
    let only_in =
        |one: &Options, other: &Options| one.keys().find(|&name| !other.contains_key(name)).cloned();
    match (only_in(then, now), only_in(now, then)) {
        (Some(name), _) => Err(format!("its study swept --{name}, but this one does not; {REMEDY}")),
        (_, Some(name)) => Err(format!("its study did not sweep --{name}, but this one does; {REMEDY}")),
        _ => Ok(()),
    }
}

/// Release 0.1.0 kept one identity in the header: a line for each option of the first point that was not
/// swept, with `null` if it was unset. Some point of this study must have those options.
///
/// If this study `has_dropped_points`, that point may be among them, and a default can differ from point to point.
/// Options that are left at their defaults are then judged by repeating a run, as they are for any later point.
#[inline]
fn check_header(header: &str, design: &Design, has_dropped_points: bool) -> Result<(), String> {
    let mut first_fault = None;
    for (now, options) in design.identities.iter().zip(&design.points) {
        let mut then = Identity::new(now.model());
        let stated =
            header.lines().filter(|line| line.starts_with("--")).filter_map(|line| line.split_once(' '));
        // A model's own --warm-up comes before the standard one, and replaces it.
        let counts =
            |&(name, value): &(&str, &str)| value != "null" && !(has_dropped_points && now.is_default(name));
        for (name, value) in stated.rev().filter(counts) {
            then = then.with(name, value);
        }
        for name in options.keys().map(|name| format!("--{name}")).chain([Identity::FINGERPRINT.to_owned()]) {
            then = now.fact(&name).into_iter().fold(then, |then, value| then.with(&name, value));
        }
        match check(&then, now, &Options::new()) {
            Ok(()) => return Ok(()),
            Err(fault) => first_fault = first_fault.or(Some(fault)),
        }
    }
    first_fault.map_or(Ok(()), Err)
}

#[inline]
fn check_fingerprint(header: &str, now: &Identity, options: &Options) -> Result<(), String> {
    let known = header.lines().find_map(|line| line.strip_prefix(FINGERPRINTS));
    match known.zip(now.fact(Identity::FINGERPRINT)) {
        Some((known, hash)) if !known.contains(hash) => {
            Err(format!("its runs{} had other input; {REMEDY}", design::at(options)))
        }
        _ => Ok(()),
    }
}

/// The first lines in which two identities differ.
#[inline]
pub(crate) fn first_difference<'a>(one: &'a str, other: &'a str) -> Option<[&'a str; 2]> {
    let padded = |text: &'a str| text.lines().map(Some).chain([None]);
    let (one, other) = padded(one).zip(padded(other)).find(|(one, other)| one != other)?;
    Some([one, other].map(|line| line.unwrap_or("nothing more")))
}
