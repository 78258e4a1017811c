//! Whether the response settles all over the ranges, and by when.

use crate::base::error::Result;
use crate::prepare::excitation::Sequel;
use crate::prepare::{Case, Problem};

/// The spans that are tried, in horizons.
const SPANS: [f64; 5] = [1.5, 2.0, 3.0, 4.5, 7.0];
/// The transient must be over within this share of the span, so that next to nothing is left at its end.
const OVER_BY: f64 = 0.7;
/// The shares of each step of the integrator at which the response is compared with its last period.
const COMPARED_AT: [f64; 4] = [0.9, 0.65, 0.4, 0.15];

/// From `start` on, every case repeats its last `period` before `end`, or rests if that is 0.
pub struct Settling {
    pub start: f64,
    pub period: f64,
    /// A multiple of the period.
    pub end: f64,
    /// The problem's own, up to `end`.
    pub cases: Vec<Case>,
}

impl Settling {
    /// `allowed` is the share of the peak by which a case may still differ from its last period.
    pub fn find(problem: &Problem, allowed: f64) -> Result<Option<Self>> {
        let timeline = &problem.exact;
        let is_steady = !timeline.grows() && timeline.sequel != Sequel::Unknown && problem.blow_up.is_none();
        let has_one_period =
            is_steady && !problem.moving.as_ref().is_some_and(|moving| moving.moves_an_input());
        let Some(period) = timeline.period().filter(|_| has_one_period) else { return Ok(None) };
        for span in SPANS.map(|horizons| horizons * problem.horizon.max(timeline.last_start())) {
            let end = if period > 0.0 {
                (span / period).ceil().max(1.0 / (1.0 - OVER_BY)).ceil() * period
            } else {
                span
            };
            let cases = problem.cases.iter().map(|case| problem.case_up_to(case.values.clone(), end).ok());
            let Some(cases) = cases.collect::<Option<Vec<Case>>>() else { return Ok(None) };
            let last = |time: f64| if period > 0.0 { end - period + time % period } else { end };
            let settled_from = |case: &Case| {
                let differs = |time: f64| {
                    let gap = |signal| {
                        case.relative(signal, case.truth.at(signal, time) - case.truth.at(signal, last(time)))
                    };
                    (0..problem.model.signals.len()).any(|signal| gap(signal) > allowed)
                };
                let mut steps = case.truth.edges.windows(2).rev();
                steps
                    .find(|edges| COMPARED_AT.iter().any(|x| differs(edges[0] + x * (edges[1] - edges[0]))))
                    .map_or(0.0, |edges| edges[1])
            };
            let start = cases.iter().map(settled_from).fold(0.0, f64::max);
            if start.max(timeline.last_start()) <= OVER_BY * end {
                return Ok(Some(Self { start, period, end, cases }));
            }
        }
        Ok(None)
    }
}
