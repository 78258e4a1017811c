//! Meets a tolerance with the series: the lowest order, and as few of its terms as will do.

use super::Candidate;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::options::Method;
use crate::prepare::{Orders, Problem, Series};
use crate::solve::direct;
use crate::verify::diverges;

/// The numerical orders, each with its largest size and error in any case.
pub fn worst_orders(problem: &Problem, series: &Series) -> Result<Orders> {
    let mut worst = crate::prepare::orders(problem, series, &problem.cases[0], limits::ORDER)?;
    for case in &problem.cases[1..] {
        let orders = crate::prepare::orders(problem, series, case, limits::ORDER)?;
        let pairs =
            worst.sizes.iter_mut().zip(orders.sizes).chain(worst.errors.iter_mut().zip(orders.errors));
        pairs.for_each(|(worst, new)| *worst = worst.max(new));
    }
    Ok(worst)
}

pub fn missed(problem: &Problem, tolerance: f64, best: f64, how: &str) -> Error {
    problem.model.solver.span.error(format!(
        "the tolerance {tolerance:e} cannot be met: the best error reached is {best:.2e}, {how}"
    ))
}

pub fn direct(
    problem: &Problem,
    series: &Series,
    orders: &Orders,
    tolerance: f64,
    work: usize,
) -> Result<Candidate> {
    let allowed = problem.model.solver.order.map_or(1..=limits::ORDER, |order| order..=order);
    let promising: Vec<usize> =
        allowed.clone().filter(|order| orders.errors[order - 1] <= tolerance).take(2).collect();
    let mut best: Option<(f64, usize)> = None;
    for &order in &promising {
        let slack = tolerance - orders.errors[order - 1];
        // The sizes of dropped terms only bound the error, so start boldly and let measurement judge.
        for share in [0.5, 0.05, 1e-3, 1e-6] {
            // What is dropped in one piece is missing from the start of the next.
            let pieces = problem.timeline.starts.len() as f64;
            let resolution = |size: &f64| (0.02 * share * slack / (size * pieces)).min(1e-3);
            let resolutions: Vec<f64> = orders.sizes[..order].iter().map(resolution).collect();
            let form = direct::solve(problem, series, &resolutions, work)?;
            let candidate = Candidate::new(problem, Method::Direct, Some(order), form, share * slack)?;
            let error = candidate.measured.error;
            if error <= tolerance {
                return Ok(candidate);
            }
            best = best.filter(|best| best.0 <= error).or(Some((error, order)));
        }
    }
    if let Some((error, order)) = best {
        let help = problem.model.output.precision.rounding_advice();
        return Err(missed(problem, tolerance, error, &format!("at order {order}")).help(help));
    }
    let order = allowed.min_by(|&a, &b| orders.errors[a - 1].total_cmp(&orders.errors[b - 1])).unwrap_or(1);
    let error = missed(problem, tolerance, orders.errors[order - 1], &format!("at order {order}"));
    Err(match orders.errors.iter().position(|&error| error <= tolerance) {
        Some(index) => {
            error.help(format!("order {} meets it; leave `order` out to have it chosen", index + 1))
        }
        None if diverges(orders) => error.help(format!(
            "the series diverges, so no order meets it: {}",
            problem.model.way_past_the_series()
        )),
        None => error,
    })
}
