//! For how long a measured error holds.

use crate::base::text::{percent, short};
use crate::integrate::{Future, Rhythm, resume};
use crate::prepare::{Case, Problem};
use crate::solve::form::{Form, OVER, Piece, Validity};

/// From this error on, a form is not called valid for all time without saying how far off it is.
const LARGE_ERROR: f64 = 0.01;
/// A kick that persists less than this, over a quarter of the horizon, is soon forgotten.
const FORGOTTEN: f64 = 0.4;
/// A kick that persists more than this grows. Up to here, a beat may explain it.
const GROWING: f64 = 1.1;
/// The fraction by which a settled solution may still move, however small the error: what is left
/// at a default horizon.
const LEFT_OVER: f64 = 1e-3;

impl Validity {
    /// For a form whose method does not know by itself. `error` was measured in the case `worst_case`.
    pub fn of(problem: &Problem, form: &Form, worst_case: usize, error: f64) -> Self {
        if let Some(reason) = problem.early_end().or_else(|| known_to_end(problem, form).map(String::from)) {
            return Self::Ends(reason);
        }
        let span = problem.horizon - problem.exact.last_start();
        // Unrelated tones meet in ever new phases, and with them the terms that the series leaves out.
        let period = problem.exact.period().unwrap_or(if is_linear(problem) { 0.0 } else { f64::INFINITY });
        if problem.steady_rhythm().is_some_and(|rhythm| match rhythm {
            Rhythm::Driven(cycle) => span >= cycle,
            _ => rhythm == Rhythm::Rest,
        }) {
            return Self::Lasting("the response starts settled, and returns to that after a push".into());
        }
        let has_unseen_cycle = form.cycle.is_some_and(|cycle| cycle.start + cycle.period > problem.horizon);
        if span <= period
            || has_unseen_cycle
            || has_live_terms(problem, form)
            || may_have_dropped_live_terms(problem, span)
        {
            return Self::Unsettled;
        }
        if basis_strays_later(problem, form, &problem.cases[worst_case], error) {
            return Self::Unsettled;
        }
        let lasting = Self::Lasting(format!(
            "no term grows, and the transient is over by t = {}",
            short(problem.horizon)
        ));
        if is_linear(problem) {
            return lasting;
        }
        // The terms have settled, but the true solution may not have.
        let (case, schedule) = (&problem.cases[worst_case], problem.exact.schedule());
        let future =
            Future { model: &problem.model, schedule, open: &case.values, from: &case.end, span: span / 2.0 };
        let rhythm = if period > 0.0 { Rhythm::Driven(period) } else { Rhythm::Rest };
        let outlook = future.outlook(rhythm, error.clamp(LEFT_OVER, LARGE_ERROR));
        match outlook.persistence {
            ..FORGOTTEN if outlook.is_settled => lasting,
            ..GROWING => Self::Unsettled,
            _ => Self::Ends("the true response is not stable there, so small differences grow".into()),
        }
    }

    pub fn describe(&self, horizon: f64, error: f64) -> String {
        let horizon = short(horizon);
        match self {
            Self::Lasting(reason) if error <= LARGE_ERROR => format!("for all t: {reason}"),
            Self::Lasting(reason) => {
                format!("only to within {} of the peak, early or late: {reason}", percent(error))
            }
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

fn has_live_terms(problem: &Problem, form: &Form) -> bool {
    form.signals.iter().enumerate().any(|(signal, pieces)| {
        let outlasts = |piece: &Piece| {
            piece.terms.iter().any(|term| term.outlasts(problem.horizon - piece.start, problem.peak(signal)))
        };
        pieces.last().is_some_and(outlasts)
    })
}

/// A truncated Laguerre series errs most where its last function ends, which may be past the horizon.
fn basis_strays_later(problem: &Problem, form: &Form, case: &Case, error: f64) -> bool {
    /// The times that are compared, and the factor by which they may find more than those before the horizon did.
    const TIMES: u32 = 400;
    const SAMPLING: f64 = 1.1;
    let last = form.signals.iter().filter_map(|pieces| pieces.last());
    let ends = last.flat_map(|piece| piece.terms.iter().map(|term| piece.start + term.basis_reach()));
    let (from, to) = (problem.horizon, ends.fold(0.0, f64::max));
    // The horizon of a kernel file covers its basis.
    if to <= from || problem.model.equations().is_none() {
        return false;
    }
    let run = resume(&problem.model, problem.exact.schedule(), &case.values, &case.end, to);
    let Some(run) = run.ok().filter(|run| run.blow_up.is_none()) else { return true };
    let variables = problem.variables.values(&case.values);
    (1..=TIMES).map(|k| from + (to - from) * f64::from(k) / f64::from(TIMES)).any(|t| {
        (0..form.signals.len()).any(|signal| {
            let mut gap = -run.signals.at(signal, t);
            form.visit(signal, t, &variables, |_, value| gap += value);
            case.relative(signal, gap) > SAMPLING * error
        })
    })
}

/// A tolerance lets go of a slow term that has not yet come to matter by the horizon.
fn may_have_dropped_live_terms(problem: &Problem, span: f64) -> bool {
    let mut poles = problem.poles.iter().chain(problem.exact.lasting.iter().map(|lasting| &lasting.0));
    problem.model.solver.tolerance.is_some() && poles.any(|pole| pole.re < 0.0 && -pole.re * span < OVER)
}

/// The terms that were kept do not tell all: what grows may be of a higher order, or too small as yet.
fn known_to_end(problem: &Problem, form: &Form) -> Option<&'static str> {
    let reasons = [
        (
            problem.poles.iter().any(|pole| pole.re > 0.0),
            "the linear part is unstable, so small differences grow",
        ),
        (problem.exact.grows(), "the excitation grows without bound"),
        (problem.exact.may_never_settle(), "the excitation is not known to settle or to repeat"),
        (form.end.is_some(), "the series follows the excitation that far, and every later value is NaN"),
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
