//! Takes the method that the model names, or else the cheaper of those that meet its tolerance.

use super::{Found, bases, fit, identified, series};
use crate::base::limits;
use crate::base::options::Method;
use crate::plan::price;
use crate::prepare::Problem;
use crate::read::model::System;
use crate::solve::fitted::Patience;
use crate::verify::Candidate;

/// The share of the limit on work that a series gets if a fit is in hand, and if one may yet be made.
/// A series that takes more has more terms than the fit.
const WORK_BESIDE_A_FIT: usize = limits::WORK / 200;
const WORK_BEFORE_A_FIT: usize = limits::WORK / 3;

pub fn solve(problem: &Problem) -> Found {
    let (model, solver) = (&problem.model, &problem.model.solver);
    if let (System::Kernels(kernels, _), None | Some(Method::Laguerre)) = (&model.system, solver.method) {
        return Ok((identified::solve(problem, kernels)?, None));
    }
    match (solver.method, solver.tolerance) {
        (Some(Method::Fitted), _) if solver.needs_series || !model.open.is_empty() => {
            let what = if model.open.is_empty() { "orders or parts" } else { "run-time parameters" };
            let message =
                format!("a fitted form has no {what}: it is fitted to one solution, and is no series");
            Err(solver.span.error(message).help("use `method = \"direct\"`, or do without them"))
        }
        (Some(Method::Fitted), tolerance) => {
            let tolerance = tolerance.unwrap_or(model.output.precision.pick(1e-6, 1e-4));
            Ok((fit::solve(problem, tolerance, Patience::Full)?, None))
        }
        (Some(Method::Laguerre), _) => bases::solve(problem),
        (None, Some(tolerance)) if !solver.rules_out_fitting() && model.open.is_empty() => {
            cheaper(problem, tolerance)
        }
        _ => series::solve(problem, limits::WORK),
    }
}

fn cheaper(problem: &Problem, tolerance: f64) -> Found {
    let fit = fit::solve(problem, tolerance, Patience::Brief).ok();
    let series = series::solve(problem, if fit.is_some() { WORK_BESIDE_A_FIT } else { WORK_BEFORE_A_FIT });
    let cost = |Candidate { program, .. }: &Candidate| {
        program.public().map(|role| price(problem, program, role).weight).sum::<f64>()
    };
    let (mut chosen, orders, reason) = match (fit, series) {
        (Some(fit), Ok((series, orders))) => {
            let (chosen, other) = if cost(&fit) < cost(&series) { (fit, series) } else { (series, fit) };
            let reason = format!(
                "at {:.0} operations for a sample of every function, where {} takes {:.0}",
                cost(&chosen),
                other.method.name(),
                cost(&other)
            );
            (chosen, orders, reason)
        }
        (None, Ok((series, orders))) => {
            (series, orders, "since no fit that holds for all t was found".into())
        }
        (fit, Err(refusal)) => {
            let fit = fit.map_or_else(|| fit::solve(problem, tolerance, Patience::Full), Ok);
            let fit = fit.map_err(|error| error.also(&format!("for the series, {}", refusal.headline())))?;
            let reason = if problem.series.is_ok() {
                "since no series of moderate size meets the tolerance"
            } else {
                "since the equation has no Volterra series"
            };
            (fit, None, reason.into())
        }
    };
    chosen.notes.insert(0, ("chosen", format!("{}, {reason}", chosen.method.name())));
    Ok((chosen, orders))
}
