//! `volpr-gen report`: a page of plots and tables.

use super::choices::{self, Choices};
use super::{Outcome, output};
use crate::inspect::report;
use std::path::PathBuf;

/// Writes one self-contained page that shows whether to trust the result
#[derive(clap::Args)]
#[command(after_help = "Example:\n  volpr-gen report model.toml -o report.html")]
pub struct Arguments {
    /// The model file
    model: PathBuf,
    /// The page to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    choices: Choices,
}

impl Arguments {
    pub fn run(self) -> Outcome {
        let (solution, summary) = choices::solve(&self.model, &self.choices.options())?;
        let page = report::page(&solution, &summary);
        match &self.output {
            Some(path) => Ok(output::save(&[(path, &page)], &solution.problem.model.files)?),
            None => output::print(|out| out.write_all(page.as_bytes())),
        }
    }
}
