//! The end-to-end tests, in one binary so that they link once.

mod ahead;
mod awkward;
mod builds;
mod cascade;
mod code;
mod command_line;
mod equilibrium;
mod examples;
mod excitations;
mod feedback;
mod field;
mod firmware;
mod fitted;
mod golden;
mod identify;
mod identify_equations;
mod integers;
mod kernel_files;
mod laguerre;
mod language;
mod live;
mod long_runs;
mod long_term;
mod macro_messages;
mod manual;
mod model_files;
mod open_poles;
mod probing;
mod prony;
mod properties;
mod records;
mod references;
mod released;
mod runtime_parameters;
mod runtimes;
mod settled_start;
mod settling;
mod stages;
mod stated_error;
mod targets;
mod traps;
mod validity;
mod ways;

use std::f64::consts::PI;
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

/// The load of one of the paper's models, read from its text.
fn paper_load(model: &Model) -> impl Fn(f64) -> f64 + use<> {
    let table: toml::Table = model.read("model.toml").parse().unwrap();
    let text = table["excitation"]["f"].as_str().unwrap();
    let product = |text: &str| -> f64 {
        let factor = |word: &str| match word.trim_matches([' ', '\n', '(']) {
            "" | "t" => 1.0,
            "pi" => PI,
            number => number.parse().unwrap(),
        };
        text.split('*').map(factor).product()
    };
    let (name, lag) = if text.contains("sin(") { ("sin(", PI / 2.0) } else { ("cos(", 0.0) };
    let mut calls = text.split(name);
    let size = product(calls.next().unwrap());
    let tone = |call: &str| {
        let argument = call.split(')').next().unwrap();
        let (rate, phase) = argument.split_once('+').unwrap_or((argument, "0"));
        (product(rate), product(phase) - lag)
    };
    let tones: Vec<(f64, f64)> = calls.map(tone).collect();
    move |t| size * tones.iter().map(|(rate, phase)| (rate * t + phase).cos()).sum::<f64>()
}
