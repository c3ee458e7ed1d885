//! Standard output and standard error. Unlike `println!`, nothing here panics on a closed pipe.

use std::fmt::Display;
use std::io::{self, ErrorKind, StdoutLock, Write};
use std::path::Path;

use warpline_output::file;
use warpline_output::text::printable;

use crate::failure::Failure;

/// Writes `text` to standard output. A reader that has gone away, as `head` does, is no error.
pub(crate) fn print(text: &str) -> Result<(), Failure> {
    let mut out: StdoutLock<'_> = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Failed(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Prints `text`, but on standard error if one of the command's `outputs` is `-` and so has standard output.
pub(crate) fn print_beside<'a>(
    mut outputs: impl Iterator<Item = &'a Path>,
    text: &str,
) -> Result<(), Failure> {
    if !outputs.any(file::is_standard_output) {
        return print(text);
    }
    // There is nowhere left to report a failure of standard error.
    let _ = io::stderr().write_all(text.as_bytes());
    Ok(())
}

/// Writes a line such as `warning: ...` to standard error.
pub(crate) fn log(level: &str, message: &dyn Display) {
    // There is nowhere left to report a failure of standard error.
    let _ = writeln!(io::stderr(), "{level}: {}", printable(&message.to_string()));
}
