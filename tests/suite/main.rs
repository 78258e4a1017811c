//! The end-to-end tests, in one binary so that they link once.

mod cascade;
mod code;
mod command_line;
mod firmware;
mod golden;
mod long_runs;
mod model_files;
mod properties;
mod references;
mod runtime_parameters;
mod validity;

use volpr_tests::{Model, reference};

/// The paper's oscillator under its first sine.
fn sine_1() -> Model {
    reference("paper/sine-1").0
}

/// A model of one equation, and further lines of TOML.
fn equation(equation: &str, rest: &str) -> Model {
    Model::new(format!("[system]\nequation = \"{equation}\"\n{rest}"))
}

/// `count` times, `step` apart from 0.
fn times(step: f64, count: usize) -> Vec<f64> {
    (0..count).map(|i| i as f64 * step).collect()
}
