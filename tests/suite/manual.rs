//! Runs the models, commands and programs that the manual shows.
//!
//! A `toml` block is a model, and is saved if its first line is `# NAME.toml`. A `text` block that
//! follows commands must be in their output.

use std::path::Path;
use std::process::Command;
use volpr_tests::{C_FLAGS, binary, cases, root, run, rust_compiler};

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir(to).unwrap();
    for entry in
        std::fs::read_dir(from).unwrap().map(Result::unwrap).filter(|entry| entry.file_name() != "target")
    {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => drop(std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
        }
    }
}

/// What a command line prints, on both streams.
fn shell(folder: &Path, line: &str) -> String {
    let script =
        format!("volpr() {{ '{}' \"$@\"; }}; {}", binary().display(), line.replacen("volpr-gen", "volpr", 1));
    let run = run(Command::new("sh").current_dir(folder).args(["-c", &script]), "");
    assert!(run.status == 0, "`{line}` failed:\n{}", run.stderr);
    run.stdout + &run.stderr
}

fn page(name: &str) {
    let (text, folder) = (std::fs::read_to_string(root(name)).unwrap(), tempfile::tempdir().unwrap());
    let (folder, mut printed, mut ran) = (folder.path(), None, 0);
    copy(&root("examples"), &folder.join("examples"));
    let save = |name: &str, code: &str| std::fs::write(folder.join(name), code).unwrap();
    let execute = |compiler: &mut Command| {
        run(compiler.current_dir(folder).args(["-o", "program"]), "").success();
        run(&mut Command::new(folder.join("program")), "").success();
    };
    for (language, code) in text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        match (language, printed.take()) {
            ("toml", _) if code.contains("[system]") => {
                let (first, rest) = code.split_once('\n').unwrap();
                let name =
                    first.strip_prefix("# ").filter(|name| name.ends_with(".toml")).unwrap_or("shown.toml");
                match name.starts_with("examples/") {
                    true => assert_eq!(rest, std::fs::read_to_string(root(name)).unwrap()),
                    false => save(name, code),
                }
                assert!(!shell(folder, &format!("volpr-gen check {name}")).contains("warning"), "{code}");
            }
            ("sh", _) => {
                let lines = code.replace("\\\n", "").replace("cargo run --release --", "volpr-gen");
                // Commands on the public data are run by the tests of their figures.
                let lines = lines
                    .lines()
                    .filter(|line| line.starts_with("volpr-gen ") && !line.contains("VOLPR_DATA"));
                printed = lines.map(|line| shell(folder, line)).reduce(|all, next| all + &next);
                if printed.is_none() {
                    continue;
                }
            }
            ("text", Some(printed)) => code
                .lines()
                .for_each(|line| assert!(printed.contains(line), "`{line}` is not in:\n{printed}")),
            ("rust", _) if code.starts_with("mod ") && code.contains("fn main") => {
                save("main.rs", code);
                execute(rust_compiler("rustc", folder).arg("main.rs"));
            }
            ("c", _) if code.contains("int main") => {
                save("main.c", code);
                execute(Command::new("cc").args(C_FLAGS).arg("main.c"));
            }
            _ => continue,
        }
        ran += 1;
    }
    assert!(ran > 0, "{name} shows nothing that runs");
}

cases! { page;
    readme: "README.md",
    command_line: "docs/command-line.md",
    generated_api: "docs/generated-api.md",
    live: "docs/live.md",
    model_file: "docs/model-file.md",
    runtime: "docs/runtime.md",
}

#[test]
fn links_lead_somewhere() {
    let pages = std::fs::read_dir(root("docs")).unwrap().map(|entry| entry.unwrap().path());
    for page in pages
        .filter(|page| page.extension().unwrap() == "md")
        .chain(["README.md", "examples/README.md"].map(root))
    {
        let text = std::fs::read_to_string(&page).unwrap();
        for link in text
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap())
            .filter(|link| !link.starts_with("http"))
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(target.exists(), "{page:?} links to {link}");
            let is_anchor = |line: &str| {
                line.starts_with('#')
                    && line.trim_start_matches(['#', ' ']).replace('`', "").replace(' ', "-").to_lowercase()
                        == anchor
            };
            assert!(
                anchor.is_empty() || std::fs::read_to_string(&target).unwrap().lines().any(is_anchor),
                "{page:?} links to {link}"
            );
        }
    }
}

#[test]
fn every_command_has_an_example_in_its_help() {
    for command in ["", "eval", "check", "terms", "frf", "kernels", "prony", "identify", "predict", "report"]
    {
        let help = shell(&root(""), &format!("volpr-gen {command} --help"));
        assert!(help.split("Example").nth(1).unwrap().contains(&format!("volpr-gen {command}")), "{help}");
    }
}
