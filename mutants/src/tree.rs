//! A copy of the workspace that holds all mutants, and its tests.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::list::Mutant;
use crate::trial::Test;
use crate::weave::{SWITCH, Woven, weave};
use crate::{Fallible, Ledger, Verdict, output};

/// The tests that are about the kernel. The others would take long to build, and reach little more.
const TESTS: &str = "--package warpline-engine --package warpline-strategies --package warpline-verify \
    --package warpline --package warpline-models --lib --test balancing --test check --test cluster --test clustering \
    --test grouping --test semantics --test sharing --test strategies --test verify";

pub struct Tree {
    root: PathBuf,
    copy: PathBuf,
}

impl Tree {
    pub fn new(root: &Path, work: &Path) -> Tree {
        Tree { root: root.to_owned(), copy: work.join("tree") }
    }

    fn cargo(&self, arguments: &str) -> Command {
        let mut cargo = Command::new("cargo");
        cargo.args(arguments.split_whitespace()).arg("--message-format=json").current_dir(&self.copy);
        cargo.env("RUSTFLAGS", "--cap-lints=allow").env("CARGO_PROFILE_DEV_DEBUG", "false");
        cargo.env("CARGO_INCREMENTAL", "0").env_remove("CARGO_TARGET_DIR");
        cargo
    }

    /// Brings the copy up to date, with all mutants in it that are not known to break the build.
    fn write(&self, mutants: &[Mutant], ledger: &Ledger) -> Fallible<BTreeMap<String, Woven>> {
        let mut all = BTreeMap::new();
        let listed = "ls-files --cached --others --exclude-standard".split(' ');
        for file in output(Command::new("git").args(listed).current_dir(&self.root))?.lines() {
            let Ok(mut bytes) = fs::read(self.root.join(file)) else { continue };
            let builds =
                |mutant: &Mutant| !matches!(ledger.get(mutant), Some(Verdict::Unviable | Verdict::Apart));
            let own =
                Vec::from_iter(mutants.iter().enumerate().filter(|it| it.1.file == file && builds(it.1)));
            if !own.is_empty() {
                let woven = weave(str::from_utf8(&bytes)?, &own)?;
                // Forced inlining of the larger code would double the build. The blanks keep all offsets.
                bytes = woven.text.replace("#[inline(always)]", "#[inline]        ").into_bytes();
                all.insert(file.to_owned(), woven);
            } else if file == "core/src/lib.rs" {
                bytes.extend(SWITCH.bytes());
            }
            let path = self.copy.join(file);
            if fs::read(&path).ok().as_ref() != Some(&bytes) {
                fs::create_dir_all(path.parent().ok_or("a file has no folder")?)?;
                fs::write(path, bytes)?;
            }
        }
        Ok(all)
    }

    /// Takes out the mutants that do not compile, until the rest do. Returns the site of each of those.
    pub fn prepare(&self, mutants: &[Mutant], ledger: &mut Ledger) -> Fallible<BTreeMap<usize, usize>> {
        loop {
            let woven = self.write(mutants, ledger)?;
            let check = "check --keep-going --package warpline-engine --package warpline-strategies";
            let checked = self.cargo(check).stderr(Stdio::inherit()).output()?;
            if checked.status.success() {
                let sites = woven.values().flat_map(|file| &file.sites);
                return Ok(sites.flat_map(|(_, all)| all.iter().map(|&one| (one, all[0]))).collect());
            }
            let mut blamed = BTreeMap::new();
            for line in str::from_utf8(&checked.stdout)?.lines() {
                let message = &serde_json::from_str::<Value>(line)?["message"];
                if message["level"] == "error" {
                    blamed.extend(blame(message, &woven));
                }
            }
            if blamed.is_empty() {
                return Err(format!(
                    "`cargo {check}` fails in {}, and no mutant is the cause",
                    self.copy.display()
                )
                .into());
            }
            for (number, verdict) in blamed {
                ledger.set(&mutants[number], verdict)?;
            }
        }
    }

    /// Builds the tests, and lists them.
    pub fn tests(&self) -> Fallible<Vec<Test>> {
        let mut tests = Vec::new();
        for line in output(&mut self.cargo(&format!("test --no-run {TESTS}")))?.lines() {
            let built: Value = serde_json::from_str(line)?;
            let (Some(program), Some(manifest)) =
                (built["executable"].as_str(), built["manifest_path"].as_str())
            else {
                continue;
            };
            let folder = Path::new(manifest).with_file_name("");
            let listed = output(Command::new(program).args(["--list", "--format=terse"]))?;
            let names = listed.lines().filter_map(|line| line.strip_suffix(": test"));
            tests.extend(names.map(|name| Test::new(program.into(), folder.clone(), name.to_owned())));
        }
        Ok(tests)
    }
}

/// The mutants that a compiler's error `message` is about. An error outside their arms is the fault of a site's switch.
fn blame(message: &Value, woven: &BTreeMap<String, Woven>) -> Vec<(usize, Verdict)> {
    let mut spans = Vec::from_iter(message["spans"].as_array().into_iter().flatten());
    spans.sort_by_key(|span| span["is_primary"] != true);
    let callers = |span| std::iter::successors(Some(span), |span: &&Value| span["expansion"].get("span"));
    let places = Vec::from_iter(spans.into_iter().flat_map(callers).filter_map(|span| {
        Some((woven.get(span["file_name"].as_str()?)?, span["byte_start"].as_u64()? as usize))
    }));
    let in_arm = places.iter().find_map(|(file, at)| file.arms.iter().find(|arm| arm.0.contains(at)));
    let in_site = places.iter().find_map(|(file, at)| file.sites.iter().find(|site| site.0.contains(at)));
    match (in_arm, in_site) {
        (Some(&(_, number)), _) => vec![(number, Verdict::Unviable)],
        (None, Some((_, numbers))) => numbers.iter().map(|&number| (number, Verdict::Apart)).collect(),
        (None, None) => Vec::new(),
    }
}
