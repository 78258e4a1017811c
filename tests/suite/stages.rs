//! The folders of the generator are its stages, and each imports only from those before it.

use std::path::{Path, PathBuf};
use volpr_tests::root;

/// The modules in the order in which `lib.rs` declares them.
fn stages() -> Vec<String> {
    let text = std::fs::read_to_string(root("volpr-gen/src/lib.rs")).unwrap();
    let name =
        |line: &str| Some(line.trim_start_matches("pub ").strip_prefix("mod ")?.strip_suffix(';')?.into());
    text.lines().filter_map(name).collect()
}

fn files(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(Some(path.with_extension("rs")).filter(|file| file.exists())),
    }
}

/// The stages that a file names, from `depth` modules below the crate's root.
fn imports<'a>(text: &str, depth: usize, stages: &'a [String]) -> Vec<&'a String> {
    assert!(!text.contains("crate::{"), "name one stage in each `use`, so that this test sees it");
    let is_named = |stage: &&String| {
        let follows = |prefix: String| {
            let path = format!("{prefix}{stage}");
            text.match_indices(&path)
                .any(|(at, _)| !text[at + path.len()..].starts_with(char::is_alphanumeric))
        };
        follows("crate::".into()) || follows("super::".repeat(depth))
    };
    stages.iter().filter(is_named).collect()
}

#[test]
fn each_stage_imports_only_from_those_before_it() {
    let (stages, source) = (stages(), root("volpr-gen/src"));
    for (index, stage) in stages.iter().enumerate() {
        let files = files(&source.join(stage));
        assert!(!files.is_empty(), "{stage} has no source");
        for file in files {
            let depth =
                file.strip_prefix(&source).unwrap().iter().count() - usize::from(file.ends_with("mod.rs"));
            let later = imports(&std::fs::read_to_string(&file).unwrap(), depth, &stages[index + 1..]);
            assert!(later.is_empty(), "{} imports from {later:?}", file.display());
        }
    }
}

#[test]
fn an_import_is_seen_however_it_is_written() {
    let stages = ["plan".to_string(), "emit".to_string()];
    assert_eq!(imports("use crate::emit::Code;", 2, &stages), ["emit"]);
    assert_eq!(imports("let x = super::super::plan::block();", 2, &stages), ["plan"]);
    assert!(imports("use super::plan; use crate::planets;", 2, &stages).is_empty());
}

#[test]
fn the_manual_lists_the_stages_in_that_order() {
    let manual = std::fs::read_to_string(root("docs/architecture.md")).unwrap();
    let rows = manual.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next());
    let stages = stages();
    assert_eq!(Vec::from_iter(rows.filter(|name| stages.iter().any(|stage| stage == name))), stages);
}
