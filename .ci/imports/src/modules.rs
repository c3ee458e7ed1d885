//! Reads the modules of a crate, and the paths that each of them names.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The segments of a path. That of a module starts below the crate's root.
pub type Segments = Vec<String>;
pub type Read<'a> = &'a dyn Fn(&Path) -> Option<String>;

#[derive(Default)]
pub struct Module {
    pub file: PathBuf,
    /// What each `use` names, by the name that it gives. A glob has the name `*`.
    pub imports: Vec<(String, Segments)>,
    /// All other paths.
    pub mentions: Vec<Segments>,
}

pub struct Modules(pub BTreeMap<Segments, Module>);

impl Modules {
    /// The crate whose root is the file `root`, without the modules that are only for tests.
    pub fn read(root: &Path, read: Read<'_>) -> Result<Modules, String> {
        let mut modules: Modules = Modules(BTreeMap::new());
        let text: String = read(root).ok_or(format!("cannot read {}", root.display()))?;
        Reader { modules: &mut modules, folder: root.parent().unwrap_or(root), read }.file(
            &[],
            root,
            &text,
        )?;
        Ok(modules)
    }
}

struct Reader<'a> {
    modules: &'a mut Modules,
    folder: &'a Path,
    read: Read<'a>,
}

impl Reader<'_> {
    fn file(&mut self, name: &[String], file: &Path, text: &str) -> Result<(), String> {
        self.scan(name, file, text.parse().map_err(|error| format!("{}: {error}", file.display()))?)
    }

    fn module(&mut self, name: &[String], file: &Path) -> &mut Module {
        self.modules
            .0
            .entry(name.to_vec())
            .or_insert_with(|| Module { file: file.to_owned(), ..Module::default() })
    }

    fn scan(&mut self, name: &[String], file: &Path, stream: TokenStream) -> Result<(), String> {
        self.module(name, file);
        let tokens: Vec<TokenTree> = stream.into_iter().collect();
        let (mut rest, mut for_tests): (&[TokenTree], bool) = (&tokens, false);
        while let [first, after @ ..] = rest {
            rest = match (first, after) {
                (TokenTree::Ident(word), [TokenTree::Ident(child), body, after @ ..]) if word == "mod" => {
                    if !std::mem::take(&mut for_tests) {
                        self.child(&[name, &[child.to_string()]].concat(), file, body)?;
                    }
                    after
                }
                // Not the `use<..>` of a return type.
                (TokenTree::Ident(word), [next, ..]) if word == "use" && !is(next, '<') => {
                    let end: usize = after.iter().position(|token| is(token, ';')).unwrap_or(after.len());
                    add_imports(&[], &after[..end], &mut self.module(name, file).imports);
                    &after[end..]
                }
                (TokenTree::Ident(word), _) => {
                    for_tests &= word == "pub";
                    let (path, after) = split_path(rest);
                    self.module(name, file).mentions.push(path);
                    after
                }
                (TokenTree::Group(group), _)
                    if group.delimiter() == Delimiter::Bracket && is_for_tests(group.stream()) =>
                {
                    for_tests = true;
                    after
                }
                (TokenTree::Group(group), _) => self.scan(name, file, group.stream()).map(|()| after)?,
                _ => after,
            };
        }
        Ok(())
    }

    fn child(&mut self, name: &[String], parent: &Path, body: &TokenTree) -> Result<(), String> {
        if let TokenTree::Group(inline) = body {
            return self.scan(name, parent, inline.stream());
        }
        let place: PathBuf = self.folder.join(name.join("/"));
        let files: [PathBuf; 2] = [place.with_extension("rs"), place.join("mod.rs")];
        let found = files.iter().find_map(|file| Some((file, (self.read)(file)?)));
        let (file, text) = found.ok_or(format!("cannot read {}", files[0].display()))?;
        self.file(name, file, &text)
    }
}

fn is(token: &TokenTree, character: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == character)
}

fn is_for_tests(attribute: TokenStream) -> bool {
    let text: String = attribute.to_string().replace(' ', "");
    text == "cfg(test)" || text.starts_with("cfg(all(test,")
}

/// The words at the front that `::` joins, and what follows them and any last `::`.
fn split_path(mut tokens: &[TokenTree]) -> (Segments, &[TokenTree]) {
    let mut path: Segments = Vec::new();
    while let [TokenTree::Ident(word), after @ ..] = tokens {
        path.push(word.to_string());
        match after {
            [one, other, after @ ..] if is(one, ':') && is(other, ':') => tokens = after,
            _ => return (path, after),
        }
    }
    (path, tokens)
}

fn add_imports(prefix: &[String], tree: &[TokenTree], imports: &mut Vec<(String, Segments)>) {
    let (path, rest) = split_path(tree);
    let mut path: Segments = [prefix, &path].concat();
    if path.len() > 1 {
        path.pop_if(|last| last == "self");
    }
    match rest {
        [TokenTree::Group(list)] => {
            let list: Vec<TokenTree> = list.stream().into_iter().collect();
            let trees = list.split(|token| is(token, ',')).filter(|tree| !tree.is_empty());
            trees.for_each(|tree| add_imports(&path, tree, imports));
        }
        [] => imports.extend(path.last().cloned().map(|name| (name, path))),
        [.., name] => imports.push((name.to_string(), path)),
    }
}
