//! Runs a solver, and keeps a result only once it is measured.

mod bases;
mod fit;
mod identified;
pub mod live;
mod method;
mod tolerance;

use crate::base::error::Result;
use crate::base::options::Method;
use crate::plan::Plan;
use crate::prepare::{Orders, Problem};
use crate::read::model::{Model, System};
use crate::solve::form::Form;
use crate::verify::{Validity, Worst, measure};

pub struct Solution {
    pub problem: Problem,
    pub result: Candidate,
    /// The numerical orders in the worst case, if the equations have a series.
    pub orders: Option<Orders>,
}

/// A closed form with its plan and its measured error.
pub struct Candidate {
    pub method: Method,
    pub order: Option<usize>,
    pub form: Form,
    pub plan: Plan,
    pub measured: Worst,
    /// Lines for the summary.
    pub notes: Vec<(&'static str, String)>,
    /// The numbers in those lines, for `check --json`.
    pub figures: Vec<(&'static str, f64)>,
    pub warnings: Vec<String>,
    /// For how long the error holds, if the solver knows that better than the terms show.
    pub validity: Option<Validity>,
}

impl Candidate {
    /// `budget` is the error that the plan may spend on dropping terms.
    fn new(
        problem: &Problem,
        method: Method,
        order: Option<usize>,
        mut form: Form,
        budget: f64,
    ) -> Result<Self> {
        let plan = Plan::new(problem, &form, budget.max(problem.leeway()))?;
        if budget.max(problem.leeway()) > 0.0 {
            plan.cut_to_size(&mut form);
        }
        let measured = measure(problem, &plan);
        Ok(Self {
            method,
            order,
            form,
            plan,
            measured,
            notes: Vec::new(),
            figures: Vec::new(),
            warnings: Vec::new(),
            validity: None,
        })
    }
}

impl Solution {
    pub fn new(model: Model) -> Result<Self> {
        let source = model.source.clone();
        Self::solve(model).map_err(|error| error.within(&source))
    }

    fn solve(model: Model) -> Result<Self> {
        let mut problem = Problem::new(model)?;
        let mut found = method::solve(&problem);
        // The decomposition of a record may be what stands in the way.
        if found.is_err() && problem.model.solver.tolerance.is_some() && problem.decomposition_error > 0.0 {
            (problem.timeline, problem.decomposition_error) = (problem.exact.clone(), 0.0);
            found = method::solve(&problem);
        }
        let (mut result, orders) = found?;
        if let System::Kernels(kernels, _) = &problem.model.system {
            identified::explain(&problem, kernels, &mut result);
        }
        Ok(Self { problem, result, orders })
    }
}
