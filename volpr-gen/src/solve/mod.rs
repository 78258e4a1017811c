//! Chooses what the model leaves open, runs a solver, and keeps a result only once it is measured.

mod direct;
mod tolerance;

use crate::error::Result;
use crate::form::Form;
use crate::integrate::{self, Orders};
use crate::limits;
use crate::model::Model;
use crate::options::Method;
use crate::plan::Plan;
use crate::problem::Problem;
use crate::verify::{Measured, measure};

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
    pub measured: Measured,
    /// Lines for the summary.
    pub notes: Vec<(&'static str, String)>,
    pub warnings: Vec<String>,
}

impl Candidate {
    /// `budget` is the error that the plan may spend on dropping terms.
    fn new(problem: &Problem, method: Method, order: Option<usize>, form: Form, budget: f64) -> Result<Self> {
        let plan = Plan::new(problem, &form, budget)?;
        let measured = measure(problem, &plan);
        Ok(Self { method, order, form, plan, measured, notes: Vec::new(), warnings: Vec::new() })
    }
}

impl Solution {
    pub fn new(model: Model) -> Result<Self> {
        let source = model.source.clone();
        Self::solve(model).map_err(|error| error.within(&source))
    }

    fn solve(model: Model) -> Result<Self> {
        let problem = Problem::new(model)?;
        let series = problem.series.as_ref().map_err(Clone::clone)?;
        let (result, orders) = match problem.model.solver.tolerance {
            Some(tolerance) => {
                let orders = tolerance::worst_orders(&problem, series)?;
                (tolerance::direct(&problem, series, &orders, tolerance)?, orders)
            }
            None => {
                let order = problem.model.solver.order.unwrap_or(3);
                let form = direct::solve(&problem, series, &problem.timeline, &vec![0.0; order])?;
                let result = Candidate::new(&problem, Method::Direct, Some(order), form, 0.0)?;
                let orders =
                    integrate::orders(&problem, series, &problem.cases[result.measured.case], limits::ORDER)?;
                (result, orders)
            }
        };
        Ok(Self { problem, result, orders: Some(orders) })
    }

    /// Whether a series stands on a linear part that grows.
    pub fn is_unstable(&self) -> bool {
        self.result.order.is_some() && self.problem.poles.iter().any(|pole| pole.re > 0.0)
    }
}
