//! Keeps a command from writing to a file that it also reads, that it writes in another way, or that
//! holds saved progress.

use std::collections::HashMap;
use std::path::{Component, Path, PathBuf};

use warpline_output::file::{self, FileId, JOURNAL_SIGNATURE, SNAPSHOT_SIGNATURE, WholeFile};
use warpline_output::html::Text;

use crate::failure::Failure;

const STREAMS: [&str; 3] = ["standard input", "standard output", "standard error"];

/// The regular files that a command uses, each with the options and the streams that name it. Files are
/// told apart by what the system says that they are, not by their paths.
#[derive(Clone)]
pub(crate) struct Files {
    users: HashMap<FileId, Vec<String>>,
    /// The option that was given `-`.
    on_standard_output: Option<String>,
}

impl Files {
    /// The files behind the standard streams.
    pub fn new() -> Files {
        let mut files = Files { users: HashMap::new(), on_standard_output: None };
        STREAMS.into_iter().zip(FileId::of_standard_streams()).for_each(|(name, id)| files.insert(name, id));
        files
    }

    /// Adds the file that `option` names.
    pub fn add(&mut self, option: &str, path: &Path) {
        FileId::all(path).for_each(|id| self.insert(option, Some(id)));
    }

    pub fn merge(&mut self, other: Files) {
        for (id, users) in other.users {
            users.iter().for_each(|user| self.insert(user, Some(id.clone())));
        }
    }

    /// Like [`add`](Self::add), and refuses a file that standard output or standard error goes to.
    pub fn add_input(&mut self, option: &str, path: &Path) -> Result<(), Failure> {
        if let Some(stream) = self.users_of(path).find(|name| STREAMS[1..].contains(name)) {
            let path = path.display();
            return Err(Failure::Refused(format!(
                "{stream} goes to {path}, the input of {option}; send it elsewhere"
            )));
        }
        self.add(option, path);
        Ok(())
    }

    /// Adds the output that `option` names, unless the file has another use or holds saved progress.
    pub fn add_output(&mut self, option: &str, path: &Path) -> Result<(), Failure> {
        refuse_sharing(option, path, self.users_of(path).next())?;
        if file::is_standard_output(path)
            && let Some(other) = self.on_standard_output.replace(option.to_owned())
        {
            return Err(Failure::Refused(format!(
                "{other} and {option} both go to standard output; name a file for one"
            )));
        }
        let holds = |signature: &[u8]| file::starts_with(path, signature);
        if holds(SNAPSHOT_SIGNATURE) || (holds(JOURNAL_SIGNATURE) && option != "--journal") {
            let kind = if holds(SNAPSHOT_SIGNATURE) { "a snapshot" } else { "the journal of a study" };
            return Err(other_kind(option, path, &format!(", {kind}")));
        }
        self.add(option, path);
        Ok(())
    }

    /// Adds the file of a model's own `option`, which is also the usual extension of such files.
    pub fn add_export(&mut self, option: &str, path: &Path, header: &str) -> Result<(), Failure> {
        self.add_output(option, path)?;
        let signature = &header.as_bytes()[..header.len().min(SNAPSHOT_SIGNATURE.len())];
        spare_other_kinds(option, path, option.trim_start_matches('-'), signature)
    }

    /// Opens the file of `--report`.
    pub fn open_report(&mut self, path: &Path) -> Result<WholeFile, Failure> {
        self.add_output("--report", path)?;
        spare_other_kinds("--report", path, "htm", b"<!doctype html")?;
        Ok(WholeFile::open(path)?)
    }

    /// Opens the file of an `option` that writes CSV and nothing else.
    pub fn open_csv(&mut self, option: &str, path: &Path) -> Result<WholeFile, Failure> {
        if path.extension().is_some_and(|extension| !extension.eq_ignore_ascii_case("csv")) {
            return Err(Failure::Refused(format!(
                "{option} {} gets CSV; give it the extension .csv",
                path.display()
            )));
        }
        self.add_output(option, path)?;
        Ok(WholeFile::open(path)?)
    }

    /// Refuses a `--snapshot` that would replace any file but the one that it resumes from.
    pub fn check_snapshot(&self, path: &Path) -> Result<(), Failure> {
        refuse_sharing("--snapshot", path, self.users_of(path).find(|&name| name != "--resume"))?;
        let name = path.display();
        let fault = if file::is_stream(path) {
            format!("--snapshot {name} is not a regular file, so it cannot be replaced whole; name a file")
        } else if file::length(path) == 0 || self.users_of(path).next().is_some() {
            return Ok(WholeFile::open(path).map(drop)?);
        } else if file::starts_with(path, SNAPSHOT_SIGNATURE) {
            format!(
                "--snapshot {name} would replace a saved run; add `--resume {name}` to go on from it, remove it to \
                 start afresh, or name another file"
            )
        } else {
            return Err(other_kind("--snapshot", path, ""));
        };
        Err(Failure::Refused(fault))
    }

    fn insert(&mut self, user: &str, id: Option<FileId>) {
        let Some(users) = id.map(|id| self.users.entry(id).or_default()) else { return };
        if !users.iter().any(|known| known == user) {
            users.push(user.to_owned());
        }
    }

    fn users_of(&self, path: &Path) -> impl Iterator<Item = &str> {
        FileId::all(path).filter_map(|id| self.users.get(&id)).flatten().map(String::as_str)
    }
}

/// Writes all of a file, which errors call `what`.
pub(crate) fn write_whole(file: &mut WholeFile, what: &str, text: &str) -> Result<(), Failure> {
    file.replace(text.as_bytes()).map_err(|fault| Failure::Failed(format!("cannot write {what}: {fault}")))
}

/// The HTML `page` with each of the `values` that is a path cut down to its file's name, since a page is passed
/// around and a path may hold a user's name. Files that share a name keep the folders that tell them apart.
pub(crate) fn page_without_folders<'a>(page: String, values: impl Iterator<Item = &'a str>) -> String {
    without_folders(page, values, |path| Text(path).to_string())
}

/// The same for any `text`, which holds each path as `spell` writes it.
pub(crate) fn without_folders<'a>(
    mut text: String,
    values: impl Iterator<Item = &'a str>,
    spell: fn(&str) -> String,
) -> String {
    let depth = |path: &Path| path.components().filter(|part| matches!(part, Component::Normal(_))).count();
    let is_path =
        |path: &&Path| depth(path) > 1 && (path.is_absolute() || path.parent().is_some_and(Path::exists));
    let mut paths = Vec::from_iter(values.map(Path::new).filter(is_path));
    // One path may be a part of a longer one.
    paths.sort_unstable_by_key(|&path| (std::cmp::Reverse(path.as_os_str().len()), path));
    paths.dedup();
    for &path in &paths {
        let parts = Vec::from_iter(path.components());
        let mut endings = (0..parts.len()).rev().map(|start| PathBuf::from_iter(&parts[start..]));
        let is_own = |ending: &PathBuf| paths.iter().all(|&other| other == path || !other.ends_with(ending));
        if let Some(ending) = endings.find(is_own) {
            let [long, short] = [path, &ending].map(|path| spell(&path.to_string_lossy()));
            text = text.replace(&long, &short);
        }
    }
    text
}

fn refuse_sharing(option: &str, path: &Path, user: Option<&str>) -> Result<(), Failure> {
    let path = path.display();
    Err(Failure::Refused(match user {
        None => return Ok(()),
        Some(stream) if STREAMS.contains(&stream) => format!(
            "{option} {path} is also the file of {stream}, and one would overwrite the other; give {option} a \
             file of its own, or `-` for standard output"
        ),
        Some(other) => format!("{option} {path} would overwrite the file of {other}; name another file"),
    }))
}

/// Refuses to let `option` replace a file of another kind: one whose extension does not start with
/// `extension`, and whose contents do not start with `signature`.
fn spare_other_kinds(option: &str, path: &Path, extension: &str, signature: &[u8]) -> Result<(), Failure> {
    let named: bool =
        path.extension().is_some_and(|own| own.to_string_lossy().to_lowercase().starts_with(extension));
    let start: Vec<u8> = file::read_part(path, 0, signature.len() as u64);
    if named || file::is_stream(path) || start.eq_ignore_ascii_case(&signature[..start.len()]) {
        Ok(())
    } else {
        Err(other_kind(option, path, ""))
    }
}

fn other_kind(option: &str, path: &Path, kind: &str) -> Failure {
    let path = path.display();
    Failure::Refused(format!(
        "{option} {path} would overwrite a file of another kind{kind}; remove it, or name another"
    ))
}
