//! The polynomial through the stages in Bernstein's basis, whose coefficients bound it over the step.

use super::collocation::RULE;
use super::{STAGES, Stages, dot};
use crate::read::expr::Interval;
use nalgebra::DMatrix;
use std::array::from_fn;
use std::sync::LazyLock;

/// After this many halvings a part of the step is as short as the rounding of a fraction of it.
const HALVINGS: u32 = 52;

static FROM_STAGES: LazyLock<[Stages; STAGES]> = LazyLock::new(|| {
    let basis = |j: usize, k: usize| Bernstein(from_fn(|i| f64::from(i == k))).at(RULE.nodes[j]);
    let inverse = DMatrix::from_fn(STAGES, STAGES, basis).try_inverse().expect("the nodes are distinct");
    from_fn(|k| from_fn(|j| inverse[(k, j)]))
});

#[derive(Clone, Copy)]
pub struct Bernstein(Stages);

impl Bernstein {
    pub fn through(values: &Stages) -> Self {
        // Taking a constant out first keeps its rounding out of the coefficients.
        let last = values[STAGES - 1];
        let rest = values.map(|value| value - last);
        Self(FROM_STAGES.each_ref().map(|row| last + dot(row, &rest)))
    }

    pub fn range(&self) -> Interval {
        Interval::around(&self.0)
    }

    pub fn start(&self) -> f64 {
        self.0[0]
    }

    fn at(self, fraction: f64) -> f64 {
        self.split(fraction).1.start()
    }

    /// The parts before and after a fraction of the step, by de Casteljau's rule.
    fn split(self, fraction: f64) -> (Self, Self) {
        let (mut before, mut after) = (self.0, self.0);
        for (level, before) in before.iter_mut().enumerate().skip(1) {
            for k in 0..STAGES - level {
                after[k] += fraction * (after[k + 1] - after[k]);
            }
            *before = after[0];
        }
        (Self(before), Self(after))
    }

    /// The first fraction of the step at which it is outside `cell`, and its value there.
    pub fn first_outside(self, cell: Interval) -> Option<(f64, f64)> {
        self.search(cell, HALVINGS)
    }

    /// The last such fraction up to `end`.
    pub fn last_outside(self, cell: Interval, end: f64) -> Option<f64> {
        let mut backwards = self.split(end).0;
        backwards.0.reverse();
        backwards.first_outside(cell).map(|(fraction, _)| end * (1.0 - fraction))
    }

    /// Whether it has a maximum or a minimum within `band`.
    pub fn turns_within(self, band: Interval) -> bool {
        self.turns(band, HALVINGS)
    }

    fn turns(self, band: Interval, halvings: u32) -> bool {
        let (range, is_monotone) = (self.range(), self.0.is_sorted() || self.0.iter().rev().is_sorted());
        if is_monotone || range.low > band.high || range.high < band.low || !range.width().is_finite() {
            return false;
        }
        let (before, after) = self.split(0.5);
        band.holds(range)
            || (halvings > 0 && [before, after].iter().any(|half| half.turns(band, halvings - 1)))
    }

    fn search(self, cell: Interval, halvings: u32) -> Option<(f64, f64)> {
        let outside =
            |fraction, value: f64| (!cell.holds(Interval::around(&[value]))).then_some((fraction, value));
        if cell.holds(self.range()) {
            return None;
        }
        outside(0.0, self.start()).or_else(|| {
            if halvings == 0 {
                return outside(1.0, self.0[STAGES - 1]);
            }
            let (before, after) = self.split(0.5);
            let within = |half: Self, from: f64| {
                half.search(cell, halvings - 1).map(|(fraction, value)| (from + 0.5 * fraction, value))
            };
            within(before, 0.0).or_else(|| within(after, 0.5))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dip_between_two_stages_is_found() {
        let values = RULE.nodes.map(|x| (x - 0.5).powi(2) - 1e-8);
        assert!(values.iter().all(|&value| value > 0.0));
        let positive = Interval { low: 0.0, high: f64::INFINITY };
        let dip = Bernstein::through(&values);
        assert!((dip.first_outside(positive).unwrap().0 - 0.4999).abs() < 1e-9);
        assert!((dip.last_outside(positive, 1.0).unwrap() - 0.5001).abs() < 1e-9);
        assert_eq!(dip.first_outside(positive.widened(2e-8)), None);
    }
}
