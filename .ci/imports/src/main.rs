//! Fails if the files of a crate import each other in a circle. Its arguments are the crates' roots.
//!
//! A file depends on the file that defines what it names, through any re-exports. A module may use
//! the items of the modules that it is inside, so a parent and its children make no circle.

mod modules;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::Path;
use std::process::ExitCode;

use modules::{Module, Modules, Read, Segments};

/// Re-exports that go deeper than this go round in a circle themselves, as globs may.
const DEEPEST: usize = 8;

/// For each file, the files that it uses, each with one path that it names there.
type Graph<'a> = BTreeMap<&'a Path, BTreeMap<&'a Path, String>>;

fn main() -> ExitCode {
    let read = |file: &Path| std::fs::read_to_string(file).ok();
    let of = |root: String| circles(Path::new(&root), &read).unwrap_or_else(|error| vec![error]);
    let faults: Vec<String> = std::env::args().skip(1).flat_map(of).collect();
    faults.iter().for_each(|fault| eprintln!("{fault}"));
    if faults.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// The shortest circle through each file that is not in an earlier one.
fn circles(root: &Path, read: Read<'_>) -> Result<Vec<String>, String> {
    let modules: Modules = Modules::read(root, read)?;
    let graph: Graph<'_> = graph(&modules);
    let (mut shown, mut circles): (BTreeSet<&Path>, Vec<String>) = Default::default();
    for &start in graph.keys() {
        let Some(files) = circle(&graph, start).filter(|_| !shown.contains(start)) else { continue };
        let step = |pair: &[&Path]| format!("\n  {} uses `{}`", pair[0].display(), graph[pair[0]][pair[1]]);
        circles.push(format!("an import circle:{}", files.windows(2).map(step).collect::<String>()));
        shown.extend(files);
    }
    Ok(circles)
}

fn graph(modules: &Modules) -> Graph<'_> {
    let mut graph: Graph<'_> = Graph::new();
    for (name, module) in &modules.0 {
        // A lone word in lower case is more likely a variable than a module.
        let mentions =
            module.mentions.iter().filter(|path| path.len() > 1 || path[0].starts_with(char::is_uppercase));
        for path in module.imports.iter().map(|import| &import.1).chain(mentions) {
            let Some((target, _)) = resolve(modules, name, path, 0) else { continue };
            let file: &Path = &modules.0[&target].file;
            if !(0..=name.len()).any(|length| modules.0[&name[..length]].file == file) {
                graph.entry(&module.file).or_default().entry(file).or_insert_with(|| path.join("::"));
            }
        }
    }
    graph
}

/// The module that `path` leads to from the module `from`, or that defines the item that it leads
/// to, and whether it is the former. `None` stands for another crate or a name of `from` itself.
fn resolve(modules: &Modules, from: &[String], path: &[String], depth: usize) -> Option<(Segments, bool)> {
    let mut at: Segments = from.to_vec();
    for (index, segment) in path.iter().enumerate() {
        let (module, child): (&Module, Segments) =
            (modules.0.get(&at)?, [&at[..], &path[index..=index]].concat());
        let imported = |name: &'static str| module.imports.iter().filter(move |import| import.0 == name);
        let follow =
            |path: &[String]| (depth < DEEPEST).then(|| resolve(modules, &at, path, depth + 1)).flatten();
        let (next, is_module): (Segments, bool) = match segment.as_str() {
            "crate" => (Vec::new(), true),
            "self" => continue,
            "super" => (at.split_last()?.1.to_vec(), true),
            _ if modules.0.contains_key(&child) => (child, true),
            _ => match module.imports.iter().find(|import| import.0 == *segment) {
                Some((_, source)) => follow(source)?,
                None => imported("*")
                    .filter(|(_, source)| source[0] != *segment)
                    .find_map(|(_, source)| {
                        // A name that the glob's module neither imports nor has leads to that module.
                        let (glob, found) =
                            (follow(source)?.0, follow(&[source, &path[index..=index]].concat())?);
                        (found.0 != glob || modules.0[&glob].mentions.contains(&vec![segment.clone()]))
                            .then_some(found)
                    })
                    .or_else(|| (index > 0).then(|| (at.clone(), false)))?,
            },
        };
        if !is_module {
            return Some((next, false));
        }
        at = next;
    }
    Some((at, true))
}

/// The files of a shortest way from `start` back to it.
fn circle<'a>(graph: &Graph<'a>, start: &'a Path) -> Option<Vec<&'a Path>> {
    let (mut ways, mut seen) = (VecDeque::from([vec![start]]), BTreeSet::new());
    while let Some(way) = ways.pop_front() {
        for &next in graph.get(way[way.len() - 1]).into_iter().flat_map(BTreeMap::keys) {
            let longer: Vec<&Path> = [&way[..], &[next]].concat();
            if next == start {
                return Some(longer);
            }
            ways.extend(seen.insert(next).then_some(longer));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn count(a: &str, b: &str, inner: &str) -> usize {
        let root = "mod a; mod b; pub use a::A; pub use b::{B as Bee, inner::*};";
        let (a, b) = (format!("struct A; {a}"), format!("pub mod inner; struct B; {b}"));
        let files =
            [("lib.rs", root), ("a.rs", &a), ("b/mod.rs", &b), ("b/inner.rs", &format!("struct C; {inner}"))];
        let read =
            |path: &Path| files.iter().find(|file| Path::new(file.0) == path).map(|file| file.1.to_owned());
        circles(Path::new("lib.rs"), &read).unwrap().len()
    }

    #[test]
    fn a_circle_is_found_however_it_is_spelled() {
        assert_eq!(count("use crate::b::B;", "use super::a::{self, A};", ""), 1);
        assert_eq!(count("use crate::{Bee};", "fn f() { vec![crate::A]; }", ""), 1);
        assert_eq!(count("use crate::*; fn f(_: Bee) {}", "use inner::C;", "use crate::A;"), 1);
        assert_eq!(count("use crate::C;", "", "use super::super::A;"), 1);
    }

    #[test]
    fn parents_comments_and_tests_make_no_circle() {
        assert_eq!(count("", "use inner::C;", "use super::B; use crate::A;"), 0);
        assert_eq!(count("use crate::Bee;", "/// [`crate::A`]\nfn f() {}", ""), 0);
        assert_eq!(count("use crate::Bee;", "#[cfg(test)] mod tests { use crate::A; }", ""), 0);
    }
}
