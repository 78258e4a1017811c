//! A program with its measured error.

use super::measure::{Worst, measure, measure_in, measure_parts};
use crate::base::options::Method;
use crate::plan::Program;
use crate::prepare::{Case, Problem};
use crate::solve::form::{Form, Validity};

pub struct Candidate {
    pub method: Method,
    pub order: Option<usize>,
    /// The closed form that the program evaluates. A predictor's has no signals.
    pub form: Form,
    /// The terms of that form, or the products in a predictor's step.
    pub terms: usize,
    pub program: Program,
    pub measured: Worst,
    /// Lines for the summary.
    pub notes: Vec<(&'static str, String)>,
    /// The numbers in those lines, for `check --json`.
    pub figures: Vec<(&'static str, f64)>,
    pub warnings: Vec<String>,
    /// For how long the error holds, if the solver knows that better than the terms show.
    pub validity: Option<Validity>,
    /// Cases that it was measured in besides the problem's, and that are numbered after those.
    pub further_cases: Vec<Case>,
}

impl Candidate {
    pub fn new(
        problem: &Problem,
        method: Method,
        order: Option<usize>,
        form: Form,
        program: Program,
    ) -> Self {
        let of_functions = measure(problem, &program, program.public());
        Self {
            method,
            order,
            terms: form.term_count(),
            measured: of_functions.or(measure_parts(problem, &program, &form)),
            form,
            program,
            notes: Vec::new(),
            figures: Vec::new(),
            warnings: Vec::new(),
            validity: None,
            further_cases: Vec::new(),
        }
    }

    /// Gives the error in that case.
    pub fn try_at(&mut self, problem: &Problem, case: Case) -> f64 {
        let own = measure_in(problem, &self.program, problem.cases.len() + self.further_cases.len(), &case);
        self.measured = self.measured.or(own);
        self.further_cases.push(case);
        own.error
    }

    /// Of the run-time parameters, in the worst case.
    pub fn worst_values<'a>(&'a self, problem: &'a Problem) -> &'a [f64] {
        problem
            .cases
            .iter()
            .chain(&self.further_cases)
            .nth(self.measured.case)
            .map_or(&[], |case| &case.values)
    }
}
