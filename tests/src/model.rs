//! A model file in a folder of its own, and the commands that take one.

use crate::{Csv, Run, volpr};
use std::path::Path;
use tempfile::TempDir;

/// The file `model.toml` in a temporary folder, in which every command runs.
pub struct Model(TempDir);

impl Model {
    /// Saves these bytes as the model.
    pub fn new(text: impl AsRef<[u8]>) -> Self {
        Self(TempDir::new().unwrap()).with_file("model.toml", text)
    }

    /// Copies a model file.
    pub fn copy_of(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        Self::new(std::fs::read(path).unwrap_or_else(|error| panic!("{path:?}: {error}")))
    }

    /// Adds a file beside the model.
    pub fn with_file(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        self.write(name, content);
        self
    }

    /// Adds or replaces keys, given as TOML: `model.with("output.parts = true")`.
    pub fn with(self, keys: &str) -> Self {
        fn merge(into: &mut toml::Table, from: toml::Table) {
            for (key, value) in from {
                match (into.get_mut(&key), value) {
                    (Some(toml::Value::Table(into)), toml::Value::Table(from)) => merge(into, from),
                    (_, value) => drop(into.insert(key, value)),
                }
            }
        }
        let mut table = self.table();
        merge(&mut table, keys.parse().unwrap());
        self.with_file("model.toml", table.to_string())
    }

    /// Removes a key of a section.
    pub fn without(self, section: &str, key: &str) -> Self {
        let mut table = self.table();
        table[section].as_table_mut().unwrap().remove(key).expect("the key is present");
        self.with_file("model.toml", table.to_string())
    }

    pub(crate) fn table(&self) -> toml::Table {
        self.read("model.toml").parse().unwrap()
    }

    /// The folder.
    pub fn folder(&self) -> &Path {
        self.0.path()
    }

    /// Reads a file in the folder.
    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.folder().join(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// Writes a file in the folder.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.folder().join(name), content).unwrap();
    }

    /// Runs `volpr-gen COMMAND model.toml FLAGS`.
    pub fn command(&self, command: &str, flags: &[&str]) -> Run {
        volpr(self.folder(), &[&[command, "model.toml"], flags].concat())
    }

    /// Runs `volpr-gen model.toml FLAGS`.
    pub fn generate(&self, flags: &[&str]) -> Run {
        volpr(self.folder(), &[&["model.toml"], flags].concat())
    }

    /// What `check --json` prints.
    #[track_caller]
    pub fn check(&self, flags: &[&str]) -> serde_json::Value {
        serde_json::from_str(&self.command("check", &[&["--json"], flags].concat()).success()).unwrap()
    }

    /// The error that `check` states.
    #[track_caller]
    pub fn stated_error(&self, flags: &[&str]) -> f64 {
        self.check(flags)["error"].as_f64().expect("the error is a number")
    }

    /// What `eval` prints from 0 to `end`.
    #[track_caller]
    pub fn eval(&self, end: f64, step: f64, flags: &[&str]) -> Csv {
        let grid = ["--to", &end.to_string(), "--step", &step.to_string()];
        Csv::parse(&self.command("eval", &[&grid, flags].concat()).success())
    }

    /// What `eval` prints at the times of `reference`.
    #[track_caller]
    pub fn eval_like(&self, reference: &Csv, flags: &[&str]) -> Csv {
        self.eval(*reference["t"].last().unwrap(), reference.step(), flags)
    }
}
