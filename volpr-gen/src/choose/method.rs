//! Takes the method that the model names, or else the cheaper of those that meet its tolerance.

use super::{Found, bases, fit, identified, planner, ranges, series};
use crate::base::limits;
use crate::base::options::Method;
use crate::plan::price;
use crate::prepare::Problem;
use crate::read::model::System;
use crate::solve::fitted::Patience;
use crate::solve::form::OVER;
use crate::verify::Candidate;

/// The share of the limit on work that a series gets if a fit is in hand, and if one may yet be made.
/// A series that takes more has more terms than the fit.
const WORK_BESIDE_A_FIT: usize = limits::WORK / 200;
const WORK_BEFORE_A_FIT: usize = limits::WORK / 3;

pub fn solve(problem: &Problem) -> Found {
    let (model, solver) = (&problem.model, &problem.model.solver);
    let is_free = solver.method.is_none() && !solver.rules_out_fitting();
    match (&model.system, solver.tolerance) {
        _ if !model.output.ahead.is_empty() => Ok((ranges::ahead(problem)?, None)),
        (System::Equations(_), Some(tolerance)) if is_free => cheaper(problem, tolerance),
        _ => named(problem).and_then(|(result, orders)| Ok((planner::improve(problem, result)?, orders))),
    }
}

fn named(problem: &Problem) -> Found {
    let (model, solver) = (&problem.model, &problem.model.solver);
    if let (System::Kernels(kernels, _), None | Some(Method::Laguerre)) = (&model.system, solver.method) {
        return Ok((identified::solve(problem, kernels)?, None));
    }
    match (solver.method, solver.tolerance) {
        (Some(Method::Fitted), _) if solver.needs_series => {
            let message =
                "a fitted form has no orders or parts: it is fitted to one solution, and is no series";
            Err(solver.span.error(message).help("use `method = \"direct\"`, or do without them"))
        }
        (Some(Method::Fitted), _) if !model.open.is_empty() => {
            Ok((ranges::response(problem, is_cut_short(problem))?, None))
        }
        (Some(Method::Fitted), tolerance) => {
            let tolerance = tolerance.unwrap_or(model.output.precision.pick(1e-6, 1e-4));
            Ok((fit::solve(problem, tolerance, Patience::Full)?, None))
        }
        (Some(Method::Laguerre), _) => match &problem.moving {
            Some(moving) => Err(moving.cause.clone().help("leave `method` and `laguerre` out")),
            None => bases::solve(problem),
        },
        _ => series::solve(problem, limits::WORK),
    }
}

fn cheaper(problem: &Problem, tolerance: f64) -> Found {
    let planned = |result| planner::improve(problem, result);
    let fitted = |patience| match problem.model.open[..] {
        [] => fit::solve(problem, tolerance, patience).and_then(planned),
        _ => ranges::response(problem, is_cut_short(problem)),
    };
    // A fit over ranges ends at the horizon, so it takes the place only of a series that is unproven past that.
    let is_open = !problem.model.open.is_empty();
    let (fit, lost) = match (!is_open || is_cut_short(problem)).then(|| fitted(Patience::Brief)) {
        Some(Ok(fit)) => (Some(fit), None),
        Some(Err(refusal)) if is_open => (None, Some(refusal)),
        _ => (None, None),
    };
    let series = series::solve(problem, if fit.is_some() { WORK_BESIDE_A_FIT } else { WORK_BEFORE_A_FIT });
    let series = series.and_then(|(result, orders)| Ok((planned(result)?, orders)));
    let score = |result: &Candidate| planner::total_score(problem, &result.program);
    let cost = |Candidate { program, .. }: &Candidate| {
        program.public().map(|role| price(problem, program, role).weight).sum::<f64>()
    };
    let (mut chosen, orders, reason) = match (fit, series) {
        (Some(fit), Ok((series, orders))) => {
            let (chosen, other) = if score(&fit) < score(&series) { (fit, series) } else { (series, fit) };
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
            let fit = fit.map(Ok).or(lost.map(Err)).unwrap_or_else(|| fitted(Patience::Full));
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

/// Whether the model names a horizon by which the transient of its nonlinear system is not over.
fn is_cut_short(problem: &Problem) -> bool {
    let is_linear = problem.series.as_ref().is_ok_and(|series| series.expansion.is_linear());
    let outlasts = |horizon: f64| problem.poles.iter().any(|pole| -pole.re * horizon < OVER);
    !is_linear && problem.model.solver.horizon.is_some_and(outlasts)
}
