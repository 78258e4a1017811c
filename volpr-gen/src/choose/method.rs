//! Takes the method that the model names, or else the cheaper of those that meet its tolerance.

use super::{Candidate, bases, fit, identified, tolerance};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::options::Method;
use crate::prepare::{Orders, Problem};
use crate::read::model::System;
use crate::solve::direct;
use crate::solve::fitted::Patience;

type Found = Result<(Candidate, Option<Orders>)>;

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
        _ => series(problem, limits::WORK),
    }
}

fn series(problem: &Problem, work: usize) -> Found {
    let series = problem.series.as_ref().map_err(Clone::clone)?;
    if let Some(tolerance) = problem.model.solver.tolerance {
        let orders = tolerance::worst_orders(problem, series)?;
        return Ok((tolerance::direct(problem, series, &orders, tolerance, work)?, Some(orders)));
    }
    let order = problem.model.solver.order.unwrap_or(3);
    let form = direct::solve(problem, series, &vec![1e-5 * problem.leeway(); order], work)?;
    let result = Candidate::new(problem, Method::Direct, Some(order), form, 0.0)?;
    let orders =
        crate::prepare::orders(problem, series, &problem.cases[result.measured.case], limits::ORDER)?;
    Ok((result, Some(orders)))
}

fn cheaper(problem: &Problem, tolerance: f64) -> Found {
    let fit = fit::solve(problem, tolerance, Patience::Brief).ok();
    // A series that takes this much work has more terms than the fit in hand.
    let series = series(problem, if fit.is_some() { limits::WORK / 200 } else { limits::WORK / 3 });
    let cost = |candidate: &Candidate| candidate.plan.cost(problem.horizon);
    let (mut chosen, orders, reason) = match (fit, series) {
        (Some(fit), Ok((series, orders))) => {
            let (chosen, other) = if cost(&fit) < cost(&series) { (fit, series) } else { (series, fit) };
            let reason = format!(
                "at {:.0} operations a sample, where {} takes {:.0}",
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
