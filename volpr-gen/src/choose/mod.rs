//! Finds the cheapest program that verifies: the method, the order, and how much may be dropped.

mod bases;
mod fit;
mod identified;
mod live;
mod method;
mod moving;
mod planner;
mod ranges;
mod search;
mod series;

pub use live::TestSignal;

use crate::base::error::Result;
use crate::base::options::Method;
use crate::plan::{self, Response};
use crate::prepare::{Orders, Problem};
use crate::read::model::Model;
use crate::solve::closing;
use crate::solve::form::Form;
use crate::verify::{Candidate, Summary};

pub struct Solution {
    pub problem: Problem,
    pub result: Candidate,
    /// The numerical orders in the worst case, if the equations have a series.
    pub orders: Option<Orders>,
}

type Found = Result<(Candidate, Option<Orders>)>;

/// Plans a closed form and measures the plan. `budget` is the error that may be spent on dropping terms.
fn candidate(
    problem: &Problem,
    method: Method,
    order: Option<usize>,
    form: Form,
    budget: f64,
) -> Result<Candidate> {
    let (budget, form) = (budget.max(problem.leeway()), closing::close(problem, method, form)?);
    let response = Response::new(problem, &form, budget)?;
    let mut candidate = Candidate::new(problem, method, order, form, response.program.clone());
    if budget > 0.0 {
        response.cut_to_size(&mut candidate.form);
        candidate.terms = candidate.form.term_count();
    }
    Ok(candidate)
}

impl Solution {
    /// A closed form, or the predictor of a live model.
    pub fn new(model: Model) -> Result<Self> {
        Self::naming_the_file(
            model,
            |model| if model.is_live() { live::solve(model) } else { Self::closed(model) },
        )
    }

    /// The response at every time, whatever `ahead` and `fixed` say. Refuses a live model.
    pub fn closed_form(mut model: Model) -> Result<Self> {
        model.output.ahead.clear();
        model.output.is_fixed = false;
        Self::naming_the_file(model, Self::closed)
    }

    /// The same predictor, measured on another input.
    pub fn tried_on(&self, signal: &TestSignal) -> Result<Self> {
        live::retry(self, signal).map_err(|error| error.within(&self.problem.model.source))
    }

    pub fn summary(&self) -> Summary {
        Summary::new(&self.problem, &self.result, self.orders.as_ref())
    }

    fn naming_the_file(model: Model, solve: impl FnOnce(Model) -> Result<Self>) -> Result<Self> {
        let source = model.source.clone();
        solve(model).map_err(|error| error.within(&source))
    }

    fn closed(model: Model) -> Result<Self> {
        if model.solver.method == Some(Method::Feedback) && !model.is_live() {
            let error = model.solver.span.error("the method `feedback` is for a live input");
            return Err(error.help("leave `method` out, or write `f = { live = true }` under [excitation]"));
        }
        plan::fixed::check(&model)?;
        let mut problem = Problem::new(model)?;
        let mut found = method::solve(&problem);
        // The decomposition of a record may be what stands in the way.
        if found.is_err() && problem.model.solver.tolerance.is_some() && problem.decomposition_error > 0.0 {
            problem.undo_decomposition()?;
            found = method::solve(&problem);
        }
        let (mut result, orders) = found?;
        problem.cases.append(&mut result.further_cases);
        identified::explain(&problem, &mut result);
        result.warnings.extend(planner::oversize(&problem, &result.program));
        Ok(Self { problem, result, orders })
    }
}
