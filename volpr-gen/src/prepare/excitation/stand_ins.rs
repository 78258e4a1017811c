//! What stands in for a function of time that is no sum of t^k e^(λt): polynomials, and in the end a constant.

use super::course::ranges;
use crate::base::error::Result;
use crate::base::limits;
use crate::maths::Chebyshev;
use crate::maths::algebra::{Complex, Stretch, Sum};
use crate::read::expr::{Graph, Id, Interval};
use crate::read::model::Model;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// Each order multiplies the degree, so more pieces are cheaper than more coefficients.
const COEFFICIENTS: usize = 10;
/// Where a pole turns by less in a piece, its response is a short polynomial too, and where by more, a term of
/// its own. In between, that term cancels against the response to anything but a straight line.
const AWKWARD_RADIANS: std::ops::Range<f64> = 1.5..40.0;
const STRAIGHT: usize = 2;
/// A piece is halved at most this often. What is still missed then is a singularity, and too short to matter.
const MOST_HALVINGS: u32 = 36;
/// Values count towards a peak only on pieces that were halved less often, since a singularity has no peak.
const PEAK_HALVINGS: u32 = 16;
/// A piece may hide an event between its nodes if its bounds reach this share of the peak beyond them.
const HIDDEN: f64 = 0.5;

#[derive(Clone, Debug, Default)]
pub struct StandIns {
    /// From this time on, these nodes have these values.
    pub faded: (f64, FxHashMap<Id, f64>),
    /// The share of its peak to which a node is followed.
    pub closeness: f64,
    peaks: FxHashMap<Id, f64>,
}

fn series(graph: &Graph, id: Id, from: f64, to: f64) -> Chebyshev {
    let nodes = graph.reachable([id]);
    Chebyshev::of(from, to, |t| graph.evaluate(&nodes, t, &[])[id])
}

impl StandIns {
    pub fn level(&self, id: Id, time: f64) -> Option<f64> {
        self.faded.1.get(&id).copied().filter(|_| time >= self.faded.0)
    }

    pub fn are_used(&self) -> bool {
        !self.peaks.is_empty()
    }

    /// A node that no piece was cut for is held at its first value.
    pub fn polynomial(&self, graph: &Graph, id: Id, start: f64, stretch: Stretch) -> Sum {
        let Some(peak) = self.peaks.get(&id).filter(|_| !stretch.last) else {
            let first = graph.evaluate(&graph.reachable([id]), start, &[])[id];
            return Sum::polynomial(stretch, 1.0, &[if first.is_finite() { first } else { 0.0 }]);
        };
        let series = series(graph, id, start, start + stretch.length);
        let count = series.count(self.closeness * peak, COEFFICIENTS).unwrap_or(COEFFICIENTS);
        Sum::polynomial(stretch, stretch.length, &series.powers(count))
    }

    /// Where to cut these spans, so that a polynomial follows each of their rough nodes.
    pub fn cut(
        &mut self,
        model: &Model,
        spans: &[([f64; 2], Vec<Id>)],
        poles: &[Complex],
    ) -> Result<Vec<f64>> {
        // The widest come first, so that the peaks are known before the tails are judged.
        let mut pending = VecDeque::from_iter(spans.iter().map(|(span, rough)| (*span, rough, 0)));
        let mut cuts = Vec::new();
        while let Some(([from, to], rough, halvings)) = pending.pop_front() {
            let is_awkward = poles.iter().any(|pole| AWKWARD_RADIANS.contains(&(pole.norm() * (to - from))));
            let (mut fits, most) = (true, if is_awkward { STRAIGHT } else { COEFFICIENTS });
            for &id in rough {
                let series = series(&model.graph, id, from, to);
                let (seen, peak) = (Interval::around(&series.values), self.peaks.entry(id).or_default());
                if !seen.most().is_finite() {
                    let error = model.graph.span(id).error("this excitation overflows, or has no value");
                    return Err(error.help("set a shorter `horizon`"));
                }
                *peak = peak.max(if halvings < PEAK_HALVINGS || *peak == 0.0 { seen.most() } else { 0.0 });
                let bounds =
                    ranges(model, &model.graph.reachable([id]), Interval { low: from, high: to })[id];
                let may_hide = halvings < PEAK_HALVINGS && !seen.widened(HIDDEN * *peak).holds(bounds);
                fits &= !may_hide && series.count(self.closeness * *peak, most).is_some();
            }
            if !fits && halvings < MOST_HALVINGS {
                let middle = from.midpoint(to);
                cuts.push(middle);
                pending.extend([[from, middle], [middle, to]].map(|half| (half, rough, halvings + 1)));
            }
            if cuts.len() > limits::EXCITATION_PIECES {
                return Err(super::too_many_pieces().at(model.graph.span(rough[0])));
            }
        }
        Ok(cuts)
    }
}
