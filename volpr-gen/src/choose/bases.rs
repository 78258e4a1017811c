//! The series of an equation with its kernels in Laguerre functions, and how much of the error they cause.

use super::search::{Search, allowed};
use super::series::{USUAL_ORDER, worst_orders};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::options::Method;
use crate::base::text::exact;
use crate::maths::Basis;
use crate::prepare::{Orders, Problem, Series};
use crate::read::model::PerOrder;
use crate::solve::laguerre::{self, Inputs, Order};
use crate::verify::{Candidate, measure_against};

/// The truncation error that a chosen basis is held to, if the series' own error is smaller.
const TRUNCATION: f64 = 1e-4;

/// The share of the series' error that a chosen basis aims at. One that only just met it would double the error.
const BASIS_SHARE: f64 = 0.3;
/// The shares of what the series leaves of a tolerance that may be spent on dropping terms. The basis gets the rest.
const SHARES: [f64; 2] = [0.3, 1e-3];
/// The share of that budget to which the response is resolved before it is planned.
pub const RESOLUTION: f64 = 0.1;

const USE_DIRECT: &str = "use `method = \"direct\"`";

pub fn solve(problem: &Problem) -> Result<(Candidate, Option<Orders>)> {
    let (model, solver) = (&problem.model, &problem.model.solver);
    let series = problem.series.as_ref().map_err(Clone::clone)?;
    if !series.starts_at_rest() {
        let system = &series.equations;
        let given = system.initial.iter().find(|given| !series.start[given.0].is_zero());
        let place = system.settled.or(given.map(|given| model.graph.span(given.1))).unwrap_or(system.span);
        let error = place.error("Laguerre kernels cannot express initial conditions");
        return Err(error.help(format!(
            "{USE_DIRECT}, or start from rest, with `equilibrium = true` if that is not zero"
        )));
    }
    laguerre::check_decay(series).map_err(|error| error.help(USE_DIRECT))?;
    let route = Route { problem, series, inputs: Inputs::all(&series.expansion) };
    let listed =
        [solver.rate.as_ref().and_then(PerOrder::orders), solver.degree.as_ref().and_then(PerOrder::orders)];
    let listed = listed.into_iter().flatten().min().map(|count| count.min(limits::ORDER));
    if let Some(tolerance) = solver.tolerance {
        let orders = worst_orders(problem, series)?;
        return Ok((route.within(tolerance, listed.unwrap_or(limits::ORDER), &orders)?, Some(orders)));
    }
    let order = solver.order.or(listed).unwrap_or(USUAL_ORDER);
    let mut target = TRUNCATION;
    for case in problem.cases.iter().filter(|_| solver.degree.is_none()) {
        target = target.max(crate::prepare::orders(problem, series, case, order)?.errors[order - 1]);
    }
    let bases = route.bases(order, TRUNCATION.max(BASIS_SHARE * target))?;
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
    let rates = listed(bases.iter().map(|basis| exact(-basis.poles[0].re)).collect());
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
        let resolution = RESOLUTION * budget.max(self.problem.leeway());
        let mut form = laguerre::respond(self.problem, &self.inputs.drives, orders, resolution)?;
        form.add_offsets(&self.problem.model.signals_at_rest());
        super::candidate(self.problem, Method::Laguerre, Some(orders.len()), form, budget)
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
        let (of_basis, of_series) = (
            measure_against(
                problem,
                &result.program,
                &Vec::from_iter(result.program.public()),
                case,
                &exact.sum,
            )
            .error,
            exact.errors[orders.len() - 1],
        );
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

    /// The lowest order up to `highest` that meets a tolerance.
    fn within(&self, tolerance: f64, highest: usize, orders: &Orders) -> Result<Candidate> {
        let (problem, mut bases) = (self.problem, Vec::new());
        let search = Search {
            problem,
            method: Method::Laguerre,
            allowed: allowed(problem, highest.min(orders.errors.len())),
            orders: Some(orders),
            shares: &SHARES,
        };
        let found = search.within(tolerance, |attempt| {
            if bases.len() != attempt.order {
                bases = self.bases(attempt.order, (1.0 - SHARES[0]) * attempt.slack)?;
            }
            self.candidate(&bases, attempt.budget())
        });
        let mut result = found.map_err(|error| match self.caps(&bases) {
            caps if caps.is_empty() || problem.model.solver.degree.is_some() => error,
            caps => error.also(&format!("the basis is as large as it may be{caps}")),
        })?;
        self.explain(&mut result, &bases).map(|_| result)
    }
}
