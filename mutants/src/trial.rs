//! Runs the tests that reach a mutant, those first that are likeliest to catch it soon.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Mutex;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group};

use crate::list::Mutant;
use crate::{Fallible, Verdict};

/// A test hangs if it takes this multiple of its usual time, and this many seconds more.
const PATIENCE: (f64, f64) = (5.0, 1.0);
/// A test that is going to fail mostly does so early, so each gets at most this share of a mutant's time.
const SHARE: f64 = 0.25;
/// Time is counted in ticks, so that a suspended campaign finds no false hang.
const TICK: Duration = Duration::from_millis(4);
/// Keeps a mutant from taking more than 8 GiB.
const CAPPED: &str = r#"ulimit -v 8388608 && exec "$@""#;

pub struct Test {
    program: PathBuf,
    folder: PathBuf,
    pub name: String,
    /// Its time and the sites that it reaches, with no mutant.
    pub seconds: f64,
    reached: BTreeSet<usize>,
}

impl Test {
    pub fn new(program: PathBuf, folder: PathBuf, name: String) -> Test {
        Test { program, folder, name, seconds: 0.0, reached: BTreeSet::new() }
    }

    /// Runs it with one more variable. Returns whether it passed, unless it outlasted the `limit`, and its seconds.
    fn run(&self, (variable, value): (&str, &str), limit: f64) -> Fallible<(Option<bool>, f64)> {
        let mut command = Command::new("sh");
        command.args(["-c", CAPPED, "sh"]).arg(&self.program).args(["--exact", &self.name]);
        command.env(variable, value).env("WARPLINE_SHRINK", "0").env("RUST_BACKTRACE", "0");
        command.current_dir(&self.folder).stdout(Stdio::null()).stderr(Stdio::null());
        let (mut child, mut seconds) = (command.process_group(0).spawn()?, 0.0);
        while seconds < limit {
            std::thread::sleep(TICK);
            seconds += TICK.as_secs_f64();
            if let Some(status) = child.try_wait()? {
                return Ok((Some(status.success()), seconds));
            }
        }
        kill_process_group(Pid::from_child(&child), Signal::KILL)?;
        child.wait()?;
        Ok((None, seconds))
    }

    /// Runs it with no mutant, unless `work` has the record of this build. Returns whether it passes.
    pub fn measure(&mut self, work: &Path) -> Fallible<bool> {
        let program = self.program.file_name().ok_or("a test has no program")?.display();
        let record = work.join(format!("reached/{program}-{}", self.name));
        let modified = |path: &Path| fs::metadata(path).and_then(|data| data.modified()).ok();
        if modified(&record) < modified(&self.program) {
            let partial = record.with_added_extension("partial");
            fs::create_dir_all(work.join("reached"))?;
            fs::write(&partial, "")?;
            let (passed, seconds) = self.run(("WARPLINE_REACHED", &partial.to_string_lossy()), 300.0)?;
            fs::write(
                &record,
                format!("{} {seconds}\n{}", passed == Some(true), fs::read_to_string(&partial)?),
            )?;
            fs::remove_file(partial)?;
        }
        let text = fs::read_to_string(record)?;
        let mut words = text.split_whitespace();
        let passed = words.next() == Some("true");
        self.seconds = words.next().ok_or("a record has no time")?.parse()?;
        self.reached = words.map(str::parse).collect::<Result<_, _>>()?;
        Ok(passed)
    }
}

/// How a test has done on the mutants of a file or of a function.
#[derive(Clone, Copy, Default)]
struct Record {
    catches: f64,
    seconds: f64,
}

pub struct Trials {
    tests: Vec<Test>,
    /// The most seconds of testing for one mutant.
    budget: f64,
    records: Mutex<HashMap<(usize, String), Record>>,
}

impl Trials {
    pub fn new(tests: Vec<Test>, budget: f64) -> Trials {
        Trials { tests, budget, records: Mutex::default() }
    }

    /// Tests the mutant with this `number` at `site`.
    pub fn judge(&self, mutant: &Mutant, number: usize, site: usize) -> Fallible<Verdict> {
        let scopes =
            [String::new(), mutant.file.clone(), format!("{} {}", mutant.file, mutant.function_name())];
        let reaching = self.tests.iter().enumerate().filter(|(_, test)| test.reached.contains(&site));
        let mut order = Vec::from_iter(reaching.map(|(index, test)| {
            // The catches for each second. The record in each scope corrects that in the wider one.
            let (records, usual) = (self.records.lock().unwrap(), test.seconds.min(SHARE * self.budget));
            let rate = scopes.iter().fold(0.2 / usual, |wider, scope| {
                let Record { catches, seconds } =
                    records.get(&(index, scope.clone())).copied().unwrap_or_default();
                (catches + 3.0 * usual * wider) / (seconds + 3.0 * usual)
            });
            (rate, index, test)
        }));
        order.sort_by(|one, other| other.0.total_cmp(&one.0));

        let mut spent = 0.0;
        for (_, index, test) in order {
            let (patience, share) = (PATIENCE.0 * test.seconds + PATIENCE.1, SHARE * self.budget);
            // Only a test that usually ends within its share is waited for until it hangs.
            let limit = if test.seconds <= share { patience } else { share };
            let (passed, seconds) = test.run(("WARPLINE_MUTANT", &number.to_string()), limit)?;
            let verdict = match passed {
                Some(false) => Some(Verdict::Caught),
                None if limit == patience => Some(Verdict::Hung),
                _ => None,
            };
            for scope in &scopes {
                let mut records = self.records.lock().unwrap();
                let record = records.entry((index, scope.clone())).or_default();
                record.catches += f64::from(verdict.is_some());
                record.seconds += seconds;
            }
            spent += seconds;
            match verdict {
                Some(verdict) => return Ok(verdict),
                None if spent >= self.budget => break,
                None => {}
            }
        }
        Ok(if spent > 0.0 { Verdict::Missed } else { Verdict::Unreached })
    }
}
