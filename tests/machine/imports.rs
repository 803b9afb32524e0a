//! Imports point one way: no files of one crate may import each other in a circle.
//!
//! A module and its own children count as one. So an import counts between the two modules, on the
//! way to each end, that are siblings. Re-exports are followed to the file that defines the name.
//! Code that is compiled only for tests is left out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// A path from the crate's root, or as it was written.
type Names = Vec<String>;

#[derive(Default)]
struct Module {
    /// Every path in the file.
    paths: Vec<Names>,
    /// What its `use` items call things, and their paths. A glob is called `*`.
    imported: Vec<(String, Names)>,
    defined: BTreeSet<String>,
    /// The modules within the file, whose items count as its own.
    inline: BTreeSet<String>,
}

struct Crate(BTreeMap<Names, Module>);

fn tokens_of(stream: TokenStream) -> Vec<TokenTree> {
    stream.into_iter().collect()
}

fn is(token: Option<&TokenTree>, text: &str) -> bool {
    token.is_some_and(|token| !matches!(token, TokenTree::Group(_)) && token.to_string() == text)
}

fn group(token: Option<&TokenTree>, delimiter: Delimiter) -> Option<TokenStream> {
    let Some(TokenTree::Group(group)) = token else { return None };
    (group.delimiter() == delimiter).then(|| group.stream())
}

/// Takes the path at the start of `tokens`, with all its branches, and gives each its local name.
fn take_paths(tokens: &mut &[TokenTree], mut path: Names, found: &mut Vec<(String, Names)>) {
    while let Some(token) = tokens.split_off_first() {
        if let Some(branches) = group(Some(token), Delimiter::Brace) {
            for mut branch in tokens_of(branches).split(|token| is(Some(token), ",")) {
                take_paths(&mut branch, path.clone(), found);
            }
            return;
        }
        path.push(token.to_string());
        if !(is(tokens.first(), ":") && is(tokens.get(1), ":")) {
            let renamed = tokens.get(1).filter(|_| is(tokens.first(), "as"));
            return found.push((renamed.unwrap_or(token).to_string(), path));
        }
        *tokens = &tokens[2..];
    }
}

impl Module {
    /// Reads tokens that are `depth` inline modules deep, and notes the children that are files.
    fn read(&mut self, mut tokens: &[TokenTree], depth: usize, children: &mut Names) {
        while let [first, rest @ ..] = tokens {
            let attribute =
                group(rest.first(), Delimiter::Bracket).filter(|_| is(Some(first), "#"));
            let is_use = is(Some(first), "use") && !is(rest.first(), "<");
            if attribute.is_some_and(|inner| inner.to_string().replace(' ', "") == "cfg(test)") {
                let ends =
                    |token| is(Some(token), ";") || group(Some(token), Delimiter::Brace).is_some();
                tokens = &rest[rest.iter().position(ends).map_or(rest.len(), |end| end + 1)..];
            } else if is(Some(first), "mod") {
                match group(rest.get(1), Delimiter::Brace) {
                    Some(inline) => {
                        self.inline.insert(rest[0].to_string());
                        self.read(&tokens_of(inline), depth + 1, children);
                    }
                    None => children.push(rest[0].to_string()),
                }
                tokens = &rest[2..];
            } else if is_use || matches!(first, TokenTree::Ident(_)) && is(rest.first(), ":") {
                let mut found = Vec::new();
                tokens = if is_use { rest } else { tokens };
                take_paths(&mut tokens, Vec::new(), &mut found);
                for (name, mut path) in found {
                    path.drain(
                        ..path.iter().take(depth).take_while(|name| *name == "super").count(),
                    );
                    self.imported.extend(is_use.then(|| (name, path.clone())));
                    self.paths.extend((is_use || path.len() > 1).then_some(path));
                }
            } else {
                if let TokenTree::Group(group) = first {
                    self.read(&tokens_of(group.stream()), depth, children);
                }
                let defines = ["const", "enum", "fn", "static", "struct", "trait", "type"];
                if defines.iter().any(|keyword| is(Some(first), keyword)) {
                    self.defined.extend(rest.first().map(TokenTree::to_string));
                }
                tokens = rest;
            }
        }
    }
}

impl Crate {
    fn read(text_of: impl Fn(&[String]) -> String) -> Self {
        let (mut modules, mut unread) = (BTreeMap::new(), vec![Names::new()]);
        while let Some(names) = unread.pop() {
            let (mut module, mut children) = (Module::default(), Vec::new());
            module.read(&tokens_of(text_of(&names).parse().unwrap()), 0, &mut children);
            unread.extend(children.into_iter().map(|child| [&names[..], &[child]].concat()));
            modules.insert(names, module);
        }
        Self(modules)
    }

    /// The package's library or, if it has none, its tests.
    fn in_package(package: &Path) -> Self {
        let tests = std::fs::read_dir(package.join("tests")).into_iter().flatten();
        let roots = tests.map(|folder| folder.unwrap().path().join("main.rs"));
        let root = [package.join("src/lib.rs")].into_iter().chain(roots).find(|root| root.exists());
        let root = root.unwrap();
        Self::read(|names| {
            let path = names.join("/");
            let stem = if names.is_empty() { root.clone() } else { root.with_file_name(&path) };
            // A `#[path]` puts lab/ beside src/.
            let stems = [stem, package.join(&path)];
            let files = stems.iter().flat_map(|it| [it.with_extension("rs"), it.join("mod.rs")]);
            files.flat_map(std::fs::read_to_string).next().expect(&path)
        })
    }

    /// The file that a path, written in the module `at`, leads to.
    fn resolve(&self, at: &[String], path: &[String]) -> Names {
        let Some((name, rest)) = path.split_first() else { return at.into() };
        let (module, child) = (&self.0[at], [at, &path[..1]].concat());
        match name.as_str() {
            "crate" => self.resolve(&[], rest),
            "super" => self.resolve(&at[..at.len() - 1], rest),
            "self" => self.resolve(at, rest),
            _ if module.inline.contains(name) => self.resolve(at, rest),
            _ if self.0.contains_key(&child) => self.resolve(&child, rest),
            _ => {
                let targets = |wanted| {
                    let imports = module.imported.iter().filter(move |(local, _)| local == wanted);
                    imports.filter(|(_, path)| path[0] != *name).map(|(_, path)| path)
                };
                let by_name = targets(name.as_str()).find(|_| name != "*");
                let by_glob = || {
                    // The variants of an enum are no files, and two such globs would look for each other.
                    let is_of_module = |glob: &&Names| !glob[0].starts_with(char::is_uppercase);
                    let sources = targets("*").filter(|_| name != "*").filter(is_of_module);
                    let mut files = sources.map(|glob| self.resolve(at, glob));
                    files.find(|file| self.0[file].defined.contains(name))
                };
                let by_name = by_name.map(|import| self.resolve(at, &[import, rest].concat()));
                by_name.or_else(by_glob).unwrap_or(at.into())
            }
        }
    }

    /// Each import that lies on a circle.
    fn circular_imports(&self) -> Vec<String> {
        let mut edges = BTreeMap::new();
        for (from, module) in &self.0 {
            for to in module.paths.iter().map(|path| self.resolve(from, path)) {
                if let Some(fork) = from.iter().zip(&to).position(|(a, b)| a != b) {
                    let example = format!("{} imports {}", from.join("::"), to.join("::"));
                    edges.entry((from[..=fork].to_vec(), to[..=fork].to_vec())).or_insert(example);
                }
            }
        }
        let reaches = |start: &Names, goal: &Names| {
            let (mut seen, mut open) = (BTreeSet::new(), vec![start.clone()]);
            while let Some(module) = open.pop() {
                let next = edges.keys().filter(|(from, _)| *from == module).map(|(_, to)| to);
                open.extend(next.filter(|&to| seen.insert(to)).cloned());
            }
            seen.contains(goal)
        };
        let circular = edges.iter().filter(|((from, to), _)| reaches(to, from));
        circular.map(|(_, example)| example.clone()).collect()
    }
}

#[test]
fn no_files_of_one_crate_import_each_other_in_a_circle() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let manifest = std::fs::read_to_string(root.join("Cargo.toml")).unwrap();
    let members = manifest.lines().find(|line| line.starts_with("members")).unwrap();
    let mut circular = Vec::new();
    for package in members.split('"').skip(1).step_by(2).chain(["."]) {
        let files = Crate::in_package(&root.join(package));
        assert!(files.0.len() > 1, "{package} has no modules");
        let imports = files.circular_imports().into_iter();
        circular.extend(imports.map(|import| format!("{package}: {import}")));
    }
    assert!(circular.is_empty(), "these imports form circles: {circular:#?}");
}

#[test]
fn the_files_of_the_lab_are_read_and_their_imports_followed() {
    let mut files = Crate::in_package(Path::new(env!("CARGO_MANIFEST_DIR")));
    let names = |path: &str| -> Names { path.split("::").map(String::from).collect() };
    for (from, import, to) in [
        ("lab::statistics::estimate", "crate::lab::studies::map::Map", "lab::studies::map"),
        ("scenario::draft", "crate::experiment::Point", "lab::sweep::grid"),
    ] {
        files.0.get_mut(&names(from)).unwrap().paths.push(names(import));
        assert!(files.circular_imports().contains(&format!("{from} imports {to}")), "{from}");
    }
}

#[test]
fn a_circle_is_found_however_its_imports_are_written() {
    let circular = |b: &str, inner: &str| {
        let files = Crate::read(|names| match names.join("::").as_str() {
            "" => "mod a; mod b; mod c; pub use a::A as Renamed; pub use c::*;".into(),
            "a" => "use crate::b::{self, B}; pub struct A;".into(),
            "b" => format!("mod inner; use self::inner::Inner; pub struct B; {b}"),
            "b::inner" => format!("use super::B; pub struct Inner; {inner}"),
            _ => "use super::a::A; pub struct C;".into(),
        });
        files.circular_imports()
    };
    assert_eq!(circular("use crate::a::A;", ""), ["a imports b", "b imports a"]);
    assert_eq!(circular("", "use super::super::a::*;"), ["a imports b", "b::inner imports a"]);
    assert_eq!(circular("use crate::{Renamed};", "").len(), 2);
    assert_eq!(circular("fn f() { println!(\"{:?}\", crate::a::A); }", "").len(), 2);
    assert_eq!(circular("mod inline { use super::super::a::A; }", "").len(), 2);
    assert_eq!(circular("use crate::C;", "").len(), 3);
    for harmless in ["", "#[cfg(test)] mod tests { use crate::a::A; }", "// use crate::a::A;"] {
        assert_eq!(circular(harmless, ""), [""; 0]);
    }
}
