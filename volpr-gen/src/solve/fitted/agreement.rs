//! How far the fit's integration and the verifying one agree. No fit can be verified more closely than that.

use crate::base::error::{Error, Result};
use crate::base::options::Precision;
use crate::base::text::short;
use crate::integrate::{Future, Integration};
use crate::prepare::Problem;

/// The share of the tolerance by which the two may differ.
const SHARE: f64 = 0.2;
/// A difference below this fraction of the peak is the integrator's usual error, whatever the tolerance.
const USUAL: f64 = 1e-8;

/// The error below which a fit would only follow rounding. Chaos makes that grow past any tolerance.
pub fn floor(problem: &Problem, run: &Integration, tolerance: f64) -> Result<f64> {
    let gaps = || problem.cases[0].differences(&run.signals);
    let widest = gaps().map(|gap| gap.1).fold(0.0, f64::max);
    if let Some((time, _)) = gaps().find(|gap| gap.1 > (SHARE * tolerance).max(USUAL)) {
        return Err(parted(problem, run, tolerance, time, widest));
    }
    // What is left of the digits once many terms are added up.
    let rounding = match problem.model.output.precision {
        Precision::F64 => 1e-11,
        Precision::F32 => 1e-6,
    };
    Ok((widest / SHARE).max(rounding))
}

fn parted(problem: &Problem, run: &Integration, tolerance: f64, time: f64, widest: f64) -> Error {
    let message = format!(
        "the tolerance {tolerance:e} cannot be verified: two careful integrations of the equation part at t = {}, and by up to {widest:.1e} of the peak",
        short(time)
    );
    let schedule = problem.exact.schedule();
    let future = Future { model: &problem.model, schedule, open: &[], from: &run.end, span: time };
    problem.model.solver.span.error(message).help(if future.is_chaotic() {
        "the response is chaotic, for a small disturbance grows until it is another: set `horizon` below that time"
    } else {
        "the response is too sensitive to rounding there: raise `tolerance`, or set `horizon` below that time"
    })
}
