//! Fits ever more closely, until the tolerance is met.

use super::Candidate;
use super::tolerance::missed;
use crate::base::error::Result;
use crate::base::options::Method;
use crate::prepare::Problem;
use crate::solve::fitted::{Fitting, Patience};

pub fn solve(problem: &Problem, asked: f64, patience: Patience) -> Result<Candidate> {
    let fitting = Fitting::new(problem, asked, patience)?;
    let (tolerance, mut best) = (asked.max(fitting.floor), f64::INFINITY);
    for margin in [0.8, 0.4, 0.1] {
        let form = fitting.form(margin * tolerance);
        let candidate = Candidate::new(problem, Method::Fitted, None, form, 0.02 * tolerance)?;
        if candidate.measured.error <= asked {
            return Ok(Candidate { notes: fitting.notes(), validity: fitting.validity(), ..candidate });
        }
        best = best.min(candidate.measured.error);
        if asked < 0.1 * fitting.floor {
            break;
        }
    }
    let help = problem.model.output.precision.rounding_advice();
    Err(missed(problem, asked, best, "by a fitted form").help(help))
}
