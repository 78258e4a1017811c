//! The equations at single points, with the inputs as they are at t = 0.

use super::tape::Tape;
use super::terms::Term;
use super::{STAGES, Schedule};
use crate::read::expr::{Function, Id, Operator};
use crate::read::model::{Equations, Model};

pub struct Point<'a>(Tape<'a>);

impl<'a> Point<'a> {
    pub fn new(model: &'a Model, system: &'a Equations, schedule: Schedule, open: &'a [f64]) -> Self {
        let mut tape = Tape::new(model, system, open);
        tape.enter(schedule, 0);
        tape.drive(&[0.0; STAGES]);
        tape.round_inputs();
        Self(tape)
    }

    /// The residuals at these values of the slots, unless a term has no value there.
    pub fn residuals(&mut self, slots: &[f64]) -> Option<Vec<f64>> {
        let tape = &mut self.0;
        tape.take_sides(slots, |_| 0.0);
        let is_outside =
            |&id: &usize| matches!(tape.terms.of(id), Term::Root(base, _) if tape.values[base][0] < 0.0);
        let residuals: Vec<f64> = tape.system.residuals.iter().map(|&id| tape.values[id][0]).collect();
        (residuals.iter().all(|x| x.is_finite()) && !tape.nodes.iter().any(is_outside)).then_some(residuals)
    }

    /// Whether a divisor changes its sign from one point to another, so that a pole lies between them.
    pub fn has_pole_between(&mut self, points: [&[f64]; 2]) -> bool {
        let [first, second] = points.map(|slots| {
            self.0.take_sides(slots, |_| 0.0);
            Vec::from_iter(self.0.values.iter().map(|values| values[0]))
        });
        let terms = &self.0.terms;
        let is_negative = |exponent: Id| terms.fixed(exponent).is_some_and(|value| value < 0.0);
        let mut divides = vec![false; first.len()];
        // The factors of a divisor divide too, and a square would hide their signs.
        for &id in self.0.nodes.iter().rev() {
            match terms.of(id) {
                Term::Binary(Operator::Divide, _, divisor) => divides[divisor] = true,
                Term::Binary(Operator::Power, base, exponent) => {
                    divides[base] |= divides[id] || is_negative(exponent)
                }
                Term::Binary(Operator::Multiply, a, b) if divides[id] => {
                    (divides[a], divides[b]) = (true, true)
                }
                Term::Smooth(Function::Negate, a) | Term::Switch(Function::Abs, a) | Term::Root(a, _) => {
                    divides[a] |= divides[id];
                }
                _ => {}
            }
        }
        (0..divides.len()).any(|id| divides[id] && first[id] * second[id] < 0.0)
    }

    /// A bound on the rounding error of each of the residuals that were last evaluated.
    pub fn rounding(&mut self) -> Vec<f64> {
        self.0.round_residuals()
    }

    /// The derivative of each of them by each slot.
    pub fn slopes(&self) -> Vec<Vec<f64>> {
        self.0.jacobian().iter().map(|row| row.iter().map(|slopes| slopes[0]).collect()).collect()
    }
}
