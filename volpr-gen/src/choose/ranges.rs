//! Fits over the run-time ranges ever more closely, until the code meets the tolerance.

use super::search::Search;
use crate::base::error::Result;
use crate::base::options::Method;
use crate::maths::algebra::{Coefficient, Complex, Monomial, Part};
use crate::plan::{self, Program};
use crate::prepare::Problem;
use crate::solve::form::{Family, Form, Piece, Term, Validity};
use crate::solve::ranges::{Fitted, Fitting, Grid, Reading};
use crate::verify::Candidate;

/// Where the model names none.
const USUAL_TOLERANCE: f64 = 1e-4;
/// The shares of the tolerance that a fit may leave at the worst point found. The rest is for rounding,
/// and for a worse point that was not found.
const SHARES: [f64; 2] = [0.92, 0.5];
/// The share that pieces may take by their degree alone.
const GRID_SHARE: f64 = 0.4;

/// The values at the times of `output.ahead`.
pub fn ahead(problem: &Problem) -> Result<Candidate> {
    let model = &problem.model;
    let of_signal = |signal| model.output.ahead.iter().map(move |&time| Reading::at(signal, time));
    let readings = Vec::from_iter((0..model.signals.len()).flat_map(of_signal));
    let found = search(problem, &readings, |fitted| (plan::ranges::ahead(problem, fitted), Form::default()))?;
    Ok(Candidate {
        validity: Some(Validity::Ends("it gives the times under `ahead` and no others".into())),
        ..found
    })
}

/// The whole horizon, as pieces that the set-up makes.
pub fn response(problem: &Problem) -> Result<Candidate> {
    let tolerance = problem.model.solver.tolerance.unwrap_or(USUAL_TOLERANCE);
    let grid = |signal| {
        Grid::cheapest(problem, signal, GRID_SHARE * tolerance).ok_or_else(|| {
            let error = problem
                .model
                .solver
                .span
                .error("the horizon takes too many pieces for a fit over the run-time ranges");
            error.help(
                "shorten `horizon`, raise the tolerance, or ask for single times with `ahead` under [output]",
            )
        })
    };
    let grids = (0..problem.model.signals.len()).map(grid).collect::<Result<Vec<Grid>>>()?;
    let readings = Vec::from_iter(grids.iter().flat_map(|grid| grid.readings()));
    let found = search(problem, &readings, |fitted| {
        (plan::ranges::response(problem, fitted, &grids), usual_form(problem, fitted, &grids))
    })?;
    let reason = "the pieces that the set-up makes end there, and every later value is NaN";
    Ok(Candidate { validity: Some(Validity::Ends(reason.into())), ..found })
}

fn search(
    problem: &Problem,
    readings: &[Reading],
    plan: impl Fn(&Fitted) -> (Program, Form),
) -> Result<Candidate> {
    let tolerance = problem.model.solver.tolerance.unwrap_or(USUAL_TOLERANCE);
    let mut fitting = Fitting::new(problem, readings)?;
    let search = Search { problem, method: Method::Fitted, allowed: None, orders: None, shares: &SHARES };
    search.within(tolerance, |attempt| {
        let fitted = fitting.within(attempt.budget(), tolerance)?;
        let (program, form) = plan(&fitted);
        let mut result = Candidate::new(problem, Method::Fitted, None, form, program);
        for values in &fitted.worst {
            result.try_at(problem, problem.surviving_case(values.clone())?);
        }
        let [own, others] = fitted.points;
        result.terms = fitted.polynomials.iter().flatten().map(|polynomial| polynomial.terms().len()).sum();
        result.notes.push(("fitted", format!("to {own} points in the ranges, and tried at {others} others")));
        Ok(result)
    })
}

/// The pieces at the usual values, for the commands that show terms.
fn usual_form(problem: &Problem, fitted: &Fitted, grids: &[Grid]) -> Form {
    let variables = problem.variables.values(&problem.model.usual_values());
    let features = Vec::from_iter(fitted.features.iter().map(|feature| feature.value(&variables)));
    let mut readings = fitted.polynomials.iter();
    let of_grid = |grid: &Grid| {
        let piece = |(index, reading): (usize, &Vec<_>)| {
            let mut coefficients = vec![Complex::ZERO; grid.degree + 1];
            for (polynomial, powers) in reading.iter().zip(grid.as_powers(index)) {
                let factor = Coefficient::value(polynomial, &features);
                coefficients.iter_mut().zip(powers).for_each(|(sum, power)| *sum += factor * power);
            }
            let (pole, basis) = (Complex::ZERO, Family::Powers { scale: grid.unit / grid.width });
            let term =
                Term { pole, basis, coefficients, monomial: Monomial::ONE, order: 0, part: Part::Forced };
            Piece { start: index as f64 * grid.width / grid.unit, terms: vec![term] }
        };
        (0..grid.count).zip(&mut readings).map(piece).collect()
    };
    let signals = grids.iter().map(of_grid).collect();
    Form { signals, ends_at_horizon: true, end: Some(problem.horizon), ..Form::default() }
}
