//! The value of a quotient at and near a removable 0/0, such as `x/(exp(x) - 1)` at x = 0.
//!
//! There the division has lost its digits. So one variable of the divisor is moved to either side until
//! the digits are back, and the quotient is interpolated from there. The result is used only if, times
//! the divisor, it gives the dividend to within rounding: a true pole never does.

use super::terms::{Term, Terms, rounding_error};
use super::{STAGES, Stages, dot, largest};
use crate::read::expr::{Graph, Id, Operator};

/// The shifts of the variable, all evaluated at once in place of the stages.
const SHIFTS: Stages = [1.0, -1.0, 2.0, -2.0, 3.0, -3.0, 4.0, -4.0, 0.0, 0.0];
const UNSHIFTED: usize = STAGES - 1;
/// The weights that interpolate from four pairs of those to the middle, times their sum, and from three.
const FINE: Stages = [56.0, 56.0, -28.0, -28.0, 8.0, 8.0, -1.0, -1.0, 0.0, 0.0];
const COARSE: Stages = [15.0, 15.0, -6.0, -6.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0];
/// The two agree to this share if the quotient is smooth.
const SMOOTH: f64 = 1e-7;
/// A value has lost its digits if its rounding error is this share of it, which a step would notice.
const LOST: f64 = 1e-11;
/// The share at which the digits are back.
const REGAINED: f64 = 3e-13;
/// A dividend that has lost its digits matters only over a divisor below this share of its peak.
const SMALL_DIVISOR: f64 = 1e-3;
/// The first shift of a variable that is zero. Its cube is still a number.
const LEAST_SHIFT: f64 = 1e-90;
/// The shift grows by a factor between these, so as not to overshoot, this many times at most.
const GROWTH: [f64; 2] = [2.0, 1e6];
const TRIES: usize = 40;
/// The product may miss the dividend by this many rounding errors.
const MISS: f64 = 4.0;

pub struct Quotient {
    pub id: Id,
    pub dividend: Id,
    pub divisor: Id,
    /// A leaf that the divisor depends on.
    pub variable: Id,
    nodes: Vec<Id>,
    /// At each stage where the limit was taken, its derivative by the variable.
    pub slopes: [Option<f64>; STAGES],
}

impl Quotient {
    /// If the node is a quotient of which both parts vary.
    pub fn new(graph: &Graph, terms: &Terms, id: Id) -> Option<Self> {
        let Term::Binary(Operator::Divide, dividend, divisor) = terms.of(id) else { return None };
        if terms.fixed(dividend).or(terms.fixed(divisor)).is_some() {
            return None;
        }
        let variable = graph.reachable([divisor]).into_iter().find(|&id| terms.of(id) == Term::Leaf)?;
        Some(Self { id, dividend, divisor, variable, nodes: graph.reachable([id]), slopes: [None; STAGES] })
    }

    /// Puts limits in place of the values that are lost. `errors` and `peaks` are those of late.
    pub fn mend(&mut self, terms: &Terms, values: &mut [Stages], errors: &[f64], peaks: &[f64]) {
        for stage in 0..STAGES {
            let is_lost = |id: Id| LOST * values[id][stage].abs() <= errors[id];
            let is_small = values[self.divisor][stage].abs() < SMALL_DIVISOR * peaks[self.divisor];
            let is_due = is_lost(self.divisor) || (is_small && is_lost(self.dividend));
            let limit = is_due.then(|| self.limit(terms, values, stage)).flatten();
            self.slopes[stage] = limit.map(|limit| limit.1);
            if let Some((value, _)) = limit {
                values[self.id][stage] = value;
            }
        }
    }

    /// The rounding error of a limit.
    pub fn error_of(value: f64) -> f64 {
        REGAINED * value.abs()
    }

    /// The value and the slope at one stage.
    fn limit(&self, terms: &Terms, values: &[Stages], stage: usize) -> Option<(f64, f64)> {
        let mut near: Vec<Stages> = values[..=self.id].iter().map(|values| [values[stage]; STAGES]).collect();
        let centre = values[self.variable][stage];
        let least = (centre.abs() * REGAINED).max(LEAST_SHIFT);
        let shift = self.spread(terms, &mut near, centre, least)?;
        let mut around = near[self.id];
        around.iter_mut().zip(SHIFTS).filter(|pair| pair.1 == 0.0).for_each(|pair| *pair.0 = 0.0);
        let [value, coarse] =
            [FINE, COARSE].map(|weights| dot(&weights, &around) / weights.iter().sum::<f64>());
        // So near the point, a quotient that falls towards it need not be smooth, as `x/sqrt(abs(x))` is not.
        let is_regular = (value - coarse).abs() <= SMOOTH * largest(&around)
            || (shift == least && around[0].abs() <= around[2].abs());
        let errors = self.errors(terms, &near, UNSHIFTED);
        let miss = near[self.dividend][UNSHIFTED] - value * near[self.divisor][UNSHIFTED];
        let fits = miss.abs() <= MISS * (errors[self.dividend] + value.abs() * errors[self.divisor]);
        (is_regular && fits && value.is_finite()).then_some((value, (around[0] - around[1]) / (2.0 * shift)))
    }

    /// Evaluates the quotient at ever wider shifts until it has its digits, and returns that shift.
    fn spread(&self, terms: &Terms, near: &mut [Stages], centre: f64, mut shift: f64) -> Option<f64> {
        for _ in 0..TRIES {
            near[self.variable] = SHIFTS.map(|times| centre + times * shift);
            self.nodes.iter().for_each(|&id| near[id] = terms.evaluate(id, near));
            let (value, error) = (near[self.id][0], self.errors(terms, near, 0)[self.id]);
            if value.is_finite() && error <= Self::error_of(value) {
                return Some(shift);
            }
            // A double zero regains its digits as the square of the shift.
            let wanted = (error / Self::error_of(value)).sqrt();
            shift *= if wanted.is_nan() { GROWTH[1] } else { wanted.clamp(GROWTH[0], GROWTH[1]) };
        }
        None
    }

    fn errors(&self, terms: &Terms, near: &[Stages], stage: usize) -> Vec<f64> {
        let mut errors = vec![0.0; near.len()];
        for &id in self.nodes.iter().filter(|&&id| terms.fixed(id).is_none()) {
            errors[id] = rounding_error(near[id][stage], &errors, |each| terms.slopes(id, near, stage, each));
        }
        errors
    }
}
