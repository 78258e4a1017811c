//! Fits ever more closely, until the tolerance is met.

use super::candidate;
use super::search::Search;
use crate::base::error::Result;
use crate::base::options::Method;
use crate::prepare::Problem;
use crate::solve::fitted::{Fitting, Patience};
use crate::verify::Candidate;

/// The shares of the tolerance that a fit may leave. It is checked at other points than it was made at.
const SHARES: [f64; 3] = [0.8, 0.4, 0.1];
/// The share that the plan may spend on ending terms early.
const PLAN_SHARE: f64 = 0.02;
/// A tolerance below this share of the fit's floor is tried only once, for the figure in the refusal.
const HOPELESS: f64 = 0.1;

pub fn solve(problem: &Problem, asked: f64, patience: Patience) -> Result<Candidate> {
    let fitting = Fitting::new(problem, asked, patience)?;
    let (tolerance, shares) =
        (asked.max(fitting.floor), if asked < HOPELESS * fitting.floor { &SHARES[..1] } else { &SHARES });
    let search = Search { problem, method: Method::Fitted, allowed: None, orders: None, shares };
    let found = search.within(asked, |attempt| {
        let form = fitting.form(attempt.share * tolerance);
        let late = fitting.late_error(&form);
        let mut found = candidate(problem, Method::Fitted, None, form, PLAN_SHARE * tolerance)?;
        let worst = &mut found.measured;
        if let Some(late) = late.filter(|late| late.0 > worst.error) {
            (worst.error, worst.signal, worst.time) = late;
        }
        Ok(found)
    })?;
    Ok(Candidate { notes: fitting.notes(), validity: fitting.validity(), ..found })
}
