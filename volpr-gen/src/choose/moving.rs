//! The series of a model with open poles, tried where poles meet and where they resonate.

use super::Found;
use super::search::{Search, allowed};
use super::series::USUAL_ORDER;
use crate::base::error::Result;
use crate::base::limits;
use crate::base::options::Method;
use crate::plan::{self, Role, ways};
use crate::prepare::{Moving, Orders, Problem, Series, all_orders, climb};
use crate::solve::form::{Form, Validity};
use crate::solve::symbolic::Symbolic;
use crate::verify::{Candidate, measure_against};

/// The most points at which poles meet or resonate that are tried.
const CRITICAL_POINTS: usize = 80;

pub fn solve(problem: &Problem, moving: &Moving) -> Found {
    let series = problem.series.as_ref().map_err(Clone::clone)?;
    moving.check_ranges(problem)?;
    let Some(tolerance) = problem.model.solver.tolerance else {
        let result = attempt(problem, moving, series, problem.model.solver.order.unwrap_or(USUAL_ORDER))?;
        let orders = orders_at(problem, moving, result.worst_values(problem))?;
        return Ok((result, orders));
    };
    let each = problem.cases.iter().map(|case| orders_at(problem, moving, &case.values));
    let orders = each.collect::<Result<Vec<_>>>()?.into_iter().flatten().reduce(Orders::or_worse);
    let (allowed, method) = (allowed(problem, limits::ORDER), Method::Direct);
    let search = Search { problem, method, allowed, orders: orders.as_ref(), shares: &[0.0] };
    Ok((search.within(tolerance, |this| attempt(problem, moving, series, this.order))?, orders))
}

fn orders_at(problem: &Problem, moving: &Moving, values: &[f64]) -> Result<Option<Orders>> {
    let own = moving.problem_at(problem, values)?;
    own.series.as_ref().ok().map(|series| all_orders(&own, series, &own.cases[0])).transpose()
}

fn attempt(problem: &Problem, moving: &Moving, series: &Series, order: usize) -> Result<Candidate> {
    let mut symbolic = Symbolic::new(problem, moving, series, order)?;
    let program = plan::symbolic::program(problem, &mut symbolic)?;
    let mut result = Candidate::new(problem, Method::Direct, Some(order), Form::default(), program);
    // Each has the amplitudes and the start of the worst case so far.
    let worst = result.worst_values(problem).to_vec();
    for critical in symbolic.critical_points().take(CRITICAL_POINTS) {
        let mut values = worst.clone();
        moving.parameters.iter().for_each(|&index| values[index] = critical[index]);
        result.try_at(problem, problem.surviving_case(values)?);
    }
    let (values, error) = (result.worst_values(problem).to_vec(), result.measured.error);
    climb(&problem.model, values, error, |values, _| {
        Ok(result.try_at(problem, problem.surviving_case(values.into())?))
    })?;

    // A fill only calls what has been measured, so one case shows that it does.
    for role in Vec::from_iter(result.program.public()) {
        if let Role::One(signal, clock) = role {
            result.program = result.program.with(ways::singly(signal, clock));
            let own = measure_against(
                problem,
                &result.program,
                &[Role::Fill(signal, clock)],
                0,
                &problem.cases[0].truth,
            );
            result.measured = result.measured.or(own);
        }
    }
    let worst = result.worst_values(problem);
    let validity =
        Validity::of(&moving.problem_at(problem, worst)?, &symbolic.form(worst), 0, result.measured.error);
    let form = symbolic.form(&problem.model.usual_values());
    let names =
        Vec::from_iter(moving.parameters.iter().map(|&index| problem.model.open[index].name.as_str()));
    result
        .notes
        .push(("open", format!("the set-up finds the poles and the residues for {}", names.join(", "))));
    Ok(Candidate { terms: form.term_count(), form, validity: Some(validity), ..result })
}
