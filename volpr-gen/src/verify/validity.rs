//! For how long a measured error holds.

use crate::base::text::short;
use crate::integrate::persistence;
use crate::prepare::Problem;
use crate::solve::form::{Form, Piece, Validity};

impl Validity {
    /// For a form whose method does not know by itself. `error` was measured in the case `worst_case`.
    pub fn of(problem: &Problem, form: &Form, worst_case: usize, _error: f64) -> Self {
        if let Some(time) = problem.blow_up {
            return Self::Ends(format!("the true solution blows up at t = {}", short(time)));
        } else if let Some(reason) = known_to_end(problem, form) {
            return Self::Ends(reason.into());
        }
        let lives = |(signal, pieces): (usize, &Vec<Piece>)| {
            let outlasts = |piece: &Piece| {
                piece
                    .terms
                    .iter()
                    .any(|term| term.outlasts(problem.horizon - piece.start, problem.peak(signal)))
            };
            pieces.last().is_some_and(outlasts)
        };
        let span = problem.horizon - problem.exact.last_start();
        // Unrelated tones meet in ever new phases, and with them the terms that the series leaves out.
        let period = problem.exact.period().unwrap_or(if is_linear(problem) { 0.0 } else { f64::INFINITY });
        if span <= period || form.signals.iter().enumerate().any(lives) {
            return Self::Unsettled;
        }
        // The terms have settled, but the true solution may not have.
        let case = &problem.cases[worst_case];
        match if is_linear(problem) {
            0.0
        } else {
            persistence(&problem.model, problem.exact.schedule(), &case.values, &case.end, span / 2.0)
        } {
            ..0.4 => Self::Lasting(format!(
                "no term grows, and the transient is over by t = {}",
                short(problem.horizon)
            )),
            0.4..1.1 => Self::Unsettled,
            _ => Self::Ends("the true response is not stable there, so small differences grow".into()),
        }
    }

    pub fn describe(&self, horizon: f64, _error: f64) -> String {
        let horizon = short(horizon);
        match self {
            Self::Lasting(reason) => format!("for all t: {reason}"),
            Self::Unsettled => format!(
                "no term grows, but the response is still changing at t = {horizon}, where verification ends"
            ),
            Self::Ends(reason) => format!("the error holds up to t = {horizon} only: {reason}"),
        }
    }
}

fn is_linear(problem: &Problem) -> bool {
    problem.series.as_ref().is_ok_and(|series| series.expansion.is_linear())
}

/// The terms that were kept do not tell all: what grows may be of a higher order, or too small as yet.
fn known_to_end(problem: &Problem, form: &Form) -> Option<&'static str> {
    let reasons = [
        (
            problem.poles.iter().any(|pole| pole.re > 0.0),
            "the linear part is unstable, so small differences grow",
        ),
        (problem.exact.grows(), "the excitation grows without bound"),
        (form.ends_at_horizon, "the response has not settled by then, and the form was built for that span"),
        (form.grows(), "the response has terms that grow without bound"),
        (
            problem.poles.iter().any(|pole| pole.re == 0.0)
                && (!is_linear(problem) || problem.model.solver.tolerance.is_some()),
            "the linear part does not decay, so what the series leaves out adds up",
        ),
    ];
    reasons.into_iter().find_map(|(holds, reason)| holds.then_some(reason))
}
