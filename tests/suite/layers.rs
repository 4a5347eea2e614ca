//! Each crate's `lib.rs` lists its modules top layer first. No module imports from one above it.

use std::path::{Path, PathBuf};

/// The modules in one group do not know of each other at all.
const STRANGERS: [&[&str]; 2] = [&["partner", "password", "sso"], &["client", "local"]];

fn files(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(
            Some(path.to_owned()).filter(|path| path.exists() && path.extension() == Some("rs".as_ref())),
        ),
    }
}

fn first_word(text: &str) -> &str {
    text.trim_start().split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap()
}

/// The first segment of every path in `source` that starts with `root`, those in a `{…}` list included.
fn names_after<'a>(source: &'a str, root: &str) -> Vec<&'a str> {
    let names = |rest: &'a str| match rest.strip_prefix('{') {
        Some(list) => {
            list.split(';').next().unwrap().split(',').map(first_word).filter(|name| !name.is_empty()).collect()
        }
        None => vec![first_word(rest)],
    };
    source.split(root).skip(1).flat_map(names).collect()
}

/// `directory` is a crate's, or that of a module which lists its own in the same way.
fn forbidden_imports(directory: &Path) -> Vec<String> {
    let is_crate = directory.join("lib.rs").exists();
    let lib = std::fs::read_to_string(directory.join(if is_crate { "lib.rs" } else { "mod.rs" })).unwrap();
    let declared = |keyword: &str| -> Vec<&str> {
        lib.lines().filter_map(|line| line.trim_start_matches("pub ").strip_prefix(keyword)).collect()
    };
    let order: Vec<_> = declared("mod ").into_iter().map(first_word).collect();
    // A name that `lib.rs` re-exports counts as its module.
    let layer_of = |name: &str| {
        let is_export = |line: &&str| line.split([':', '{', '}', ',', ' ', ';']).skip(1).any(|part| part == name);
        let module = declared("use ").into_iter().find(is_export).map_or(name, first_word);
        order.iter().position(|own| *own == module)
    };

    let mut found = Vec::new();
    for (layer, module) in order.iter().enumerate() {
        let root_files = [directory.join(format!("{module}.rs")), directory.join(module).join("mod.rs")];
        for file in [files(&root_files[0]), files(&directory.join(module))].concat() {
            let source = std::fs::read_to_string(&file).unwrap();
            let source = source.split("#[cfg(test)]").next().unwrap();
            let mut names = if is_crate { names_after(source, "crate::") } else { Vec::new() };
            names.extend(names_after(source, if root_files.contains(&file) { "super::" } else { "super::super::" }));
            for name in names.into_iter().filter(|name| name != module) {
                let is_stranger = STRANGERS.iter().any(|group| group.contains(module) && group.contains(&name));
                if is_stranger || layer_of(name).is_some_and(|theirs| theirs < layer) {
                    found.push(format!("{} imports {name}", file.strip_prefix(directory).unwrap().display()));
                }
            }
        }
    }
    found
}

#[test]
fn no_module_imports_from_above() {
    for member in ["shared/src", "shared/src/directory/scim", "infra/src"] {
        let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(member);
        assert_eq!(forbidden_imports(&directory), [""; 0], "in {member}");
    }
}

#[test]
fn an_upward_import_is_found_however_it_is_spelled() {
    for (file, source, expected) in [
        ("low.rs", "use crate::high::Thing;", "low.rs imports high"),
        ("low.rs", "use crate::{\n    Thing, low,\n};", "low.rs imports Thing"),
        ("low.rs", "fn f() { super::high::g() }", "low.rs imports high"),
        ("password.rs", "use crate::sso;", "password.rs imports sso"),
    ] {
        let directory = tempfile::tempdir().unwrap();
        let lib = "mod high;\npub mod password;\npub mod sso;\nmod low;\npub use high::Thing;";
        for (name, text) in [("lib.rs", lib), ("high.rs", "use crate::low;"), (file, source)] {
            std::fs::write(directory.path().join(name), text).unwrap();
        }
        assert_eq!(forbidden_imports(directory.path()), [expected]);
    }
}

#[test]
fn only_the_gate_starts_a_session() {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/src");
    let starts_one = |file: &PathBuf| {
        let source = std::fs::read_to_string(file).unwrap();
        source.contains("start_for_client") || source.contains("start_in_browser")
    };
    let mut found: Vec<_> = files(&directory).into_iter().filter(starts_one).collect();
    found.sort();

    assert_eq!(found, ["session/start.rs", "sign_in/gate.rs"].map(|file| directory.join(file)));
}
