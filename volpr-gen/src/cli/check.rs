//! `volpr-gen check`: the summary alone.

use super::choices::Choices;
use super::{Outcome, output};
use crate::compile::compile;
use crate::read::model::Model;
use std::path::PathBuf;

/// Prints the method, the measured error and the span of validity
#[derive(clap::Args)]
#[command(after_help = "Example:\n  volpr-gen check model.toml --order 5 --json")]
pub struct Arguments {
    /// The model file
    model: PathBuf,
    /// Prints JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    choices: Choices,
}

impl Arguments {
    pub fn run(self) -> Outcome {
        let (_, summary) = compile(Model::open(&self.model, &self.choices.options())?, None)?;
        output::warn(&summary.warnings);
        output::print(|out| match self.json {
            true => writeln!(out, "{}", serde_json::to_string_pretty(&summary)?),
            false => out.write_all(summary.text().as_bytes()),
        })
    }
}
