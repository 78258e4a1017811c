//! The span that is verified where the model names none.
//!
//! The poles tell all about a linear system, but of a nonlinear one only how it sets out. So that one
//! is integrated past the horizon of its poles, until it rests, repeats or ends, or has cost too much.
//! The horizon is then lengthened to cover the slowest motion that was seen. It is never shortened.

mod laps;
mod poles;
mod survey;

use super::problem::{Series, variables_of};
use crate::base::error::Result;
use crate::base::options::Method;
use crate::base::progress;
use crate::integrate::Rhythm;
use crate::maths::algebra::Complex;
use crate::prepare::excitation::Timeline;
use crate::read::model::{Model, System};
pub use poles::default_horizon;
use survey::Survey;

/// No default horizon holds more cycles than this, which keeps verification to seconds.
const MOST_CYCLES: f64 = 2000.0;
/// A resonator about its equilibrium gets this many if its ring-up is then over, as it is up to a Q of 2,500.
const MOST_RINGING: f64 = 10_000.0;
/// The cycles of a response that is on its `steady` rhythm from the start.
const STEADY_CYCLES: f64 = 3.0;

/// The model's own horizon, or else the default one.
pub fn of(model: &Model, poles: &[Complex], timeline: &Timeline, steady: Option<Rhythm>) -> Result<f64> {
    if let Some(horizon) = model.solver.horizon {
        return Ok(horizon);
    }
    let mut least = default_horizon(poles, timeline);
    match steady {
        Some(Rhythm::Driven(period) | Rhythm::Free(period)) => return Ok(round_up(STEADY_CYCLES * period)),
        Some(_) => return Ok(least),
        None => {}
    }
    let [long, whole] =
        [MOST_RINGING, f64::INFINITY].map(|cycles| poles::horizon_within(cycles, poles, timeline));
    if model.asks_for_rest() && long == whole {
        least = long;
    }
    // A series repeats only from its last lap on, which is to be verified too.
    if let Some((period, laps)) =
        timeline.laps(model, poles).filter(|_| model.solver.method != Some(Method::Fitted))
        && laps * period * timeline.schedule().fastest <= MOST_CYCLES * std::f64::consts::TAU
    {
        least = least.max(round_up(timeline.last_start() + laps * period));
    }
    let System::Equations(system) = &model.system else { return Ok(least) };
    let is_linear =
        Series::new(model, &variables_of(model)?).is_ok_and(|series| series.expansion.is_linear());
    // A series cannot follow a solution away from an unstable point, and says that it ends there.
    let needs_series = model.solver.rules_out_fitting() || !model.open.is_empty();
    if is_linear || timeline.may_never_settle() || (needs_series && poles.iter().any(|pole| pole.re > 0.0)) {
        return Ok(least);
    }
    progress::report(format_args!("following the solution, to choose a horizon"));
    let survey = Survey { model, system, timeline, poles, open: model.usual_values(), least };
    Ok(survey.horizon().filter(|&seen| seen > least).map_or(least, round_up))
}

/// To two digits, as a person would write it.
fn round_up(time: f64) -> f64 {
    /// Keeps a time that is round but for rounding from going up a digit.
    const SLACK: f64 = 1e-9;
    let unit = time.log10().floor() as i32 - 1;
    format!("{}e{unit}", (time / 10f64.powi(unit) - SLACK).ceil()).parse().unwrap_or(time)
}
