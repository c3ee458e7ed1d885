//! Runs whole processes in turn, so that a noisy machine slows them all alike.

use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use serde_json::Value;
use wait4::{ResUse, Wait4};

pub type Fallible<T> = Result<T, Box<dyn std::error::Error>>;

/// A program and its arguments.
pub type CommandLine = Vec<String>;

/// The root of the workspace.
pub fn root() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

/// What every experiment is given.
#[derive(Clone)]
pub struct Bench {
    warpline: PathBuf,
    /// Whether the binary was given, so that nothing is to be built.
    given: bool,
    pub rounds: usize,
    /// Other simulators, each as `NAME=COMMAND`.
    peers: Vec<String>,
    /// Whether to put the results in the manual.
    pub write_docs: bool,
}

impl Bench {
    /// Builds the `warpline` binary, unless one is given.
    pub fn new(warpline: Option<PathBuf>, rounds: usize, peers: Vec<String>) -> Fallible<Bench> {
        let given: bool = warpline.is_some();
        let warpline: PathBuf = match warpline {
            Some(path) => path,
            None if Command::new(env!("CARGO"))
                .args(["build", "--release"])
                .current_dir(root())
                .status()?
                .success() =>
            {
                std::env::var_os("CARGO_TARGET_DIR")
                    .map_or_else(|| root().join("target"), PathBuf::from)
                    .join("release/warpline")
            }
            None => return Err("`cargo build --release` failed".into()),
        };
        Ok(Bench { warpline, given, rounds, peers, write_docs: false })
    }

    /// The same with at most so many rounds, for long runs.
    pub fn at_most(&self, rounds: usize) -> Bench {
        Bench { rounds: self.rounds.min(rounds), ..self.clone() }
    }

    /// The name and the command of each other simulator.
    pub fn peers(&self) -> Fallible<Vec<(&str, CommandLine)>> {
        let mut peers = Vec::new();
        for peer in &self.peers {
            let (name, command) = peer.split_once('=').ok_or("name each peer with --peer NAME=COMMAND")?;
            peers.push((name, command.split_whitespace().map(str::to_owned).collect()));
        }
        Ok(peers)
    }

    /// `warpline run ARGUMENTS --json`. The arguments are split at spaces.
    pub fn run(&self, arguments: &str) -> CommandLine {
        self.command("run", arguments)
    }

    /// The path of the library's example `name`, in `examples` beside the binary. It is built if that was.
    pub fn example(&self, name: &str) -> Fallible<String> {
        self.built_example(name, &[])
    }

    /// The same for one of the plain models in this crate's `examples`.
    pub fn workload(&self, name: &str) -> Fallible<String> {
        self.built_example(name, &["--features", "workloads"])
    }

    fn built_example(&self, name: &str, options: &[&str]) -> Fallible<String> {
        let build = [&["build", "--release", "--example", name], options].concat();
        if !self.given && !Command::new(env!("CARGO")).args(&build).current_dir(root()).status()?.success() {
            return Err(format!("`cargo {}` failed", build.join(" ")).into());
        }
        Ok(self.warpline.with_file_name("examples").join(name).display().to_string())
    }

    /// Like [`run`](Self::run), for any command.
    pub fn command(&self, name: &str, arguments: &str) -> CommandLine {
        let arguments =
            [name].into_iter().chain(arguments.split_whitespace()).chain(["--json"]).map(str::to_owned);
        [self.warpline.display().to_string()].into_iter().chain(arguments).collect()
    }

    /// Runs each contender once per round, in turn.
    pub fn interleave(&self, contenders: &[CommandLine]) -> Fallible<Vec<Trials>> {
        self.interleave_with(contenders, || Ok(()))
    }

    /// The same with no more than `rounds` rounds, for runs that are long or steady.
    pub fn interleave_at_most(&self, rounds: usize, contenders: &[CommandLine]) -> Fallible<Vec<Trials>> {
        self.at_most(rounds).interleave(contenders)
    }

    /// Like [`interleave`](Self::interleave), with something to do after each round.
    pub fn interleave_with(
        &self,
        contenders: &[CommandLine],
        mut after_round: impl FnMut() -> Fallible<()>,
    ) -> Fallible<Vec<Trials>> {
        let mut all: Vec<Trials> = contenders.iter().map(|_| Trials(Vec::new())).collect();
        for _ in 0..self.rounds {
            for (contender, trials) in contenders.iter().zip(&mut all) {
                trials.0.push(once(contender)?);
            }
            after_round()?;
        }
        Ok(all)
    }
}

/// Measures while another thread competes for any core.
pub fn beside_a_busy_loop<T>(measure: impl FnOnce() -> T) -> T {
    beside_a_busy_loop_on(None, measure)
}

/// The same, with the other thread kept on one `core` if that is given.
pub fn beside_a_busy_loop_on<T>(core: Option<core_affinity::CoreId>, measure: impl FnOnce() -> T) -> T {
    let done: AtomicBool = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            core.map(core_affinity::set_for_current);
            while !done.load(Ordering::Relaxed) {
                std::hint::spin_loop();
            }
        });
        let result: T = measure();
        done.store(true, Ordering::Relaxed);
        result
    })
}

/// One run of a process.
pub struct Trial {
    /// From its start to its exit.
    pub seconds: f64,
    /// In user and system mode, with that of its children.
    pub processor_seconds: f64,
    pub peak_megabytes: f64,
    /// Its standard output as JSON, or else as a string.
    pub output: Value,
}

/// Runs a process, which must succeed.
pub fn once(command: &CommandLine) -> Fallible<Trial> {
    once_within(command, Duration::from_secs(180))
}

/// Runs a process, which must succeed in time.
pub fn once_within(command: &CommandLine, patience: Duration) -> Fallible<Trial> {
    let shown: String = command.join(" ");
    let (program, arguments) = command.split_first().ok_or("a command is empty")?;
    let started: Instant = Instant::now();
    let mut child: Child = Command::new(program)
        .args(arguments)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .spawn()
        .map_err(|error: std::io::Error| format!("cannot run `{shown}`: {error}"))?;
    let mut pipe: ChildStdout = child.stdout.take().ok_or("the output is not piped")?;
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || sender.send(std::io::read_to_string(&mut pipe)));
    let text: String = receiver.recv_timeout(patience).map_err(|_: RecvTimeoutError| {
        let ending: std::io::Result<ExitStatus> = child.kill().and_then(|()| child.wait());
        format!("`{shown}` did not end within {patience:?}; ending it gave {ending:?}")
    })??;
    let ResUse { status, rusage } = child.wait4()?;
    let seconds: f64 = started.elapsed().as_secs_f64();
    if !status.success() {
        return Err(format!("`{shown}` ended with {status}").into());
    }
    let output: Value = serde_json::from_str(&text).unwrap_or(Value::String(text));
    let processor_seconds: f64 = (rusage.utime + rusage.stime).as_secs_f64();
    Ok(Trial { seconds, processor_seconds, peak_megabytes: rusage.maxrss as f64 / 1e6, output })
}

/// All runs of one contender.
pub struct Trials(pub Vec<Trial>);

impl Trials {
    /// The median time of the whole process.
    pub fn seconds(&self) -> f64 {
        median(self.0.iter().map(|trial: &Trial| trial.seconds))
    }

    /// The median processor time.
    pub fn processor_seconds(&self) -> f64 {
        median(self.0.iter().map(|trial: &Trial| trial.processor_seconds))
    }

    /// The median time, and half the range as a share of it.
    pub fn timing(&self) -> String {
        let times = || self.0.iter().map(|trial: &Trial| trial.seconds);
        let range: f64 = times().fold(0.0, f64::max) - times().fold(f64::INFINITY, f64::min);
        format!("{:.3} s ± {:.0}%", self.seconds(), 50.0 * range / self.seconds())
    }

    /// The highest peak of resident memory.
    pub fn peak_megabytes(&self) -> f64 {
        self.0.iter().map(|trial: &Trial| trial.peak_megabytes).fold(0.0, f64::max)
    }

    /// The median of a number in the JSON summary, by a pointer such as `/efficiency`; else NaN.
    pub fn number(&self, pointer: &str) -> f64 {
        median(
            self.0.iter().map(|trial: &Trial| {
                trial.output.pointer(pointer).and_then(Value::as_f64).unwrap_or(f64::NAN)
            }),
        )
    }
}

/// Fails unless all these runs gave one digest. No speed counts with a wrong result.
pub fn same_digest(all: &[Trials]) -> Fallible<()> {
    let digests: Vec<&Value> = all
        .iter()
        .flat_map(|trials: &Trials| &trials.0)
        .map(|trial: &Trial| &trial.output["digest"])
        .collect();
    match digests.iter().find(|digest: &&&Value| digest.is_null() || **digest != digests[0]) {
        Some(other) => Err(format!("the digests differ: {} and {other}", digests[0]).into()),
        None => Ok(()),
    }
}

/// The median, or NaN if there is no value.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values
        .get(values.len() / 2)
        .map_or(f64::NAN, |upper: &f64| (upper + values[(values.len() - 1) / 2]) / 2.0)
}
