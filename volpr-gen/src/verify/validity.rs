//! For how long a measured error holds.

use crate::form::Piece;
use crate::solve::Solution;
use crate::text::short;

/// Whether the result must not be used past the horizon.
pub fn ends(solution: &Solution) -> bool {
    let form = &solution.result.form;
    form.grows()
        || form.ends_at_horizon
        || form.end.is_some()
        || solution.problem.blow_up.is_some()
        || solution.is_unstable()
}

pub fn describe(solution: &Solution) -> String {
    let (problem, form) = (&solution.problem, &solution.result.form);
    let horizon = short(problem.horizon);
    if ends(solution) {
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
