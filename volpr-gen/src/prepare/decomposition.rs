//! Chooses the cheapest shapes for a model's records, judged by the error of the response.

use super::problem::USUAL_ORDER;
use crate::base::error::Result;
use crate::base::progress;
use crate::integrate::integrate;
use crate::prepare::Problem;
use crate::prepare::excitation::Timeline;
use crate::read::record::{Record, Shape, compact};
use std::sync::Arc;

/// The error of the response that the shapes may cause where the model sets no tolerance.
const USUAL: f64 = 5e-5;
/// The longest window, in radians of the system's poles. Its response is then one short polynomial.
const REACH: f64 = 1.5;
/// The share of a tolerance that the shapes may use up.
const SHARE: f64 = 0.1;
/// A record ends with the horizon if it outlasts it by no more than this share, which is rounding.
const OVERHANG: f64 = 1e-9;
/// The longest window in samples, and the shortest that saves anything over straight lines.
const LONGEST: usize = 512;
const SHORTEST: usize = 3;
/// The order that a tolerance is expected to need.
const LIKELY_ORDER: usize = 7;
/// Straight lines take this many coefficients for each sample.
const PER_SAMPLE: f64 = 2.0;

/// The timeline to solve on, and how far its true response is from that of the records themselves.
pub fn decompose(problem: &Problem) -> Result<(Timeline, f64)> {
    let model = &problem.model;
    let allowed = model.solver.tolerance.map_or(USUAL, |tolerance| SHARE * tolerance);
    // What lies past the horizon cannot be judged, so it stays exact.
    let is_free =
        |record: &Record| record.given.is_none() && record.end() <= problem.horizon * (1.0 + OVERHANG);
    if !model.records().any(is_free) {
        return Ok((problem.exact.clone(), 0.0));
    }
    progress::report(format_args!("decomposing the record"));
    let attempt = |shape: &dyn Fn(&Record) -> Option<Shape>| -> Result<Option<(Timeline, f64)>> {
        let timeline = problem
            .exact
            .reshaped(model, |record| Some(record).filter(|record| is_free(record)).and_then(shape))?;
        let share = if timeline.starts.len() < problem.exact.starts.len() {
            gap(problem, &timeline)
        } else {
            f64::INFINITY
        };
        Ok((share <= allowed).then_some((timeline, share)))
    };
    if let Some(found) = attempt(&|record| as_tones(problem, record))? {
        return Ok(found);
    }
    for halvings in 0..LONGEST.ilog2() {
        let window = |record: &Record| {
            Some(longest_window(problem, record) >> halvings).filter(|&every| every >= SHORTEST)
        };
        if let Some(found) = attempt(&|record| window(record).map(Shape::Windows))? {
            return Ok(found);
        }
    }
    Ok((problem.exact.clone(), 0.0))
}

/// A Prony sum, unless its products would outnumber the samples.
fn as_tones(problem: &Problem, record: &Record) -> Option<Shape> {
    let (fit, harmonic) = record.times.is_none().then(|| compact(&record.samples, record.rate))??;
    let solver = &problem.model.solver;
    let is_linear = problem.series.as_ref().is_ok_and(|series| series.expansion.is_linear());
    let order = if is_linear {
        1
    } else {
        solver.order.unwrap_or(if solver.tolerance.is_some() { LIKELY_ORDER } else { USUAL_ORDER })
    };
    let products: f64 = (1..=order).map(|k| (fit.rank + k) as f64 / k as f64).product();
    (harmonic || products < PER_SAMPLE * record.samples.len() as f64).then(|| Shape::Tones(Arc::new(fit)))
}

fn longest_window(problem: &Problem, record: &Record) -> usize {
    // A pole that is fast beside one sample gets terms of its own in any window.
    let turns = problem.poles.iter().map(|pole| pole.norm() / record.rate).filter(|&turn| turn <= REACH);
    ((REACH / turns.fold(0.0, f64::max)) as usize).min(LONGEST)
}

/// The largest change in the true response that these shapes cause, as a fraction of the peak.
fn gap(problem: &Problem, timeline: &Timeline) -> f64 {
    let mut worst = 0f64;
    for case in &problem.cases {
        let run = integrate(&problem.model, timeline.schedule(), &case.values, problem.horizon);
        let Some(run) = run.ok().filter(|run| run.blow_up.is_none()) else { return f64::INFINITY };
        worst = case.differences(&run.signals).fold(worst, |worst, (_, difference)| worst.max(difference));
    }
    worst
}
