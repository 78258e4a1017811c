//! The verdict on a solution, as figures and as lines for people.

use super::Validity;
use crate::base::text::short;
use crate::choose::Solution;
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
    pub warnings: Vec<String>,
    /// The same for people: pairs of a label and a sentence.
    #[serde(skip)]
    pub lines: Vec<(&'static str, String)>,
}

impl Summary {
    pub fn new(solution: &Solution) -> Self {
        let Solution { problem, result, .. } = solution;
        let (model, measured) = (&problem.model, result.measured);
        let validity = (result.validity.clone())
            .unwrap_or_else(|| Validity::of(problem, &result.form, measured.case, measured.error));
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
            valid_until: matches!(validity, Validity::Ends(_)).then_some(problem.horizon),
            is_unsettled: validity == Validity::Unsettled,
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
        summary.lines.push(("valid", validity.describe(problem.horizon, measured.error)));
        let (worst, settled) = result.plan.operations();
        summary.lines.push((
            "cost",
            format!("about {worst} operations for one value at worst, {settled} once settled"),
        ));
        summary.warn(solution);
        summary
    }

    /// The lines, for a terminal.
    pub fn text(&self) -> String {
        let lines = self.lines.iter().map(|(label, line)| format!("  {label:<8} {line}\n"));
        format!("{}\n{}", self.name.escape_debug(), lines.collect::<String>())
    }
}
