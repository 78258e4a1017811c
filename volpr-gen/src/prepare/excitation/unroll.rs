//! Lays an excitation out for a series, which needs every piece listed and each a sum of t^k e^(λt).
//!
//! One that repeats is laid out lap by lap until the transient is over, and the series then repeats its last lap.
//! Any other that never becomes such a sum is laid out to the horizon.

use super::{Closing, Sequel, Timeline, sort_times, too_many_pieces};
use crate::base::error::Result;
use crate::base::limits;
use crate::integrate::{Edges, blur};
use crate::maths::algebra::{Algebra, Complex};
use crate::prepare::Variables;
use crate::read::model::Model;

/// A series that stops at the horizon goes this factor further, so that rounding cannot step over its end.
const OVERRUN: f64 = 1.001;
/// Repeated poles and higher orders make a transient last up to this much longer than its slowest pole.
const LINGERING: f64 = 1.3;
/// The pieces that are spent on a transient that outlasts the horizon.
const MOST_UNVERIFIED: f64 = 3000.0;
/// The share of a tolerance that a rough input may be off by, and the most of its peak.
const STAND_IN_SHARE: f64 = 1e-3;
const STAND_IN_MOST: f64 = 1e-6;

/// The share of a signal's peak that may be left of the transient where a series starts to repeat.
pub fn leftover(model: &Model) -> f64 {
    const SHARE: f64 = 0.05;
    model.solver.tolerance.map_or(model.output.precision.pick(1e-9, 1e-7), |tolerance| SHARE * tolerance)
}

impl Timeline {
    /// With every edge up to `end` among its starts.
    pub(super) fn with_edges(&self, model: &Model, end: f64) -> Result<Self> {
        let (open, scale) = (model.usual_values(), self.schedule().scale().max(blur(end, 0.0)).min(end));
        let (mut edges, mut found) = (Edges::new(model, &open), Vec::new());
        for (piece, &start) in self.starts.iter().enumerate().filter(|piece| *piece.1 < end) {
            let (mut time, stop) = (start, self.starts.get(piece + 1).map_or(end, |next| next.min(end)));
            loop {
                time = edges.next(time, stop, scale)?;
                if time >= stop {
                    break;
                } else if found.len() == limits::EXCITATION_PIECES {
                    return Err(too_many_pieces());
                }
                found.push(time);
            }
        }
        Ok(self.cut_at(&found))
    }

    /// If it repeats and these poles decay: its period, and the laps after which a series repeats too.
    pub fn laps(&self, model: &Model, poles: &[Complex]) -> Option<(f64, f64)> {
        let period = self.period().filter(|_| self.sequel == Sequel::Recurs)?;
        let decay = poles.iter().map(|pole| -pole.re).fold(f64::INFINITY, f64::min);
        // The last lap shows that the one before it was already the same.
        (decay > 0.0).then(|| (period, (-LINGERING * leftover(model).ln() / (decay * period)).ceil() + 2.0))
    }

    pub fn unrolled(
        &self,
        model: &Model,
        variables: &mut Variables,
        poles: &[Complex],
        horizon: f64,
    ) -> Result<Self> {
        let from = self.last_start();
        if self.sequel == Sequel::Sums {
            return if self.is_rough {
                self.clone().followed(model, variables, poles)
            } else {
                Ok(self.clone())
            };
        }
        if let Some((period, laps)) = self.laps(model, poles) {
            let mut timeline = self.up_to(model, variables, poles, from + period)?;
            let first = timeline.starts.partition_point(|&start| start < from);
            let mut lap = timeline.starts.split_off(first);
            lap.pop();
            let is_verified = from + laps * period <= OVERRUN * horizon;
            let pieces = laps * lap.len() as f64;
            if pieces <= if is_verified { limits::EXCITATION_PIECES as f64 } else { MOST_UNVERIFIED } {
                let starts = Vec::from_iter((0..=laps as u32).map(|k| from + f64::from(k) * period));
                for (k, &start) in (0u32..).zip(&starts[..laps as usize]) {
                    let later = lap[1..].iter().map(|time| time + f64::from(k) * period);
                    timeline.starts.extend([start].into_iter().chain(later));
                }
                timeline.starts.push(starts[laps as usize]);
                return Ok(Self { closing: Some(Closing::Repeats { laps: starts, period }), ..timeline });
            }
        }
        let end = OVERRUN * horizon;
        Ok(Self { closing: Some(Closing::Stops(end)), ..self.up_to(model, variables, poles, end)? })
    }

    fn up_to(&self, model: &Model, variables: &mut Variables, poles: &[Complex], end: f64) -> Result<Self> {
        let mut timeline = self.with_edges(model, end)?;
        timeline.starts.retain(|&start| start < end - blur(end, 0.0));
        timeline.starts.push(end);
        timeline.followed(model, variables, poles)
    }

    /// Cut so finely that polynomials can stand in for its rough nodes.
    fn followed(mut self, model: &Model, variables: &mut Variables, poles: &[Complex]) -> Result<Self> {
        let mut spans = Vec::new();
        for piece in 0..self.starts.len() - 1 {
            let mut algebra = Algebra::new(self.stretch(piece, 0.0));
            let rough = self.write(model, variables, &mut algebra, piece)?.rough;
            spans.extend((!rough.is_empty()).then(|| ([self.starts[piece], self.starts[piece + 1]], rough)));
        }
        self.stand_ins.closeness =
            (STAND_IN_SHARE * model.solver.tolerance.unwrap_or(1.0)).min(STAND_IN_MOST);
        let cuts = self.stand_ins.cut(model, &spans, &[poles, &self.poles].concat())?;
        self.starts.extend(cuts);
        sort_times(&mut self.starts);
        Ok(self)
    }
}
