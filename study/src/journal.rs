//! The file that keeps each finished run, so that an interrupted study can go on.
//!
//! It is JSON Lines: a header, and then a line for each run that succeeded.

use std::collections::HashMap;
use std::fs::{File, OpenOptions, TryLockError};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use warpline_core::Error;
use warpline_output::file;

use crate::design::Options;
use crate::replication::{self, Finished};

const OPENING: &str = "{\"warpline-study\":1,";

#[derive(Serialize, Deserialize)]
struct Line {
    options: Options,
    seed: u64,
    results: Value,
}

pub(crate) struct Journal {
    path: PathBuf,
    file: File,
}

impl Journal {
    /// Opens or starts the journal of the study with this `identity`, and returns the runs that it
    /// has of `points`. Those of other points stay in the file.
    pub fn open(path: &Path, identity: &str, points: &[Options]) -> Result<(Journal, Vec<Finished>), Error> {
        let open = || -> Result<(Journal, Vec<Finished>), String> {
            if file::is_stream(path) {
                return Err("it is not a regular file; name one".to_owned());
            }
            let mut file: File = OpenOptions::new()
                .read(true)
                .append(true)
                .create(true)
                .open(path)
                .map_err(|error| error.to_string())?;
            // Some network file systems have no locks, which is no reason to refuse.
            if let Err(TryLockError::WouldBlock) = file.try_lock() {
                return Err("another study is using it; wait for that, or name another file".to_owned());
            }
            if !OPENING.as_bytes().starts_with(&file::read_part(path, 0, OPENING.len() as u64)) {
                return Err("it is a file of another kind; name another".to_owned());
            }
            let mut bytes: Vec<u8> = Vec::new();
            file.read_to_end(&mut bytes).map_err(|error| error.to_string())?;
            // A crash may have left a part of a line.
            let whole: usize = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1);
            let runs: Vec<Finished> = parse(&String::from_utf8_lossy(&bytes[..whole]), identity, points)?;
            let header: String = if whole == 0 {
                format!("{OPENING}\"identity\":{}}}\n", json!(identity))
            } else {
                String::new()
            };
            file.set_len(whole as u64)
                .and_then(|()| file.write_all(header.as_bytes()))
                .map_err(|error| error.to_string())?;
            Ok((Journal { path: path.to_owned(), file }, runs))
        };
        open()
            .map_err(|cause| Error::Config(format!("cannot use {} as the journal: {cause}", path.display())))
    }

    /// Puts those of `runs` that succeeded on the disk. The others are tried again next time.
    pub fn append(&mut self, runs: &[Finished], points: &[Options]) -> Result<(), String> {
        let line = |run: &Finished| {
            let results: Value = run.outcome.as_ref().ok()?.iter().cloned().collect();
            Some(format!("{}\n", json!(Line { options: points[run.point].clone(), seed: run.seed, results })))
        };
        let text: String = runs.iter().filter_map(line).collect();
        if text.is_empty() {
            return Ok(());
        }
        self.file.write_all(text.as_bytes()).and_then(|()| self.file.sync_data()).map_err(|error| {
            format!("cannot write the journal {}: {error}; it lacks the later runs", self.path.display())
        })
    }
}

fn parse(text: &str, identity: &str, points: &[Options]) -> Result<Vec<Finished>, String> {
    let mut lines = text.lines().zip(1..);
    let Some((header, _)) = lines.next() else { return Ok(Vec::new()) };
    let header: Value = serde_json::from_str(header).unwrap_or_default();
    let saved: &str = header["identity"].as_str().ok_or("its first line is corrupt; name another file")?;
    if let Some([then, now]) = first_difference(saved, identity) {
        return Err(format!(
            "its runs had `{then}`, but this study has `{now}`; give the same model and options, or name another file"
        ));
    }
    let key = |options: &Options| {
        let mut options: Options = options.clone();
        options.sort_keys();
        Value::Object(options).to_string()
    };
    let mut by_options: HashMap<String, Vec<usize>> = HashMap::new();
    points
        .iter()
        .enumerate()
        .for_each(|(index, options)| by_options.entry(key(options)).or_default().push(index));
    let mut runs: Vec<Finished> = Vec::new();
    for (line, number) in lines {
        let Line { options, seed, results } = serde_json::from_str(line)
            .map_err(|_| format!("its line {number} is corrupt; remove that line"))?;
        for &point in by_options.get(&key(&options)).into_iter().flatten() {
            runs.push(Finished { point, seed, outcome: Ok(replication::measures(&results)) });
        }
    }
    Ok(runs)
}

/// The first lines in which two identities differ.
pub(crate) fn first_difference<'a>(one: &'a str, other: &'a str) -> Option<[&'a str; 2]> {
    let padded = |text: &'a str| text.lines().map(Some).chain([None]);
    let (one, other) = padded(one).zip(padded(other)).find(|(one, other)| one != other)?;
    Some([one, other].map(|line| line.unwrap_or("nothing more")))
}
