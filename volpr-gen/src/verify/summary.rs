//! The verdict on a solution: its figures, the span that they hold for, and what to change.

use crate::form::Piece;
use crate::options::{Method, Precision};
use crate::solve::Solution;
use crate::text::{percent, short};
use std::collections::BTreeMap;

/// Above this error there is a warning.
pub const LARGE: f64 = 0.01;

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
    pub blows_up_at: Option<f64>,
    /// What only some methods measure, such as `basis_error`.
    #[serde(flatten)]
    pub figures: BTreeMap<&'static str, f64>,
    pub warnings: Vec<String>,
    /// The same for people: pairs of a label and a sentence.
    #[serde(skip)]
    pub lines: Vec<(&'static str, String)>,
}

impl Summary {
    pub fn new(solution: &Solution) -> Self {
        let Solution { problem, result, .. } = solution;
        let (model, measured) = (&problem.model, result.measured);
        let ends = result.form.grows()
            || result.form.ends_at_horizon
            || result.form.end.is_some()
            || problem.blow_up.is_some()
            || solution.is_unstable();
        let mut summary = Self {
            name: model.name.clone(),
            method: result.method.name(),
            order: result.order,
            terms: result.form.term_count(),
            horizon: problem.horizon,
            // JSON has no infinity.
            error: measured.error.min(f64::MAX),
            diverges: result.order.is_some() && solution.orders.as_ref().is_some_and(super::diverges),
            precision: model.output.precision.name(),
            valid_until: ends.then_some(problem.horizon),
            blows_up_at: problem.blow_up,
            figures: result.figures.iter().map(|&(name, value)| (name, value.min(f64::MAX))).collect(),
            warnings: model.warnings.iter().chain(&result.warnings).cloned().collect(),
            lines: Vec::new(),
        };
        let order = result.order.map_or(String::new(), |order| format!(", order {order}"));
        let pieces = result.form.signals.iter().map(Vec::len).max().filter(|&count| count > 1);
        let pieces = pieces.map_or(String::new(), |count| format!(" in {count} pieces"));
        summary.lines.push((
            "method",
            format!("{}{order}, {} terms{pieces}, {}", summary.method, summary.terms, summary.precision),
        ));
        let tolerance =
            model.solver.tolerance.map_or(String::new(), |tolerance| format!(" (tolerance {tolerance:e})"));
        summary.lines.push((
            "error",
            format!("{:.2e} of the peak over t = 0 to {}{tolerance}", summary.error, short(problem.horizon)),
        ));
        if model.signals.len() > 1 || !model.open.is_empty() {
            let values = model.describe_values(&problem.cases[measured.case].values);
            let case = if model.open.is_empty() {
                values
            } else {
                format!(", with {values}: the worst of {} points in the ranges", problem.cases.len())
            };
            summary.lines.push((
                "worst",
                format!("{} at t = {}{case}", model.signals[measured.signal].name, short(measured.time)),
            ));
        }
        summary.lines.extend(model.notes.iter().cloned());
        if result.order.is_some() && model.records().any(|record| record.given.is_none()) {
            let (shapes, share) = (problem.timeline.describe_shapes(), problem.decomposition_error);
            let share = if share > 0.0 { format!("{share:.1e} of the peak") } else { "nothing".into() };
            summary
                .lines
                .push(("share", format!("the decomposition into {shapes} adds {share} to the error")));
        }
        summary.lines.extend(result.notes.iter().cloned());
        summary.lines.push(("valid", result.validity.clone().unwrap_or_else(|| validity(solution, ends))));
        let (worst, settled) = result.plan.operations();
        summary.lines.push((
            "cost",
            format!("about {worst} operations for one value at worst, {settled} once settled"),
        ));
        summary.warn(solution);
        summary
    }

    fn warn(&mut self, solution: &Solution) {
        let Solution { problem, result, .. } = solution;
        if let Some(time) = problem.blow_up {
            let (time, horizon) = (short(time), short(problem.horizon));
            self.warnings.push(format!(
                "the true solution blows up at t = {time}; the result is verified up to t = {horizon} only"
            ));
        }
        if problem.model.solver.needs_parts && result.form.parts_blurred {
            self.warnings.push("some poles are too close to tell apart, so the split into natural, cross and forced parts has no usable value; their sum is right".into());
        }
        if problem.model.solver.tolerance.is_some() || !(self.diverges || self.error > LARGE) {
            return;
        }
        let error = format!("the error is {} of the peak", percent(self.error));
        self.warnings.push(format!("{error}{}", self.advice(solution)));
    }

    fn advice(&self, solution: &Solution) -> String {
        let model = &solution.problem.model;
        let smaller = model.way_past_the_series();
        if let Some(own) = model.kernels.as_ref().map(|file| file.kernels.len()) {
            let is_cut = self.order.is_some_and(|order| order < own);
            let mend = if is_cut { "leave `order` out" } else { "terms cancel, so use f64 or smaller bases" };
            return format!(": {mend}");
        }
        let (Some(orders), Some(order)) = (&solution.orders, self.order) else {
            return format!(": {smaller}");
        };
        if self.diverges {
            return format!(", and the series diverges, so no order will mend it: {smaller}");
        }
        if self.error > 2.0 * orders.errors[order - 1] {
            return match (solution.result.method, model.output.precision) {
                (Method::Laguerre, _) if model.solver.degree.is_none() => ", mostly from the basis: use `method = \"direct\"`".into(),
                (Method::Laguerre, _) => ", mostly from the basis: raise `laguerre.degree`, or leave `laguerre` out to have it chosen".into(),
                (_, Precision::F32) => ", mostly from rounding: set `precision = \"f64\"`".into(),
                _ => ", mostly from terms that cancel: lower the order".into(),
            };
        }
        match orders.errors.iter().zip(1..).skip(order).find(|(error, _)| **error < 0.9 * LARGE) {
            Some((error, better)) => {
                let basis = if solution.result.method == Method::Laguerre {
                    ", plus the error of the basis"
                } else {
                    ""
                };
                format!(". The series converges: `order = {better}` gives {error:.1e}{basis}")
            }
            None => format!(
                ", and the series converges too slowly to reach 1% by order {}: {smaller}",
                orders.errors.len()
            ),
        }
    }

    /// The lines, for a terminal.
    pub fn text(&self) -> String {
        let lines = self.lines.iter().map(|(label, line)| format!("  {label:<8} {line}\n"));
        format!("{}\n{}", self.name.escape_debug(), lines.collect::<String>())
    }
}

fn validity(solution: &Solution, ends: bool) -> String {
    let (problem, form) = (&solution.problem, &solution.result.form);
    let horizon = short(problem.horizon);
    if ends {
        let reason = match problem.blow_up {
            Some(time) => format!("the true solution blows up at t = {}", short(time)),
            None if form.end.is_some() => {
                "no settled response was found (chaos, no damping, or a drift), and every later value is NaN"
                    .into()
            }
            None if solution.is_unstable() => "the linear part is unstable, so small differences grow".into(),
            None if form.grows() => "the response has terms that grow without bound".into(),
            None => "the response has not settled by then, and the form was built for that span".into(),
        };
        return format!("the error holds up to t = {horizon} only: {reason}");
    }
    let lives = |(signal, pieces): (usize, &Vec<Piece>)| {
        let lasts = |piece: &Piece| {
            piece.terms.iter().any(|term| term.outlasts(problem.horizon - piece.start, problem.peak(signal)))
        };
        pieces.last().is_some_and(lasts)
    };
    let is_brief = problem.exact.last_start() + problem.exact.beat() > problem.horizon;
    if is_brief || form.signals.iter().enumerate().any(lives) {
        format!("no term grows, but the response is still changing at t = {horizon}, where verification ends")
    } else {
        format!("for all t: no term grows, and the transient is over by t = {horizon}")
    }
}
