//! Tests all the mutants that cargo-mutants lists, in one build.
//!
//! cargo-mutants builds the tests again for each mutant. The kernel is generic, so that takes minutes each time, and
//! weeks for all. This compiles them all into one copy of the source, and an environment variable turns one on.

mod candidates;
mod list;
mod tree;
mod trial;
mod weave;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};
use std::sync::Mutex;

use clap::Parser;
use list::Mutant;
use serde::{Deserialize, Serialize};
use tree::Tree;
use trial::Trials;

type Fallible<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Tests the mutants that no earlier run has caught, and prints those that survive. To start afresh, as after a
/// change to the kernel, delete `mutants.out`.
#[derive(Parser)]
struct Arguments {
    /// Test only the mutants whose names contain one of these
    names: Vec<String>,
    /// Run only the tests whose names contain one of these, as after writing one for a survivor
    #[arg(long = "test", value_name = "NAME")]
    tests: Vec<String>,
    /// Test only this part of them, of so many
    #[arg(long, value_names = ["PART", "PARTS"], num_args = 2, default_values_t = [0, 1])]
    shard: Vec<usize>,
    /// The most seconds of testing for one mutant
    #[arg(long, default_value_t = 20.0)]
    seconds: f64,
    /// The tests that run at once
    #[arg(long, default_value_t = 2)]
    jobs: usize,
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq, PartialOrd, Ord, Serialize)]
enum Verdict {
    Caught,
    Hung,
    Missed,
    /// No test runs its code.
    Unreached,
    /// It cannot stand behind a switch, as in a constant that only types use, and needs a build of its own.
    Apart,
    /// It does not compile.
    Unviable,
}

/// The last verdict on each mutant, in a file that grows by a line for each.
struct Ledger {
    verdicts: BTreeMap<String, Verdict>,
    file: File,
}

impl Ledger {
    fn open(path: &Path) -> Fallible<Ledger> {
        let file = File::options().create(true).append(true).open(path)?;
        let verdicts =
            fs::read_to_string(path)?.lines().map(serde_json::from_str).collect::<Result<_, _>>()?;
        Ok(Ledger { verdicts, file })
    }

    fn get(&self, mutant: &Mutant) -> Option<Verdict> {
        self.verdicts.get(&mutant.name).copied()
    }

    fn set(&mut self, mutant: &Mutant, verdict: Verdict) -> Fallible<()> {
        self.verdicts.insert(mutant.name.clone(), verdict);
        Ok(self.file.write_all((serde_json::to_string(&(&mutant.name, verdict))? + "\n").as_bytes())?)
    }
}

/// The standard output of a `command` that must succeed.
fn output(command: &mut Command) -> Fallible<String> {
    let output = command.stderr(Stdio::inherit()).output()?;
    if !output.status.success() {
        return Err(format!("{command:?} ended with {}", output.status).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

/// Does `work` on all `items`, on this number of threads.
fn in_parallel<T>(
    jobs: usize,
    items: impl Iterator<Item = T> + Send,
    work: impl Fn(T) -> Fallible<()> + Sync,
) -> Fallible<()> {
    let items = Mutex::new(items);
    let job = || std::iter::from_fn(|| items.lock().unwrap().next()).try_for_each(&work);
    std::thread::scope(|scope| {
        let threads = Vec::from_iter((0..jobs.max(1)).map(|_| scope.spawn(job)));
        threads.into_iter().try_for_each(|thread| thread.join().unwrap())
    })
}

fn run(arguments: &Arguments) -> Fallible<()> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("");
    let work = root.join("mutants.out");
    fs::create_dir_all(&work)?;
    let (mutants, mut ledger) = (list::all(&root)?, Ledger::open(&work.join("verdicts.jsonl"))?);
    let tree = Tree::new(&root, &work);
    let sites = tree.prepare(&mutants, &mut ledger)?;

    let is_named =
        |names: &[String], name: &str| names.is_empty() || names.iter().any(|it| name.contains(it));
    let tests = tree.tests()?.into_iter().filter(|test| is_named(&arguments.tests, &test.name));
    let passing = Mutex::new(Vec::new());
    in_parallel(arguments.jobs, tests, |mut test| {
        match test.measure(&work)? {
            true => passing.lock().unwrap().push(test),
            false => eprintln!("{} fails with no mutant, and is left out", test.name),
        }
        Ok(())
    })?;
    let trials = Trials::new(passing.into_inner()?, arguments.seconds);

    let named = mutants.iter().enumerate().filter(|(_, mutant)| is_named(&arguments.names, &mutant.name));
    let chosen = Vec::from_iter(named.skip(arguments.shard[0]).step_by(arguments.shard[1].max(1)));
    let is_open =
        |mutant: &Mutant| matches!(ledger.get(mutant), None | Some(Verdict::Missed | Verdict::Unreached));
    let open = Vec::from_iter(chosen.iter().filter(|(_, mutant)| is_open(mutant)));
    let ledger = Mutex::new(ledger);
    in_parallel(arguments.jobs, open.into_iter(), |&(number, mutant)| {
        let verdict = match sites.get(&number) {
            Some(&site) => trials.judge(mutant, number, site)?,
            None if mutant.function.is_none() => Verdict::Apart,
            None => Verdict::Unviable,
        };
        // That a few tests do not reach a mutant says nothing of the others.
        match verdict == Verdict::Unreached && !arguments.tests.is_empty() {
            true => Ok(()),
            false => ledger.lock().unwrap().set(mutant, verdict),
        }
    })?;

    let (ledger, mut counts) = (ledger.into_inner()?, BTreeMap::new());
    for (verdict, mutant) in chosen.iter().filter_map(|(_, mutant)| Some((ledger.get(mutant)?, mutant))) {
        *counts.entry(verdict).or_insert(0) += 1;
        if matches!(verdict, Verdict::Missed | Verdict::Unreached | Verdict::Apart) {
            println!("{verdict:?}\t{}", mutant.name);
        }
    }
    println!("{counts:?}");
    Ok(())
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
