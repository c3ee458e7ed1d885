//! Keeps a command from writing to a file that it also reads, or writes in another way.

use std::path::Path;

use warpline_output::export::ExportFile;
use warpline_output::file::{self, FileId, OutputFile};

use crate::failure::Failure;

/// The first bytes of every snapshot.
const SNAPSHOT_SIGNATURE: &[u8] = b"WARPSNAP";
const STREAMS: [&str; 3] = ["standard input", "standard output", "standard error"];

/// The regular files that a command uses, each with the option or the stream that names it.
///
/// Files are told apart by what the system says that they are, not by their paths. So an output is
/// added once it has been opened, and exists.
#[derive(Clone)]
pub(crate) struct Files(Vec<(String, FileId)>);

impl Files {
    /// The files behind the standard streams.
    pub fn new() -> Files {
        let streams = STREAMS.into_iter().zip(FileId::of_standard_streams());
        Files(streams.filter_map(|(name, id)| Some((name.to_owned(), id?))).collect())
    }

    /// Adds the file that `option` names, if there is one.
    pub fn add(&mut self, option: &str, path: &Path) {
        let user: Option<(String, FileId)> = FileId::of(path).map(|id| (option.to_owned(), id));
        self.0.extend(user.filter(|user| !self.0.contains(user)));
    }

    pub fn merge(&mut self, other: Files) {
        let new: Vec<(String, FileId)> = other.0.into_iter().filter(|user| !self.0.contains(user)).collect();
        self.0.extend(new);
    }

    /// Like [`add`](Self::add), and refuses a file that standard output or standard error goes to.
    pub fn add_input(&mut self, option: &str, path: &Path) -> Result<(), Failure> {
        let id: Option<FileId> = FileId::of(path);
        if let Some(stream) =
            self.user(|name, other| STREAMS[1..].contains(&name) && id.as_ref() == Some(other))
        {
            let path = path.display();
            return Err(Failure::Refused(format!(
                "{stream} goes to {path}, the input of {option}; send it elsewhere"
            )));
        }
        self.add(option, path);
        Ok(())
    }

    /// Opens the output that `option` names with `open`, unless the file has another use.
    pub fn open<T>(
        &mut self,
        option: &str,
        path: &Path,
        open: impl FnOnce() -> Result<T, warpline::Error>,
    ) -> Result<T, Failure> {
        let id: Option<FileId> = FileId::of(path);
        refuse_sharing(option, path, self.user(|_, other| id.as_ref() == Some(other)))?;
        if file::read_part(path, 0, SNAPSHOT_SIGNATURE.len() as u64) == SNAPSHOT_SIGNATURE {
            return Err(other_kind(option, path));
        }
        let opened: T = open()?;
        self.add(option, path);
        Ok(opened)
    }

    /// Opens the file of `--report`.
    pub fn open_report(&mut self, path: &Path) -> Result<OutputFile, Failure> {
        let report: OutputFile = self.open("--report", path, || OutputFile::open(path, 0))?;
        spare_other_kinds("--report", path, "htm", b"<!doctype html").map(|()| report)
    }

    /// Opens the file of a model's own `option`, which is also the usual extension of such files.
    pub fn open_export(
        &mut self,
        option: &str,
        path: &Path,
        header: String,
        note: Option<&[u8]>,
    ) -> Result<ExportFile, Failure> {
        let signature: Vec<u8> = header.bytes().take(SNAPSHOT_SIGNATURE.len()).collect();
        let export: ExportFile = self.open(option, path, || ExportFile::open(path, header, note))?;
        spare_other_kinds(option, path, option.trim_start_matches('-'), &signature).map(|()| export)
    }

    /// Refuses a `--snapshot` that would replace any of the files but the one that it resumes from.
    pub fn check_snapshot(&self, path: &Path, ranks: usize) -> Result<(), Failure> {
        let own: Option<FileId> = FileId::of(path);
        let is_lost = |name: &str, other: &FileId| {
            (name != "--resume" || own.as_ref() != Some(other))
                && file::snapshot_overwrites(path, ranks, other)
        };
        refuse_sharing("--snapshot", path, self.user(is_lost))?;
        if file::is_stream(path) {
            let path = path.display();
            return Err(Failure::Refused(format!(
                "--snapshot {path} is not a regular file, so it cannot be replaced whole; name a file"
            )));
        }
        spare_other_kinds("--snapshot", path, "snap", SNAPSHOT_SIGNATURE)
    }

    fn user(&self, matches: impl Fn(&str, &FileId) -> bool) -> Option<&str> {
        self.0.iter().find(|(name, id)| matches(name, id)).map(|(name, _)| name.as_str())
    }
}

/// Writes all of a file, which errors call `what`.
pub(crate) fn write_whole(file: &mut OutputFile, what: &str, text: &str) -> Result<(), Failure> {
    let written: Result<(), String> = file.write(text.as_bytes()).and_then(|()| file.sync());
    written.map_err(|fault| Failure::Failed(format!("cannot write {what}: {fault}")))
}

fn refuse_sharing(option: &str, path: &Path, user: Option<&str>) -> Result<(), Failure> {
    let path = path.display();
    Err(Failure::Refused(match user {
        None => return Ok(()),
        Some(stream) if STREAMS.contains(&stream) => format!(
            "{option} {path} is also the file of {stream}, and one would overwrite the other; give {option} a \
             file of its own, or use a pipe"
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
        Err(other_kind(option, path))
    }
}

fn other_kind(option: &str, path: &Path) -> Failure {
    let path = path.display();
    Failure::Refused(format!(
        "{option} {path} would overwrite a file of another kind; remove it, or name another"
    ))
}
