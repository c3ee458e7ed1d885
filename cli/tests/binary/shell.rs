//! A folder to run commands in.

use std::fs;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

pub const MODELS: [&str; 7] = ["phold", "traffic", "pcs", "robots", "wireless", "city", "logic"];

/// Each model at a size that takes a moment.
pub const SMALL: [&str; 7] = [
    "phold --lps 64 --end 50",
    "traffic --end 1500",
    "pcs --cells 16 --channels 20 --end 200",
    "robots --lps 100 --end 100",
    "wireless --hosts 200 --side 1000 --end 20",
    "city --vehicles 500",
    "logic --gates 600 --cycles 10",
];

/// Two junctions and a road between them.
pub const ROAD: &str = "[INTERSECTIONS]\nnorth 10 0.5\nsouth 10 0.5\n[ROUTES]\nA1 north south 20\n";

pub struct Shell(TempDir);

#[derive(Debug)]
pub struct Exit {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Exit {
    fn from(output: Output) -> Exit {
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!err.contains("panicked"), "{err}");
        Exit { code: output.status.code(), out, err }
    }
}

impl Exit {
    /// Standard output, which must be one JSON object and nothing else.
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}

impl Shell {
    pub fn new() -> Shell {
        Shell(tempfile::tempdir().unwrap())
    }

    /// A folder with what earlier releases stored, and with the inputs of those runs.
    pub fn with_fixtures() -> Shell {
        let shell = Shell::new();
        shell.write("road.txt", ROAD);
        for file in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures")).unwrap() {
            let file = file.unwrap();
            fs::copy(file.path(), shell.0.path().join(file.file_name())).unwrap();
        }
        shell
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_warpline"));
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command
    }

    /// Starts `command`, and returns once it has made the file `name` or written to it.
    #[cfg(unix)]
    pub fn start(&self, mut command: Command, name: &str) -> Child {
        let stamp = || {
            self.path(name).metadata().ok().filter(|file| file.len() > 0).map(|file| file.modified().unwrap())
        };
        let before = stamp();
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        while stamp() == before {
            if child.try_wait().unwrap().is_some() && stamp() == before {
                panic!("{command:?} ended early: {:?}", Exit::from(child.wait_with_output().unwrap()));
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        child
    }

    pub fn run(&self, line: &str) -> Exit {
        self.command(line).output().unwrap().into()
    }

    /// Runs a line of `sh`, in which `warpline` is the binary.
    #[cfg(unix)]
    pub fn script(&self, line: &str) -> Exit {
        let line = format!(r#"warpline() {{ "$0" "$@"; }}; {line}"#);
        let mut command = Command::new("sh");
        command.args(["-c", &line, env!("CARGO_BIN_EXE_warpline")]).current_dir(self.0.path());
        command.output().unwrap().into()
    }

    /// Runs a command that must succeed.
    pub fn succeed(&self, line: &str) -> Exit {
        let exit = self.run(line);
        assert_eq!(exit.code, Some(0), "{line}: {exit:?}");
        exit
    }

    pub fn json(&self, line: &str) -> Value {
        self.succeed(&format!("{line} --json")).json()
    }

    /// Runs a command that must be refused, with a message that has each of `words`.
    pub fn refuse(&self, line: &str, words: &[&str]) {
        let exit = self.run(line);
        assert_eq!((exit.code, exit.out.as_str()), (Some(2), ""), "{line}: {exit:?}");
        assert!(words.iter().all(|word| exit.err.contains(word)), "{line}: {}", exit.err);
    }
}

/// Sends a signal, such as `INT`, to a process that the test has started.
#[cfg(unix)]
pub fn signal(name: &str, process: u32) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {process}")]).status().unwrap().success());
}

/// The fields of a summary that no kernel may change.
pub fn result(summary: &Value) -> [&Value; 3] {
    ["committed_events", "digest", "results"].map(|field| &summary[field])
}

/// Asserts that the cars of a `traffic` summary add up.
pub fn assert_cars_add_up(summary: &Value) {
    let [entered, left, on_road] =
        ["entered", "left", "on_road"].map(|name| summary["results"][name].as_u64().unwrap());
    assert!(left > 0 && entered == left + on_road, "{summary}");
}
