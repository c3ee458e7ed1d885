//! What a rank says first, so that ranks of different programs stop before they misread each other.

use serde::{Deserialize, Serialize};
use warpline_core::Error;

use crate::codec;
use crate::transport::Transport;

const RELEASE: &str = concat!("Warpline ", env!("CARGO_PKG_VERSION"));

/// Every release must be able to read this of every other, so its fields never change.
#[derive(Serialize, Deserialize)]
pub(crate) struct Greeting {
    release: String,
    /// What the rank is about to do, as the user calls it.
    command: String,
    program_checksum: Option<u32>,
    pub host: String,
}

impl Greeting {
    #[inline]
    pub fn new(command: &str, transport: &dyn Transport) -> Greeting {
        Greeting {
            release: RELEASE.to_owned(),
            command: command.to_owned(),
            program_checksum: transport.program_checksum(),
            host: transport.host(),
        }
    }

    /// Takes the greeting from the front of each rank's message, and refuses ranks that differ.
    #[inline]
    pub fn take_all(messages: &mut [&[u8]]) -> Result<Vec<Greeting>, Error> {
        let refuse =
            |fault: String| Error::Config(format!("{fault}; copy one build of the program to all hosts"));
        let mut all: Vec<Greeting> = Vec::new();
        for (rank, message) in messages.iter_mut().enumerate() {
            let own =
                codec::take::<Greeting>(message).ok().filter(|own| own.release.starts_with("Warpline "));
            all.push(own.ok_or_else(|| refuse(format!("rank {rank} runs an older build of Warpline")))?);
            let (first, own) = (&all[0], &all[rank]);
            if own.release != first.release {
                return Err(refuse(format!(
                    "rank 0 runs {}, but rank {rank} {}",
                    first.release, own.release
                )));
            }
            if first.program_checksum.zip(own.program_checksum).is_some_and(|(first, own)| first != own) {
                return Err(refuse(format!(
                    "rank 0 and rank {rank} run different builds, which may compute different results"
                )));
            }
            if own.command != first.command {
                return Err(Error::Config(format!(
                    "rank 0 starts a `{}`, but rank {rank} a `{}`; give all ranks the same command",
                    first.command, own.command
                )));
            }
        }
        Ok(all)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn greeting(release: &str, program_checksum: Option<u32>) -> Vec<u8> {
        let (release, command, host) = (release.to_owned(), "run".to_owned(), "node".to_owned());
        codec::encode(&Greeting { release, command, program_checksum, host }).unwrap()
    }

    #[test]
    fn another_release_or_build_is_refused_with_its_rank() {
        let refusal = |odd: Vec<u8>| {
            let usual = greeting(RELEASE, Some(1));
            Greeting::take_all(&mut [&usual, &usual, &odd]).err().map(|error| error.to_string())
        };
        assert_eq!(refusal(greeting(RELEASE, None)), None);
        for (odd, cause) in [
            (greeting(RELEASE, Some(2)), "rank 0 and rank 2 run different builds"),
            (greeting("Warpline 9.0.0", Some(2)), "but rank 2 Warpline 9.0.0"),
            (codec::encode(&("node", "phold", 7)).unwrap(), "rank 2 runs an older build"),
        ] {
            assert!(refusal(odd).unwrap().contains(cause), "{cause}");
        }
    }
}
