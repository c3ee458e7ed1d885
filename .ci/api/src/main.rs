//! Lists each public item under every path by which users reach it, wherever it is defined.
//!
//! Its arguments are the folder of rustdoc's JSON, a folder to write to, and the crates to list.

mod lines;
mod paths;

use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};

use paths::{Definition, PREFIX, Workspace};
use rustdoc_types::Crate;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [json, listings, names @ ..] = &arguments[..] else {
        return Err("name the folder of rustdoc's JSON, a folder to write to, and the crates".into());
    };
    let mut workspace: Workspace = Workspace::default();
    let mut lines: BTreeMap<Definition, BTreeSet<String>> = BTreeMap::new();
    for entry in fs::read_dir(json)? {
        let file: PathBuf = entry?.path();
        let name: String = file.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let Some(name) = name.strip_suffix(".json").filter(|name| name.starts_with(PREFIX)) else { continue };
        let library: Crate = serde_json::from_slice(&fs::read(&file)?)?;
        for (definition, line) in lines::of(&library, &file)? {
            lines.entry(definition).or_default().insert(line);
        }
        workspace.0.insert(name.to_owned(), library);
    }
    fs::create_dir_all(listings)?;
    for name in names {
        let mut listing: String = String::new();
        for (path, definition) in workspace.public_paths(&name.replace('-', "_"))? {
            match lines.get(&definition) {
                Some(lines) => listing.extend(lines.iter().map(|line| format!("{path}  {line}\n"))),
                None if definition.is_module() => listing += &format!("{path}  mod\n"),
                None if definition.is_derive() => listing += &format!("{path}  derive\n"),
                None if !definition.is_ours() => {
                    listing += &format!("{path}  use {}\n", definition.path.join("::"))
                }
                None => return Err(format!("{path} is hidden in the crate that defines it").into()),
            }
        }
        fs::write(Path::new(listings).join(format!("{name}.txt")), listing)?;
    }
    Ok(())
}
