//! Follows modules and re-exports, from crate to crate.

use std::collections::{BTreeMap, BTreeSet};

use rustdoc_types::{Crate, Id, Item, ItemEnum, ItemKind};

/// The name of each crate of the workspace starts with this.
pub const PREFIX: &str = "warpline";

/// Names an item alike in the JSON of every crate.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Definition {
    pub path: Vec<String>,
    /// A trait and its derive may share a path.
    kind: u8,
}

impl Definition {
    pub fn of(library: &Crate, id: Id) -> Option<Definition> {
        library.paths.get(&id).map(|item| Definition { path: item.path.clone(), kind: item.kind as u8 })
    }

    pub fn is_ours(&self) -> bool {
        self.path[0].starts_with(PREFIX)
    }

    pub fn is_derive(&self) -> bool {
        self.kind == ItemKind::ProcDerive as u8
    }

    pub fn is_module(&self) -> bool {
        self.is_ours() && self.kind == ItemKind::Module as u8
    }
}

/// The crates, by name.
#[derive(Default)]
pub struct Workspace(pub BTreeMap<String, Crate>);

type Paths = BTreeSet<(String, Definition)>;

impl Workspace {
    /// Each path that starts with the crate `name`, and what it leads to.
    pub fn public_paths(&self, name: &str) -> Result<Paths, String> {
        let library: &Crate = self.0.get(name).ok_or(format!("there is no JSON for {name}"))?;
        let mut paths: Paths = Paths::new();
        self.visit(name, library, library.root, &mut paths)?;
        Ok(paths)
    }

    fn visit(&self, path: &str, library: &Crate, id: Id, paths: &mut Paths) -> Result<(), String> {
        let definition: Definition = Definition::of(library, id).ok_or(format!("{path} leads nowhere"))?;
        let (library, item) = match definition.is_module() {
            true => {
                self.find(&definition).ok_or(format!("the module {path} is hidden where it is defined"))?
            }
            false => {
                paths.insert((path.to_owned(), definition));
                return Ok(());
            }
        };
        paths.insert((path.to_owned(), definition));
        let ItemEnum::Module(module) = &item.inner else { return Ok(()) };
        for child in module.items.iter().filter_map(|id| library.index.get(id)) {
            let (name, id): (Option<&String>, Option<Id>) = match &child.inner {
                ItemEnum::Use(export) => (Some(&export.name).filter(|_| !export.is_glob), export.id),
                _ => (child.name.as_ref(), child.name.as_ref().map(|_| child.id)),
            };
            // A glob puts the items of another module in this one.
            let path: String = name.map_or(path.to_owned(), |name| format!("{path}::{name}"));
            id.map_or(Ok(()), |id| self.visit(&path, library, id, paths))?;
        }
        Ok(())
    }

    fn find(&self, definition: &Definition) -> Option<(&Crate, &Item)> {
        let library: &Crate = self.0.get(&definition.path[0])?;
        let is_it = |item: &&Item| Definition::of(library, item.id).as_ref() == Some(definition);
        Some((library, library.index.values().find(is_it)?))
    }
}
