//! What `frf` and `kernels` share: the path that they look at, and the points of a cut.

use super::choices::assignment;
use super::eval::grid;
use super::{Failure, Outcome, output};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::options::Options;
use crate::inspect::probe::Probe;
use crate::prepare::rest;
use crate::read::model::Model;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Path {
    /// The model file
    model: PathBuf,
    /// The order of the function [default: the number of arguments of --at, or else 1]
    #[arg(long, value_name = "N")]
    order: Option<usize>,
    /// The input [default: the first]
    #[arg(long, value_name = "NAME")]
    input: Option<String>,
    /// The signal, such as y or "y'" [default: the first]
    #[arg(long, value_name = "NAME")]
    signal: Option<String>,
    /// Gives a parameter another value, or fixes a run-time parameter
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
}

impl Path {
    /// The order, which a single `point` must agree with.
    pub fn order(&self, point: &[f64]) -> Outcome<usize> {
        let order = self.order.unwrap_or(point.len().max(1));
        if !(1..=limits::ORDER).contains(&order) {
            let message = format!("--order {order}: the order goes from 1 to the limit of {}", limits::ORDER);
            return Err(Error::new(message).into());
        }
        if !point.is_empty() && point.len() != order {
            return Err(Failure::Usage(format!(
                "at order {order}, --at takes {order} number(s) with commas between"
            )));
        }
        Ok(order)
    }

    /// Runs `look` on the path, and then says what the user must know of it.
    pub fn probe<T>(&self, look: impl FnOnce(&Probe) -> Result<T>) -> Result<T> {
        let model = Model::open(&self.model, &Options { set: self.set.clone(), ..Options::default() })?;
        let source = model.source.clone();
        let within = |error: Error| error.within(&source);
        let model = rest::place(model, true).map_err(within)?;
        let probe = Probe::new(&model, self.input.as_deref(), self.signal.as_deref()).map_err(within)?;
        let found = look(&probe).map_err(within)?;
        if self.input.is_none() && model.inputs.len() > 1 || self.signal.is_none() && model.signals.len() > 1
        {
            let (input, signal) = (probe.input_name(), &probe.signal.name);
            output::say(&format!("note: from {input} to {signal}; choose others with --input and --signal"));
        }
        rest::describe(&model).into_iter().for_each(|line| output::say(&format!("note: {line}")));
        super::choices::note_usual_values(&model);
        output::warn(&probe.warnings);
        Ok(found)
    }
}

/// The values that each free argument takes, in a cut with one such argument or with two.
pub fn axis(from: f64, to: f64, step: Option<f64>, is_plane: bool) -> Result<Vec<f64>> {
    let step = step.unwrap_or((to - from) / if is_plane { 100.0 } else { 1000.0 });
    if ((to - from) / step).powi(if is_plane { 2 } else { 1 }) > limits::ROWS as f64 {
        return Err(Error::new(format!("the table would be past the limit of {} rows", limits::ROWS))
            .help("raise --step"));
    }
    Ok(grid(from, to, step).collect())
}

/// `letter`1,`letter`2,… for a header.
pub fn columns(letter: char, order: usize) -> String {
    (1..=order).map(|k| format!("{letter}{k}")).collect::<Vec<_>>().join(",")
}
