//! `cargo run -p volpr-benches [PART…]` builds what it measures with full optimisation, and prints
//! the tables of `docs/performance.md`.

mod cases;
mod cortex_m;
mod generation;
mod host;
mod race;
mod subject;

use std::path::PathBuf;
use std::process::ExitCode;

const PARTS: [(&str, fn()); 8] = [
    ("fill", host::fill),
    ("methods", host::methods),
    ("equal-accuracy", host::equal_accuracy),
    ("generation", generation::report),
    ("cortex-m", cortex_m::report),
    ("race", race::report),
    ("small-core", race::small_core::report),
    ("lint", lint),
];

fn main() -> ExitCode {
    let mut names: Vec<String> = std::env::args().skip(1).collect();
    if names.is_empty() {
        names.extend(PARTS[..4].iter().map(|part| part.0.into()));
    }
    let parts: Option<Vec<_>> = names.iter().map(|name| PARTS.iter().find(|part| part.0 == name)).collect();
    let Some(parts) = parts else {
        eprintln!("usage: volpr-benches [{}]...", PARTS.map(|part| part.0).join(" | "));
        return ExitCode::from(2);
    };
    parts.iter().for_each(|part| part.1());
    ExitCode::SUCCESS
}

/// Checks the programs that include generated code, which the workspace's lints do not reach.
fn lint() {
    subject::lint();
    cortex_m::lint();
    race::lint();
}

/// A folder for what a part builds, kept between runs.
fn scratch(name: &str) -> PathBuf {
    let folder = volpr_tests::root("target/benches").join(name);
    std::fs::create_dir_all(&folder).unwrap();
    folder
}

fn heading(title: &str, columns: &[&str]) {
    println!("\n### {title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// Nanoseconds in a fitting unit, to three digits.
fn duration(nanoseconds: f64) -> String {
    let step = ((nanoseconds.log10() / 3.0) as usize).min(3);
    let value = nanoseconds / 1e3f64.powi(step as i32);
    let decimals = 2usize.saturating_sub(value.log10() as usize);
    format!("{value:.decimals$} {}", ["ns", "µs", "ms", "s"][step])
}
