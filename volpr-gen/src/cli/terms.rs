//! `volpr-gen terms`: the closed form as CSV.

use super::choices::{self, Choices};
use super::{Outcome, output};
use crate::base::text::exact;
use crate::maths::algebra::Complex;
use crate::solve::form::{Family, Piece};
use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::path::PathBuf;

/// Lists every pole, power and coefficient as CSV
///
/// From its `start` until the next, a row adds Re(coefficient * e^(pole * tau) * b(scale * tau)) to its signal, where
/// tau = t - start and b is the power, or the Laguerre polynomial of that degree. A conjugate pair is one row.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  volpr-gen terms model.toml --order 2")]
pub struct Arguments {
    /// The model file
    model: PathBuf,
    #[command(flatten)]
    choices: Choices,
}

const COLUMNS: &str = "signal,start,order,part,pole_re,pole_im,frequency_hz,damping_ratio,basis,scale,power,coefficient_re,coefficient_im";

impl Arguments {
    pub fn run(self) -> Outcome {
        let (solution, _) = choices::solve(&self.model, &self.choices.options())?;
        let (model, result) = (&solution.problem.model, &solution.result);
        let variables = solution.problem.variables.values(&model.usual_values());
        output::print(|out| {
            writeln!(out, "{COLUMNS}")?;
            for (signal, pieces) in model.signals.iter().zip(&result.form.signals) {
                for piece in pieces {
                    for row in rows(piece, &variables, result.order.is_some()) {
                        writeln!(out, "{},{},{row}", signal.name, exact(piece.start))?;
                    }
                }
            }
            Ok(())
        })
    }
}

fn rows(piece: &Piece, variables: &[f64], is_series: bool) -> Vec<String> {
    // Terms that differ only in their run-time factor are one row.
    let mut sums = BTreeMap::new();
    for term in &piece.terms {
        for (power, coefficient) in term.coefficients.iter().enumerate() {
            let (Family::Powers { scale } | Family::Laguerre { scale }) = term.basis;
            let basis = (matches!(term.basis, Family::Powers { .. }), scale.to_bits());
            let key = (
                term.order,
                term.part,
                [term.pole.im, term.pole.re].map(|x| (x + 0.0).to_bits()),
                basis,
                power,
            );
            sums.entry(key).or_insert((term, Complex::ZERO)).1 +=
                coefficient * term.monomial.value(variables);
        }
    }
    let mut rows = Vec::new();
    for ((order, part, .., power), (term, coefficient)) in
        sums.into_iter().filter(|entry| entry.1.1 != Complex::ZERO)
    {
        let (basis, scale, coefficient) = match term.basis {
            Family::Laguerre { scale } => ("laguerre", scale, coefficient),
            Family::Powers { scale } if scale.powi(power as i32).is_normal() => {
                ("power", 1.0, coefficient * scale.powi(power as i32))
            }
            Family::Powers { scale } => ("power", scale, coefficient),
        };
        let origin = if is_series { format!("{order},{}", part.name()) } else { ",".into() };
        let damping = if term.pole == Complex::ZERO { 0.0 } else { -term.pole.re / term.pole.norm() };
        let pole = [term.pole.re, term.pole.im, term.pole.im / TAU, damping].map(exact).join(",");
        rows.push(format!(
            "{origin},{pole},{basis},{},{power},{},{}",
            exact(scale),
            exact(coefficient.re),
            exact(coefficient.im)
        ));
    }
    rows
}
