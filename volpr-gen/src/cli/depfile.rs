//! The rule that tells Make, Ninja or CMake which files the generated code was made from.

use crate::base::error::{Error, Result};
use std::path::{Path, PathBuf};

/// As `cc -MD -MP` writes it: each input is also a target with no recipe, so that one which is gone stops no build.
pub fn rule(targets: &[&Path], inputs: &[PathBuf]) -> Result<String> {
    let mut prerequisites = Vec::new();
    for input in inputs {
        let name = escaped(input)?;
        prerequisites.extend((!prerequisites.contains(&name)).then_some(name));
    }
    // Only in a target does `%` make a pattern.
    let as_target = |name: &String| name.replace('%', "\\%");
    let targets =
        targets.iter().map(|target| Ok(as_target(&escaped(target)?))).collect::<Result<Vec<_>>>()?;
    let phony: String = prerequisites.iter().map(|name| format!("\n{}:\n", as_target(name))).collect();
    Ok(format!("{}: {}\n{phony}", targets.join(" "), prerequisites.join(" ")))
}

fn escaped(path: &Path) -> Result<String> {
    let name = path.to_str().map(|name| name.replace(std::path::MAIN_SEPARATOR, "/"));
    let Some(name) = name.filter(|name| !name.contains(|c: char| c.is_control() || ";=|\\".contains(c)))
    else {
        let error = Error::new(format!("a Make rule cannot name {path:?}"));
        return Err(error.help("rename it without `;`, `=`, `|`, backslashes and control characters"));
    };
    let spelt = |(index, c): (usize, char)| match c {
        '$' => "$$".into(),
        // The colon of a drive is understood as it is.
        ':' if cfg!(windows) && index == 1 => c.to_string(),
        ' ' | '#' | ':' => format!("\\{c}"),
        _ => c.to_string(),
    };
    Ok(name.char_indices().map(spelt).collect())
}
