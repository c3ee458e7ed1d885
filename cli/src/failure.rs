//! How a command ends, and the exit code for each way.

use warpline::Error;

/// Why a command did not do all that it was asked to.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    /// Bad usage or input. Nothing ran, and no file was changed.
    #[error("{0}")]
    Refused(String),
    /// The run or the check failed.
    #[error("{0}")]
    Failed(String),
    /// A signal ended it early. What it had by then has been written.
    #[error("interrupted")]
    Interrupted,
    /// The user has been told why, perhaps by another rank, and this is the exit code.
    #[error("failed")]
    Reported(u8),
}

impl Failure {
    pub fn exit_code(&self) -> u8 {
        match self {
            Failure::Failed(_) => 1,
            Failure::Refused(_) => 2,
            Failure::Interrupted => 130,
            Failure::Reported(code) => *code,
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        match error {
            // A model that does not fit before its first event was given too little to start with.
            Error::Config(_) | Error::Memory { time: 0.0, .. } => Failure::Refused(error.to_string()),
            _ => Failure::Failed(error.to_string()),
        }
    }
}

impl From<clap::Error> for Failure {
    fn from(error: clap::Error) -> Failure {
        Failure::Refused(error.to_string().trim_start_matches("error: ").trim_end().to_owned())
    }
}
