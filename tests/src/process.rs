//! Starts programs and collects what they print.

use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// A program that has ended.
#[derive(Debug)]
pub struct Run {
    /// The exit status, or -1 after a signal.
    pub status: i32,
    /// What it wrote to standard output.
    pub stdout: String,
    /// What it wrote to standard error.
    pub stderr: String,
}

impl Run {
    /// Requires success, and gives standard output.
    #[track_caller]
    pub fn success(self) -> String {
        assert!(self.status == 0, "exit status {}\n{}{:.2000}", self.status, self.stderr, self.stdout);
        self.stdout
    }

    /// Requires exit status 1, nothing on standard output, and each of `phrases` in the message.
    #[track_caller]
    pub fn refusal(self, phrases: &[&str]) -> String {
        assert!(self.status == 1, "exit status {} where 1 is due\n{}", self.status, self.stderr);
        assert!(self.stdout.is_empty(), "a failure wrote to stdout");
        assert!(!phrases.is_empty(), "a refusal must be told by a phrase");
        for phrase in phrases {
            assert!(!phrase.trim().is_empty(), "every message holds an empty phrase");
            assert!(self.stderr.contains(phrase), "`{phrase}` is not in:\n{}", self.stderr);
        }
        self.stderr
    }
}

/// Runs a command to its end, with `input` on standard input.
#[track_caller]
pub fn run(command: &mut Command, input: &str) -> Run {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input.as_bytes()).and_then(|()| file.rewind()).unwrap();
    let output = command.stdin(file).output();
    let output = output.unwrap_or_else(|error| panic!("cannot start {:?}: {error}", command.get_program()));
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into());
    Run { status: output.status.code().unwrap_or(-1), stdout, stderr }
}

/// Runs `cargo build` with `selection`, and gives the file of the target with this `name`.
pub(crate) fn build(selection: &[&str], name: &str) -> PathBuf {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(crate::root("")).args(["build", "--message-format=json-render-diagnostics"]);
    let messages = run(cargo.args(selection), "").success();
    let file = messages.lines().rev().find_map(|line| {
        let message: serde_json::Value = serde_json::from_str(line).ok()?;
        message["filenames"][0].as_str().filter(|_| message["target"]["name"] == name).map(PathBuf::from)
    });
    file.expect("cargo names what it built")
}

/// The `volpr-gen` binary, brought up to date on the first call. `VOLPR_BINARY` names another.
pub fn binary() -> &'static Path {
    // With a test among the targets, cargo picks the features of `cargo test`, whose library it then reuses.
    static BINARY: LazyLock<PathBuf> = LazyLock::new(|| match std::env::var_os("VOLPR_BINARY") {
        Some(path) => path.into(),
        None => build(&["--workspace", "--bin", "volpr-gen", "--test", "suite"], "volpr-gen"),
    });
    &BINARY
}

/// The macro, as `cargo test` has built it.
pub fn macro_library() -> &'static Path {
    static LIBRARY: LazyLock<PathBuf> =
        LazyLock::new(|| build(&["--workspace", "--test", "expansion"], "volpr_macros"));
    &LIBRARY
}

/// Runs `volpr-gen` in `folder`.
pub fn volpr(folder: &Path, arguments: &[&str]) -> Run {
    run(Command::new(binary()).current_dir(folder).args(arguments), "")
}
