//! The verdict on a result, as figures and as lines for people.

use super::Candidate;
use super::advice::{LARGE, Shortfall, diverges};
use super::costs::{self, Cost};
use crate::base::text::{exact, percent, short};
use crate::prepare::{Orders, Problem, rest};
use crate::solve::form::Validity;
use std::collections::BTreeMap;

/// As `check --json` prints it.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Summary {
    pub name: String,
    pub method: &'static str,
    /// `None` for a fitted form.
    pub order: Option<usize>,
    pub terms: usize,
    pub horizon: f64,
    pub error: f64,
    pub diverges: bool,
    pub precision: &'static str,
    /// The time past which the result must not be used.
    pub valid_until: Option<f64>,
    /// The response is still changing where verification ends.
    #[serde(skip)]
    pub is_unsettled: bool,
    pub blows_up_at: Option<f64>,
    /// What only some methods measure, such as `basis_error`.
    #[serde(flatten)]
    pub figures: BTreeMap<&'static str, f64>,
    pub cost: BTreeMap<String, Cost>,
    pub warnings: Vec<String>,
    /// The same for people: pairs of a label and a sentence.
    #[serde(skip)]
    pub lines: Vec<(&'static str, String)>,
}

impl Summary {
    /// `orders` are the numerical ones in the worst case, if the equations have a series.
    pub fn new(problem: &Problem, result: &Candidate, orders: Option<&Orders>) -> Self {
        let (model, (cost, cost_lines)) = (&problem.model, costs::of(problem, &result.program));
        let mut summary = Self {
            name: model.name.clone(),
            method: result.method.name(),
            order: result.order,
            terms: result.terms,
            horizon: problem.horizon,
            // JSON has no infinity.
            error: result.measured.error.min(f64::MAX),
            diverges: result.order.is_some() && orders.is_some_and(diverges),
            precision: model.output.arithmetic(),
            valid_until: None,
            is_unsettled: false,
            blows_up_at: problem.blows_up_at(),
            figures: result.figures.iter().map(|&(name, value)| (name, value.min(f64::MAX))).collect(),
            cost,
            warnings: model.warnings.iter().chain(&result.warnings).cloned().collect(),
            lines: Vec::new(),
        };
        summary.state_method(problem, result);
        summary.state_error(problem, result);
        let has_rest = model.asks_for_rest() || result.order.is_some();
        summary.lines.extend(rest::describe(model).filter(|_| has_rest).map(|line| ("rest", line)));
        summary.lines.extend(model.notes.iter().chain(&result.notes).cloned());
        summary.state_validity(problem, result);
        summary.lines.extend(
            cost_lines.into_iter().enumerate().map(|(k, line)| (if k == 0 { "cost" } else { "" }, line)),
        );
        summary.warn(problem, result, orders);
        summary
    }

    fn state_method(&mut self, problem: &Problem, result: &Candidate) {
        let order = result.order.map_or(String::new(), |order| format!(", order {order}"));
        let size = match (result.form.signals.iter().map(Vec::len).max(), result.program.rate) {
            (_, Some(rate)) if problem.model.is_live() => format!("live at {} Hz", exact(rate)),
            (Some(pieces @ 2..), _) => format!("{} terms in {pieces} pieces", self.terms),
            _ => format!("{} terms", self.terms),
        };
        self.lines.push(("method", format!("{}{order}, {size}, {}", self.method, self.precision)));
    }

    fn state_error(&mut self, problem: &Problem, result: &Candidate) {
        let (model, worst) = (&problem.model, result.measured);
        let tolerance =
            model.solver.tolerance.map_or(String::new(), |tolerance| format!(" (tolerance {tolerance:e})"));
        let span = match model.is_live() {
            true => "under the test".into(),
            false => format!("over t = 0 to {}", short(problem.horizon)),
        };
        self.lines.push(("error", format!("{:.2e} of the peak {span}{tolerance}", self.error)));
        if model.signals.len() > 1 || !model.open.is_empty() {
            let mut line = format!("{} at t = {}", model.signals[worst.signal].name, short(worst.time));
            if !model.open.is_empty() {
                let values = model.describe_values(&problem.cases[worst.case].values);
                line +=
                    &format!(", with {values}: the worst of {} points in the ranges", problem.cases.len());
            }
            self.lines.push(("worst", line));
        }
        if result.order.is_some() && !model.is_live() && model.records().any(|record| record.given.is_none())
        {
            let (shapes, share) = (problem.timeline.describe_shapes(), problem.decomposition_error);
            let share = if share > 0.0 { format!("{share:.1e} of the peak") } else { "nothing".into() };
            self.lines.push(("share", format!("the decomposition into {shapes} adds {share} to the error")));
        }
        if let Some(closeness) = problem.timeline.closeness().filter(|_| result.order.is_some()) {
            let line = format!(
                "polynomials follow the excitation to {closeness:.0e} of its peak, which the error includes"
            );
            self.lines.push(("share", line));
        }
    }

    fn state_validity(&mut self, problem: &Problem, result: &Candidate) {
        let (model, worst) = (&problem.model, result.measured);
        let validity = result
            .validity
            .clone()
            .unwrap_or_else(|| Validity::of(problem, &result.form, worst.case, worst.error));
        self.valid_until = matches!(validity, Validity::Ends(_)).then_some(problem.horizon);
        self.is_unsettled = validity == Validity::Unsettled;
        let line = match validity {
            // What limits a predictor is not the time, but the input.
            Validity::Lasting(inputs) if model.is_live() => format!("for {inputs}"),
            _ => validity.describe(problem.horizon, worst.error),
        };
        self.lines.push(("valid", line));
    }

    fn warn(&mut self, problem: &Problem, result: &Candidate, orders: Option<&Orders>) {
        let model = &problem.model;
        if let Some(end) = problem.early_end() {
            let test = if model.is_live() { "under the test signal " } else { "" };
            self.warnings.push(format!(
                "{test}{end}; the result is verified up to t = {} only",
                short(problem.horizon)
            ));
        }
        if model.solver.needs_parts && result.form.parts_blurred {
            self.warnings.push("some poles are too close to tell apart, so the split into natural, cross and forced parts has no usable value; their sum is right".into());
        }
        if model.solver.tolerance.is_none() && (self.diverges || self.error > LARGE) {
            let (method, order) = (result.method, result.order);
            let advice =
                Shortfall { problem, orders, method, order, candidate: Some(result), aim: LARGE }.advice();
            self.warnings.push(format!("the error is {} of the peak; {advice}", percent(self.error)));
        }
    }

    /// The lines, for a terminal.
    pub fn text(&self) -> String {
        let lines = self.lines.iter().map(|(label, line)| format!("  {label:<8} {line}\n"));
        format!("{}\n{}", self.name.escape_debug(), lines.collect::<String>())
    }
}
