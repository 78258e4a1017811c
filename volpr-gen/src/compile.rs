//! The library's public functions: from a model to verified source code.

use crate::base::error::Result;
use crate::base::options::{Language, Options};
use crate::choose::Solution;
use crate::emit::{self, Code, Names};
use crate::read::model::Model;
use crate::verify::Summary;
use std::path::{Path, PathBuf};

/// Source code, and what was measured about it.
#[derive(Clone, Debug)]
pub struct Generated {
    name: String,
    source: String,
    summary: String,
    error: f64,
    warnings: Vec<String>,
    files: Vec<PathBuf>,
}

/// Solves the model in a file, verifies the result, and writes it as source code.
///
/// # Errors
///
/// If the model cannot be read or solved, or its tolerance cannot be met.
pub fn generate(model: impl AsRef<Path>, options: &Options) -> Result<Generated> {
    Generated::new(Model::open(model.as_ref(), options)?)
}

/// Like [`generate`], for the text of a model whose paths are relative to `folder`.
///
/// # Errors
///
/// If the model cannot be read or solved, or its tolerance cannot be met.
pub fn generate_from_str(model: &str, folder: impl AsRef<Path>, options: &Options) -> Result<Generated> {
    Generated::new(Model::from_text(model, folder.as_ref(), options)?)
}

/// The code of a model and its summary. With a `header` name, C comes as two files.
pub(crate) fn compile(model: Model, header: Option<&str>) -> Result<(Code, Summary)> {
    let names = Names::new(&model)?;
    let solution = Solution::new(model)?;
    let summary = solution.summary();
    Ok((emit::print(&solution.problem.model, &names, &solution.result.program, &summary, header)?, summary))
}

impl Generated {
    fn new(model: Model) -> Result<Self> {
        let (name, files) =
            (emit::escaped(emit::identifier(&model.name), Language::Rust), model.files.clone());
        let (code, summary) = compile(model, None)?;
        Ok(Self {
            name,
            source: code.source,
            summary: summary.text(),
            error: summary.error,
            warnings: summary.warnings,
            files,
        })
    }

    /// The model's name as a Rust identifier.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// A Rust module, or one C header.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// The method, the measured error and the span of validity, in a few lines for people.
    pub fn summary(&self) -> &str {
        &self.summary
    }

    /// The largest measured error, as a fraction of the peak: the figure in the summary.
    pub fn error(&self) -> f64 {
        self.error
    }

    /// What the user must be told, such as a large error or a series that diverges.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Every file that was read, for `cargo::rerun-if-changed`.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }
}
