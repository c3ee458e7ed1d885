//! What rustc tells a user who has made a mistake in a process. One call of rustc compiles all the mistakes.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use warpline::Outcome;

/// A line that ends in a comment must be the place of an error whose text has each of the parts between `|`.
const MISTAKES: &str = r#"
#![allow(unused)]
use warpline::{prelude::*, process::*};
struct M;
#[derive(Clone, Debug)] struct Plain;
#[process] async fn idle(_: &mut Vec<u32>, _: &mut Cx<M>) {}
processes!(M, Vec<u32>: idle);
impl Model for M {
    type State = Processes<Self>; type Event = Signal<Self>; type Record = ();
    fn lps(&self) -> u32 { 1 }
    fn init(&self, ctx: &mut Context<Self>) -> Self::State { Processes::new(self, ctx, |_| Vec::new()) }
    fn handle(&self, s: &mut Self::State, e: &Self::Event, ctx: &mut Context<Self>) -> Outcome { s.handle(self, e, ctx) }
}
async fn real() {}
macro_rules! leave { () => { break } } // unlabeled `break`

#[process] async fn own_type(list: &mut Vec<u32>, cx: &mut Cx<M>) {
    let plain = Plain; // cannot keep a `Plain`|#[derive(Clone, Debug, Serialize, Deserialize)]
    timeout(1.0).await;
    drop(plain);
}
#[process] async fn argument(list: &mut Vec<u32>, cx: &mut Cx<M>,
    start: std::time::Instant, // cannot keep a `Instant`
) { start.elapsed(); }
#[process] async fn borrow(list: &mut Vec<u32>, cx: &mut Cx<M>) {
    let head = list.first(); // cannot keep a|Option<&u32>|owned data
    timeout(1.0).await;
    head.is_some();
}
#[process] async fn text(list: &mut Vec<u32>, cx: &mut Cx<M>) {
    let name = "a"; // reference `name`|`String`
    timeout(1.0).await;
    name.len();
}
#[process] async fn closure(list: &mut Vec<u32>, cx: &mut Cx<M>) {
    let add = |x: u32| x + 1; // cannot keep a|make it again after the wait
    timeout(1.0).await;
    add(1);
}
#[process] async fn iterator(list: &mut Vec<u32>, cx: &mut Cx<M>) {
    for i in (0..3).rev() { timeout(1.0).await; } // cannot go over|collect
}
#[process] async fn future(list: &mut Vec<u32>, cx: &mut Cx<M>) {
    real().await; // cannot wait for|put `#[process]` before it
}
#[process] async fn unlisted(list: &mut Vec<u32>, cx: &mut Cx<M>) {
    cx.spawn(unlisted()); // not in the list|processes!
}
#[process] async fn hidden_jump(list: &mut Vec<u32>, cx: &mut Cx<M>) {
    loop { timeout(1.0).await; leave!(); }
}
#[process] async fn goes_on(list: &mut Vec<u32>, cx: &mut Cx<M>) {
    let Some(x) = list.pop() else { list.clear(); }; // does not diverge
    timeout(1.0).await;
}
#[process] async fn wrong_type(list: &mut Vec<u32>, cx: &mut Cx<M>) {
    let small = 1u8;
    timeout(1.0).await;
    list.push(small); // expected `u32`, found `u8`
}
#[process] async fn immutable(list: &mut Vec<u32>, cx: &mut Cx<M>) {
    let count = 1;
    timeout(1.0).await;
    count += 1; // cannot assign twice
}
"#;

/// The newest build of the library in `folder` that has processes.
fn library(folder: &Path) -> std::io::Result<PathBuf> {
    let mut builds = Vec::new();
    for entry in std::fs::read_dir(folder)? {
        let (entry, needle) = (entry?, b"warpline_process");
        let name = entry.file_name().to_string_lossy().into_owned();
        let has_processes = |bytes: Vec<u8>| bytes.windows(needle.len()).any(|window| window == needle);
        if name.starts_with("libwarpline-")
            && name.ends_with(".rlib")
            && has_processes(std::fs::read(entry.path())?)
        {
            builds.push((entry.metadata()?.modified()?, entry.path()));
        }
    }
    builds.into_iter().max().map(|(_, path)| path).ok_or(std::io::ErrorKind::NotFound.into())
}

#[test]
fn mistake_is_reported_at_its_line_with_a_remedy() -> Outcome {
    let (test, folder) = (std::env::current_exe()?, tempfile::tempdir()?);
    let (libraries, source) =
        (test.parent().ok_or("the test has no folder")?, folder.path().join("mistakes.rs"));
    std::fs::write(&source, MISTAKES)?;
    let output = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()))
        .args(["--edition=2024", "--crate-type=lib", "--emit=metadata", "--error-format=json"])
        .arg(format!("--extern=warpline={}", library(libraries)?.display()))
        .args([Path::new("-L"), libraries, Path::new("--out-dir"), folder.path(), &source])
        .output()?;
    let errors: Vec<Value> =
        serde_json::Deserializer::from_slice(&output.stderr).into_iter().collect::<Result<_, _>>()?;
    let text = |error: &Value| error["rendered"].as_str().unwrap_or_default().to_owned();

    for (number, line) in (1..).zip(MISTAKES.lines()) {
        let Some((_, parts)) = line.split_once(" // ") else { continue };
        let is_here = |span: &Value| span["is_primary"] == true && span["line_start"] == number;
        let is_reported = errors.iter().any(|error| {
            error["spans"].as_array().is_some_and(|spans| spans.iter().any(is_here))
                && parts.split('|').all(|part| text(error).contains(part))
        });
        assert!(is_reported, "{line}\n{}", errors.iter().map(text).collect::<String>());
    }
    Ok(())
}
