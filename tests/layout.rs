//! Holds `src/` to its layout: a folder imports only from those above it in `lib.rs`, `receiver/` never
//! imports `channel/`, and no files import each other in a circle.
//!
//! An import counts against the file that defines the item, whichever re-exports it passes through. `mod`
//! lines, re-exports that their file does not use itself, comments and test code are no imports.
//! This reads paths, not types, so it does not see where a method is defined.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// The segments of a path. A module's own starts below `crate`.
type Path = Vec<String>;

/// Names, `::` and single marks, without comments and literals.
fn tokens(mut text: &str) -> Vec<&str> {
    let in_name = |c: char| c.is_alphanumeric() || c == '_';
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        let length = comment_or_literal(text).unwrap_or_else(|| {
            let length = match first {
                _ if in_name(first) => text.find(|c| !in_name(c)).unwrap_or(text.len()),
                _ if text.starts_with("::") => 2,
                _ => first.len_utf8(),
            };
            tokens.push(&text[..length]);
            length
        });
        text = &text[length..];
    }
    tokens.retain(|token| !token.trim().is_empty());
    tokens
}

/// The length of the comment, string or character that starts `text`, if one does.
fn comment_or_literal(text: &str) -> Option<usize> {
    let through =
        |end: &str, from: usize| text[from..].find(end).map_or(text.len(), |at| from + at + end.len());
    let after_r = text.strip_prefix('r').or(text.strip_prefix("br")).unwrap_or_default();
    let raw_string = after_r.trim_start_matches('#');
    match text.chars().take(3).collect::<Vec<_>>()[..] {
        ['/', '/', ..] => Some(through("\n", 2)),
        ['/', '*', ..] => Some(through("*/", 2)),
        ['\'', '\\', _] => Some(through("'", 3)),
        ['\'', _, '\''] => Some(through("'", 1)),
        ['"', ..] => {
            let mut at = 1;
            while text.as_bytes()[at] != b'"' {
                at += if text.as_bytes()[at] == b'\\' { 2 } else { 1 };
            }
            Some(at + 1)
        }
        _ if raw_string.starts_with('"') => {
            let hashes = &after_r[..after_r.len() - raw_string.len()];
            Some(through(&format!("\"{hashes}"), text.len() - raw_string.len() + 1))
        }
        _ => None,
    }
}

/// How many tokens make up the item, field or statement that starts `tokens`.
fn item_length(tokens: &[&str]) -> usize {
    let mut depth = 0;
    for (at, &token) in tokens.iter().enumerate() {
        match token {
            "{" | "(" | "[" => depth += 1,
            "}" | ")" | "]" if depth == 0 => return at,
            "}" if depth == 1 => return at + 1,
            "}" | ")" | "]" => depth -= 1,
            ";" if depth == 0 => return at + 1,
            _ => {}
        }
    }
    tokens.len()
}

/// The leaves of a `use` tree, each with the name that it binds.
fn use_leaves(tree: &[&str]) -> Vec<(String, Path)> {
    let (mut leaves, mut path, mut open_braces) = (Vec::new(), Path::new(), Vec::new());
    for (at, &token) in tree.iter().enumerate() {
        let before = if at > 0 { tree[at - 1] } else { "" };
        match token {
            "{" => open_braces.push(path.len()),
            "," | "}" | ";" => {
                if !matches!(before, "," | "}") {
                    let name = if before == "self" { &path[path.len() - 1] } else { before };
                    leaves.push((name.to_owned(), path.clone()));
                }
                if token == "}" {
                    open_braces.pop();
                }
                path.truncate(open_braces.last().copied().unwrap_or(0));
            }
            "::" | "as" | "self" => {}
            _ if before == "as" => {}
            _ => path.push(token.to_owned()),
        }
    }
    leaves
}

#[derive(Default)]
struct File {
    name: String,
    /// Its `mod x;` lines, in order.
    children: Vec<String>,
    /// What each name from a `use` stands for.
    bindings: BTreeMap<String, Path>,
    /// Every path in its code and in its private `use` lines, as written.
    mentions: BTreeSet<Path>,
}

impl File {
    /// Reads `tokens`, which stand inside `nesting` inline modules.
    fn read(&mut self, mut tokens: &[&str], nesting: usize) {
        let from_file = |path: &[String]| {
            path[path.iter().take(nesting).take_while(|segment| *segment == "super").count()..].to_vec()
        };
        let mut public = false;
        while !tokens.is_empty() {
            let length = match tokens {
                ["#", "[", "cfg", "(", "test", ")", "]", ..] => item_length(tokens),
                ["pub", "(", inside @ ..] => item_length(inside) + 3,
                ["mod", child, ";", ..] => {
                    self.children.push(child.to_string());
                    3
                }
                ["mod", _, "{", inside @ ..] => {
                    let length = item_length(tokens);
                    self.read(&inside[..length - 4], nesting + 1);
                    length
                }
                ["use", first, ..] if *first != "<" => {
                    let length = tokens.iter().position(|&token| token == ";").unwrap() + 1;
                    for (name, path) in use_leaves(&tokens[1..length]) {
                        if !public || name == "*" {
                            self.mentions.insert(from_file(&path));
                        }
                        if name != "*" {
                            self.bindings.insert(name, from_file(&path));
                        }
                    }
                    length
                }
                [".", member, ..] if *member != "." => 2,
                [".", ".", ..] => 2,
                [first, ..] if first.starts_with(char::is_alphabetic) => {
                    let further = tokens[1..].chunks(2).take_while(|pair| pair[0] == "::").count();
                    let segments = tokens.iter().step_by(2).take(1 + further);
                    self.mentions.insert(from_file(&segments.map(|s| s.to_string()).collect::<Path>()));
                    1 + 2 * further
                }
                _ => 1,
            };
            public = tokens[0] == "pub";
            tokens = &tokens[length..];
        }
    }
}

struct Tree(BTreeMap<Path, File>);

/// For each file, the files that it imports, with one item from each.
type Imports<'a> = BTreeMap<&'a str, BTreeMap<&'a str, String>>;

impl Tree {
    /// Follows the `mod` lines from `lib.rs`, so that files of tests are never opened.
    fn load(open: impl Fn(&str) -> Option<String>) -> Self {
        let (mut files, mut waiting) = (BTreeMap::new(), vec![Path::new()]);
        while let Some(module) = waiting.pop() {
            let stem = if module.is_empty() { "lib".to_owned() } else { module.join("/") };
            let mut names = [format!("{stem}.rs"), format!("{stem}/mod.rs")].into_iter();
            let found = names.find_map(|name| Some((open(&name)?, name)));
            let (text, name) = found.unwrap_or_else(|| panic!("there is no file for src/{stem}"));
            let mut file = File { name, ..File::default() };
            file.read(&tokens(&text), 0);
            waiting.extend(
                file.children.iter().map(|child| [&module[..], std::slice::from_ref(child)].concat()),
            );
            files.insert(module, file);
        }
        Self(files)
    }

    /// The module that defines what `path` means in `module`, and the rest of the path from there.
    fn resolve(&self, module: &[String], path: &[String]) -> (Path, Path) {
        let Some((first, rest)) = path.split_first() else { return (module.to_vec(), Path::new()) };
        let file = &self.0[module];
        let is_child = file.children.contains(first);
        // `use decode::decode` binds the name of a child too. Only the end of a path means the function.
        let binding =
            file.bindings.get(first).filter(|to| if is_child { rest.is_empty() } else { to[0] != *first });
        match (first.as_str(), binding) {
            ("crate", _) => self.resolve(&[], rest),
            ("super", _) => self.resolve(&module[..module.len() - 1], rest),
            ("self", _) => self.resolve(module, rest),
            (_, Some(to)) => self.resolve(module, &[to, rest].concat()),
            _ if is_child => self.resolve(&[module, &path[..1]].concat(), rest),
            _ => (module.to_vec(), path.to_vec()),
        }
    }

    fn faults(&self) -> Vec<String> {
        let folders = &self.0[&Path::new()].children;
        let rank = |module: &Path| folders.iter().position(|folder| Some(folder) == module.first());
        let (mut faults, mut imports) = (BTreeSet::new(), Imports::new());
        for (module, file) in &self.0 {
            // A lone name that no `use` binds is local, even if a child has the same name.
            let reaches_out =
                |path: &&Path| path.len() > 1 || path.iter().any(|name| file.bindings.contains_key(name));
            for path in file.mentions.iter().filter(reaches_out) {
                let (home, rest) = self.resolve(module, path);
                if home == *module {
                    continue;
                }
                let item = rest.first().or(home.last()).cloned().unwrap_or_default();
                let source = self.0[&home].name.as_str();
                let why = match (module.first(), home.first()) {
                    _ if item == "*" => Some("hides what it uses"),
                    (Some(from), Some(to)) if from == "receiver" && to == "channel" => {
                        Some("a receiver cannot know")
                    }
                    (Some(_), Some(_)) if rank(&home) > rank(module) => Some("is below it in lib.rs"),
                    _ => None,
                };
                faults.extend(
                    why.map(|why| format!("{} imports {item} from {source}, which {why}", file.name)),
                );
                imports.entry(&file.name).or_default().entry(source).or_insert(item);
            }
        }
        faults.extend(imports.keys().filter_map(|file| shortest_circle(&imports, file)));
        faults.into_iter().collect()
    }
}

/// The shortest circle through `start`, told from its first file so that each circle has one text.
fn shortest_circle(imports: &Imports, start: &str) -> Option<String> {
    let (mut seen, mut walks) = (BTreeSet::new(), VecDeque::from([vec![start]]));
    while let Some(mut walk) = walks.pop_front() {
        let Some(next) = imports.get(walk[walk.len() - 1]) else { continue };
        if next.contains_key(start) {
            let first = (0..walk.len()).min_by_key(|&at| walk[at])?;
            walk.rotate_left(first);
            walk.push(walk[0]);
            let steps =
                walk.windows(2).map(|step| format!(" -> {} ({})", step[1], imports[step[0]][step[1]]));
            return Some(format!("circle: {}{}", walk[0], steps.collect::<String>()));
        }
        walks.extend(
            next.keys().filter(|&&file| seen.insert(file)).map(|&file| [&walk[..], &[file]].concat()),
        );
    }
    None
}

#[test]
fn the_source_keeps_to_its_layout() {
    let faults = Tree::load(|name| std::fs::read_to_string(format!("src/{name}")).ok()).faults();
    assert!(faults.is_empty(), "\n{}\n", faults.join("\n"));
}

fn faults_of(files: &[(&str, &str)]) -> Vec<String> {
    Tree::load(|name| files.iter().find(|file| file.0 == name).map(|file| file.1.to_owned())).faults()
}

#[test]
fn an_import_from_below_is_found_however_it_is_written() {
    for code in [
        "use crate::low::inner::Thing;",
        "use crate::{low::{inner::{self, Thing as Other},}, high};",
        "fn f() { let quote = '\"'; super::low::Thing::new(); }",
        "fn f<'a>(x: &'a crate::Renamed) {}",
        "fn f() { Self { ..crate::Renamed::new() } }",
        "mod inline { use super::super::Renamed; }",
        "#[cfg(test)] fn helper() {} use crate::Renamed;",
    ] {
        let faults = faults_of(&[
            ("lib.rs", "mod high; mod low; pub use low::Thing as Renamed;"),
            ("high.rs", code),
            ("low/mod.rs", "pub mod inner; pub(crate) use inner::Thing;"),
            ("low/inner.rs", "pub struct Thing;"),
        ]);
        let expected = "high.rs imports Thing from low/inner.rs, which is below it in lib.rs".to_owned();
        assert!(faults.contains(&expected), "{code}: {faults:?}");
    }
}

#[test]
fn the_receiver_may_not_import_the_channel_above_it() {
    let root = ("lib.rs", "mod channel; mod receiver;");
    assert_eq!(
        faults_of(&[root, ("channel.rs", ""), ("receiver.rs", "use crate::channel::Fading;")]),
        ["receiver.rs imports Fading from channel.rs, which a receiver cannot know"]
    );
}

#[test]
fn a_circle_is_found_through_re_exports() {
    let faults = faults_of(&[
        ("lib.rs", "mod f; pub use f::C;"),
        ("f/mod.rs", "mod a; mod b; mod c; pub use {b::b, c::C};"),
        ("f/a.rs", "use super::b;"),
        ("f/b.rs", "pub fn b() -> crate::C {}"),
        ("f/c.rs", "pub struct C(super::a::A);"),
    ]);
    assert_eq!(faults, ["circle: f/a.rs -> f/b.rs (b) -> f/c.rs (C) -> f/a.rs (A)"]);
}

#[test]
fn a_parent_and_its_child_may_not_use_each_other() {
    let with_parent = |code: &str| {
        let parent = format!("mod child; pub use child::Child; const LIMIT: u8 = 1; {code}");
        faults_of(&[("lib.rs", "mod f;"), ("f/mod.rs", &parent), ("f/child.rs", "use super::LIMIT;")])
    };
    for code in ["fn f(_: Child) {}", "fn f() { child::Child::new(); }"] {
        assert_eq!(with_parent(code), ["circle: f/child.rs -> f/mod.rs (LIMIT) -> f/child.rs (Child)"]);
    }
    assert!(with_parent("fn f(child: u8) {}").is_empty());
}

#[test]
fn a_whole_module_may_not_be_imported_with_a_star() {
    let faults =
        faults_of(&[("lib.rs", "mod a; mod b;"), ("a.rs", "use std::io::*;"), ("b.rs", "use crate::a::*;")]);
    assert_eq!(faults, ["b.rs imports * from a.rs, which hides what it uses"]);
}

#[test]
fn tests_comments_and_strings_are_no_imports() {
    let high = r##"
        /// [`crate::low::A`] /* or */
        const TEXTS: [&str; 2] = ["\" crate::low::B", r#"" crate::low::C"#]; /* crate::low::D */
        #[cfg(test)] use crate::low::E;
        #[cfg(test)] mod tests;
        #[cfg(test)] mod more { fn f() {} use crate::low::F; }
    "##;
    let faults = faults_of(&[
        ("lib.rs", "mod high; mod low;"),
        ("high.rs", high),
        ("low.rs", "use crate::high::TEXTS;"),
    ]);
    assert!(faults.is_empty(), "{faults:?}");
}
