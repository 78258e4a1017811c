//! The series of an equation with its kernels in Laguerre functions, and how much of the error they cause.

use super::Candidate;
use super::tolerance::{missed, worst_orders};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::options::Method;
use crate::base::text::exact;
use crate::maths::Basis;
use crate::prepare::{Orders, Problem, Series};
use crate::read::model::PerOrder;
use crate::solve::laguerre::{self, Inputs, Order};
use crate::verify::{diverges, measure_against};

/// The truncation error that a chosen basis is held to, if the series' own error is smaller.
const TRUNCATION: f64 = 1e-4;

const USE_DIRECT: &str = "use `method = \"direct\"`";

pub fn solve(problem: &Problem) -> Result<(Candidate, Option<Orders>)> {
    let (model, solver) = (&problem.model, &problem.model.solver);
    let series = problem.series.as_ref().map_err(Clone::clone)?;
    if let Some(&(_, id)) = series.equations.initial.first() {
        let error = model.graph.span(id).error("Laguerre kernels cannot express initial conditions");
        return Err(error.help(format!("{USE_DIRECT}, or start from rest")));
    }
    laguerre::check_decay(series).map_err(|error| error.help(USE_DIRECT))?;
    let route = Route { problem, series, inputs: Inputs::all(&series.expansion) };
    let listed =
        [solver.rate.as_ref().and_then(PerOrder::orders), solver.degree.as_ref().and_then(PerOrder::orders)];
    let listed = listed.into_iter().flatten().min().map(|count| count.min(limits::ORDER));
    if let Some(tolerance) = solver.tolerance {
        let orders = worst_orders(problem, series)?;
        let allowed = solver.order.map_or(1..=listed.unwrap_or(limits::ORDER), |order| order..=order);
        return Ok((route.within(tolerance, allowed.collect(), &orders)?, Some(orders)));
    }
    let order = solver.order.or(listed).unwrap_or(3);
    let mut target = TRUNCATION;
    for case in problem.cases.iter().filter(|_| solver.degree.is_none()) {
        target = target.max(crate::prepare::orders(problem, series, case, order)?.errors[order - 1]);
    }
    // A basis that only just met the target would double the error.
    let bases = route.bases(order, TRUNCATION.max(0.3 * target))?;
    let mut result = route.candidate(&bases, 0.0)?;
    let basis_error = route.explain(&mut result, &bases)?;
    if solver.degree.is_none() && basis_error > target + problem.decomposition_error {
        result.warnings.push(format!(
            "the basis leaves an error of {basis_error:.1e}, above the {target:.1e} that was sought{}: {USE_DIRECT}",
            route.caps(&bases)
        ));
    }
    let orders =
        crate::prepare::orders(problem, series, &problem.cases[result.measured.case], limits::ORDER)?;
    Ok((result, Some(orders)))
}

/// One value if all are the same, or else their list.
fn listed(values: Vec<String>) -> String {
    if values.iter().all(|value| *value == values[0]) {
        values[0].clone()
    } else {
        format!("[{}]", values.join(", "))
    }
}

/// As the model file would give them.
fn describe(bases: &[Basis]) -> String {
    let rates = listed(bases.iter().map(|basis| exact(-basis.pole.re)).collect());
    let degrees = listed(bases.iter().map(|basis| (basis.size - 1).to_string()).collect());
    format!("laguerre = {{ rate = {rates}, degree = {degrees} }}")
}

struct Route<'a> {
    problem: &'a Problem,
    series: &'a Series,
    inputs: Inputs,
}

impl Route<'_> {
    fn bases(&self, order: usize, target: f64) -> Result<Vec<Order>> {
        let (problem, model) = (self.problem, &self.problem.model);
        laguerre::check_impulses(self.series, &model.signals, &vec![true; model.inputs.len()], order)
            .map_err(|error| error.help(USE_DIRECT))?;
        laguerre::choose_bases(
            problem,
            self.series,
            &self.inputs,
            order,
            target + problem.decomposition_error,
        )
    }

    fn candidate(&self, orders: &[Order], budget: f64) -> Result<Candidate> {
        let resolution = 0.1 * budget.max(self.problem.leeway());
        let form = laguerre::respond(self.problem, &self.inputs.drives, orders, resolution)?;
        Candidate::new(self.problem, Method::Laguerre, Some(orders.len()), form, budget)
    }

    /// Says which orders are at the cap on a chosen degree, if any are.
    fn caps(&self, orders: &[Order]) -> String {
        let cap = |order: &Order| laguerre::degree_cap(order.order, self.inputs.drives.len());
        let capped = orders.iter().filter(|order| order.basis.size > cap(order));
        let caps: Vec<String> =
            capped.map(|order| format!("{} for order {}", cap(order), order.order)).collect();
        if caps.is_empty() {
            String::new()
        } else {
            format!(", with the degree at its cap of {}", caps.join(" and "))
        }
    }

    /// Adds the basis and the split of the error to the summary. Returns the basis's share.
    fn explain(&self, result: &mut Candidate, orders: &[Order]) -> Result<f64> {
        let (problem, solver, case) = (self.problem, &self.problem.model.solver, result.measured.case);
        let exact = crate::prepare::orders(problem, self.series, &problem.cases[case], orders.len())?;
        let (of_basis, of_series) =
            (measure_against(problem, &result.plan, case, &exact.sum).error, exact.errors[orders.len() - 1]);
        let chosen = match (solver.rate.is_some(), solver.degree.is_some()) {
            (true, true) => String::new(),
            (false, true) => ", with the rate chosen".into(),
            (true, false) => format!(", with the degree chosen{}", self.caps(orders)),
            (false, false) => format!(", as chosen{}", self.caps(orders)),
        };
        let bases: Vec<Basis> = orders.iter().map(|order| order.basis).collect();
        result.notes.extend([
            ("basis", format!("{}{chosen}", describe(&bases))),
            ("split", format!("the basis is {of_basis:.2e} from the series, and the series {of_series:.2e} from the equation")),
        ]);
        result.figures.extend([("basis_error", of_basis), ("series_error", of_series)]);
        Ok(of_basis)
    }

    /// The lowest of the `allowed` orders that meets a tolerance.
    fn within(&self, tolerance: f64, allowed: Vec<usize>, orders: &Orders) -> Result<Candidate> {
        let (problem, error_at) = (self.problem, |order: usize| orders.errors[order - 1]);
        let mut failure: Option<(f64, Error)> = None;
        for &order in allowed.iter().filter(|&&order| error_at(order) <= tolerance).take(2) {
            let slack = tolerance - error_at(order);
            let bases = match (self.bases(order, 0.7 * slack), &failure) {
                (Err(_), Some(_)) => break,
                (bases, _) => bases?,
            };
            for share in [0.3, 1e-3] {
                let mut result = self.candidate(&bases, share * slack)?;
                let error = result.measured.error;
                if error <= tolerance {
                    return self.explain(&mut result, &bases).map(|_| result);
                }
                let (how, help) = match problem.model.solver.degree {
                    Some(_) => (String::new(), "raise `laguerre.degree`, or leave it out to have it chosen"),
                    None => (self.caps(&bases), USE_DIRECT),
                };
                let new = missed(problem, tolerance, error, &format!("at order {order}{how}")).help(help);
                failure = failure.filter(|best| best.0 <= error).or(Some((error, new)));
            }
        }
        if let Some((_, error)) = failure {
            return Err(error);
        }
        let order = allowed.into_iter().min_by(|&a, &b| error_at(a).total_cmp(&error_at(b))).unwrap_or(1);
        let error =
            missed(problem, tolerance, error_at(order), &format!("by the series of order {order} itself"));
        Err(match orders.errors.iter().position(|&error| error <= tolerance) {
            Some(index) => error.help(format!("the series meets it at order {}", index + 1)),
            None if diverges(orders) => {
                error.help(format!("the series diverges: {}", problem.model.way_past_the_series()))
            }
            None => error,
        })
    }
}
