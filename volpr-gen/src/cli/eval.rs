//! `volpr-gen eval`: the response as CSV.

use super::choices::{self, Choices, finite, positive};
use super::{Failure, Outcome, output};
use crate::base::options::Options;
use crate::base::text::{exact, short};
use crate::maths::algebra::Part;
use crate::plan::Machine;
use std::path::PathBuf;

/// Prints the response as CSV
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Example:\n  volpr-gen eval model.toml --to 20 --step 0.01 --orders"
)]
pub struct Arguments {
    /// The model file
    model: PathBuf,
    /// The first time
    #[arg(long, value_name = "A", default_value = "0", value_parser = finite)]
    from: f64,
    /// The last time [default: the horizon]
    #[arg(long, value_name = "B", value_parser = finite)]
    to: Option<f64>,
    /// The time between rows [default: a thousandth of the span]
    #[arg(long, value_name = "H", value_parser = positive)]
    step: Option<f64>,
    /// Adds a column for each order
    #[arg(long)]
    orders: bool,
    /// Adds the natural, cross and forced parts
    #[arg(long)]
    parts: bool,
    #[command(flatten)]
    choices: Choices,
}

/// Times from `from` to `to`, both included, and free of the dust of binary fractions.
pub fn grid(from: f64, to: f64, step: f64) -> impl Iterator<Item = f64> {
    let count = if to > from { ((to - from) / step - 1e-7).ceil().max(1.0) as u64 } else { 0 };
    let time = move |index: u64| {
        let time = from + index as f64 * step;
        let decimals = (14.0 - (from.abs() + index as f64 * step).log10().floor()).clamp(0.0, 340.0) as usize;
        format!("{time:.decimals$}")
            .parse()
            .ok()
            .filter(|tidy: &f64| (tidy - time).abs() < 1e-6 * step)
            .unwrap_or(time)
    };
    (0..count).map(move |index| if index == 0 { from } else { time(index) }).chain([to])
}

/// The terms of one order, of one part, or of both.
type Share = (Option<usize>, Option<Part>);

impl Arguments {
    pub fn run(self) -> Outcome {
        if self.to.is_some_and(|to| to < self.from) {
            return Err(Failure::Usage("--to is before --from".into()));
        }
        let options = Options {
            needs_series: self.orders || self.parts,
            needs_parts: self.parts,
            ..self.choices.options()
        };
        let (solution, summary) = choices::solve(&self.model, &options)?;
        let (problem, result) = (&solution.problem, &solution.result);
        let to = self.to.unwrap_or(if self.from < problem.horizon {
            problem.horizon
        } else {
            self.from + problem.horizon
        });
        if self.step.is_some_and(|step| step <= f64::EPSILON * to.abs().max(self.from.abs())) {
            return Err(Failure::Usage("--step is too small to tell one time from the next".into()));
        }
        if let Some(end) = summary.valid_until.filter(|&end| to > end) {
            output::warn(&[format!(
                "the stated error holds up to t = {} only, and the rows go on to {}",
                short(end),
                short(to)
            )]);
        }

        let shares = self.shares(result.order.unwrap_or(0));
        let mut columns = vec![String::from("t")];
        for signal in &problem.model.signals {
            columns.push(signal.name.clone());
            for (order, part) in &shares {
                let labels = [
                    Some(signal.name.clone()),
                    order.map(|n| n.to_string()),
                    part.map(|part| part.name().into()),
                ];
                columns.push(Vec::from_iter(labels.into_iter().flatten()).join("."));
            }
        }
        let variables = problem.variables.values(&problem.model.usual_values());
        let mut machine = Machine::new(&result.program, &problem.model.usual_values());
        output::print(|out| {
            writeln!(out, "{}", columns.join(","))?;
            for t in grid(self.from, to, self.step.unwrap_or((to - self.from) / 1000.0)) {
                write!(out, "{}", exact(t))?;
                for index in 0..problem.model.signals.len() {
                    let mut values = vec![0.0; shares.len()];
                    if !shares.is_empty() {
                        result.form.visit(index, t, &variables, |term, value| {
                            let holds = |(order, part): &Share| {
                                order.is_none_or(|n| n == term.order)
                                    && part.is_none_or(|part| part == term.part)
                            };
                            values
                                .iter_mut()
                                .zip(&shares)
                                .filter(|(_, share)| holds(share))
                                .for_each(|(sum, _)| *sum += value);
                        });
                    }
                    [machine.at(index, t)]
                        .iter()
                        .chain(&values)
                        .try_for_each(|&value| write!(out, ",{}", exact(value)))?;
                }
                writeln!(out)?;
            }
            Ok(())
        })
    }

    fn shares(&self, highest: usize) -> Vec<Share> {
        let orders = (1..=highest).filter(|_| self.orders).map(Some);
        let parts = Part::ALL.into_iter().filter(|_| self.parts).map(Some);
        let both = orders.clone().flat_map(|order| parts.clone().map(move |part| (order, part)));
        orders.map(|order| (order, None)).chain(parts.clone().map(|part| (None, part))).chain(both).collect()
    }
}
