//! The exact series: of the model's order, or of the lowest that meets its tolerance, with as few terms as will do.

use super::search::{Attempt, Search, allowed};
use super::{Found, candidate};
use crate::base::error::Result;
use crate::base::options::Method;
use crate::prepare::{Orders, Problem, Series, all_orders};
use crate::solve::direct;

/// The order of a model that names neither an order nor a tolerance: the paper's.
pub const USUAL_ORDER: usize = 3;
/// The sizes of dropped terms only bound the error, so the search starts boldly and lets measurement judge.
const SHARES: [f64; 4] = [0.5, 0.05, 1e-3, 1e-6];
/// The share of the budget below which a term is dropped between orders. Many are, and they feed later orders.
const DUST: f64 = 0.02;
/// No term is dropped that is more than this share of its order's largest.
const COARSEST: f64 = 1e-3;
/// Without a tolerance, the share of a record's leeway below which a term is dropped between orders.
const RECORD_DUST: f64 = 1e-5;

/// The numerical orders, each with its largest size and error in any case.
pub fn worst_orders(problem: &Problem, series: &Series) -> Result<Orders> {
    let first = all_orders(problem, series, &problem.cases[0])?;
    problem.cases[1..]
        .iter()
        .try_fold(first, |worst, case| Ok(worst.or_worse(all_orders(problem, series, case)?)))
}

/// `work` bounds the products of terms.
pub fn solve(problem: &Problem, work: usize) -> Found {
    if let Some(moving) = &problem.moving {
        return super::moving::solve(problem, moving);
    }
    let series = problem.series.as_ref().map_err(Clone::clone)?;
    let attempt = |resolutions: &[f64], budget| {
        candidate(
            problem,
            Method::Direct,
            Some(resolutions.len()),
            direct::solve(problem, series, resolutions, work)?,
            budget,
        )
    };
    let Some(tolerance) = problem.model.solver.tolerance else {
        let order = problem.model.solver.order.unwrap_or(USUAL_ORDER);
        let result = attempt(&vec![RECORD_DUST * problem.leeway(); order], 0.0)?;
        let orders = all_orders(problem, series, &problem.cases[result.measured.case])?;
        return Ok((result, Some(orders)));
    };
    let orders = worst_orders(problem, series)?;
    let search = Search {
        problem,
        method: Method::Direct,
        allowed: allowed(problem, orders.errors.len()),
        orders: Some(&orders),
        shares: &SHARES,
    };
    let result = search.within(tolerance, |this: Attempt| {
        // What is dropped in one piece is missing from the start of the next.
        let pieces = problem.timeline.starts.len() as f64;
        let resolution = |size: &f64| (DUST * this.budget() / (size * pieces)).min(COARSEST);
        attempt(&Vec::from_iter(orders.sizes[..this.order].iter().map(resolution)), this.budget())
    })?;
    Ok((result, Some(orders)))
}
