//! The flags that every command that solves a model takes.

use super::output;
use crate::base::error::Result;
use crate::base::options::{Arithmetic, Method, Options};
use crate::choose::Solution;
use crate::read::model::Model;
use crate::verify::Summary;
use std::path::Path;

#[derive(clap::Args)]
pub struct Choices {
    /// The model's name, with which the symbols of C begin
    #[arg(long, value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    name: Option<String>,
    /// The order of the Volterra series
    #[arg(long, value_name = "N")]
    order: Option<usize>,
    /// The largest error allowed, as a fraction of the peak
    #[arg(long, value_name = "E", allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// How the closed form is found
    #[arg(long, value_name = "M")]
    method: Option<Method>,
    /// Gives a parameter another value, or fixes a run-time parameter
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// The arithmetic of the generated code
    #[arg(long)]
    precision: Option<Arithmetic>,
}

pub fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().into(), value.into()))
}

pub fn finite(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|value: &f64| value.is_finite()).ok_or("expected a finite number")
}

pub fn positive(text: &str) -> Result<f64, &'static str> {
    finite(text).ok().filter(|&value| value > 0.0).ok_or("expected a number above zero")
}

impl Choices {
    pub fn options(&self) -> Options {
        let &Self { order, tolerance, method, precision, .. } = self;
        Options {
            name: self.name.clone(),
            order,
            tolerance,
            method,
            precision,
            set: self.set.clone(),
            ..Options::default()
        }
    }
}

/// Solves a model for a command that shows its values, and passes on what the user must know.
pub fn solve(path: &Path, options: &Options) -> Result<(Solution, Summary)> {
    let solution = Solution::closed_form(Model::open(path, options)?)?;
    let (summary, model) = (solution.summary(), &solution.problem.model);
    note_usual_values(model);
    output::warn(&summary.warnings);
    Ok((solution, summary))
}

pub fn note_usual_values(model: &Model) {
    if !model.open.is_empty() {
        let values = model.describe_values(&model.usual_values());
        output::say(&format!("note: using {values}; choose other values with --set"));
    }
}
