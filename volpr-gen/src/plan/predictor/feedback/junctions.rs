//! Exponentials that drive their own argument back, as the current of a diode does.
//!
//! Newton's method overshoots such a term so far that it overflows, and then creeps back. Circuit simulators
//! cure that, and so does this: above the knee where the term turns stiff, the next tangent is taken where
//! the exponential has the value that the last tangent foretold.

use super::motion::Motion;
use crate::maths::circuit::{Atom, Circuit, Elementary, Form};

#[derive(Clone, PartialEq)]
pub struct Junction {
    /// The variable for the argument at which the tangent is taken.
    pub point: Form,
    pub argument: Form,
    /// How fast the argument is driven back where the exponential is 1.
    rate: f64,
}

impl Junction {
    /// The argument at which the term settles within a substep of this length.
    pub fn knee(&self, length: f64) -> f64 {
        -(self.rate * length).ln()
    }

    /// Where to take the next tangent, if the last was at `point` and has led to `argument`.
    pub fn limited(&self, circuit: &mut Circuit, length: f64, point: &Form, argument: &Form) -> Form {
        let (knee, ratio) = (Form::from(self.knee(length)), &(argument - point) + &1.0.into());
        let ratio = circuit.share(&ratio);
        let foretold = point + &circuit.call(Elementary::Log, &ratio);
        let foretold = circuit.share(&foretold);
        let raised = circuit.select(&(&foretold - &knee), &foretold, &knee);
        let above = circuit.select(&(&ratio * -1.0), &knee, &raised);
        circuit.select(&(&knee - argument), argument, &above)
    }
}

impl Motion {
    /// The slopes with a tangent in place of each junction.
    pub(super) fn with_junctions(&mut self) -> (Vec<Form>, Vec<Junction>) {
        let (mut slopes, mut junctions) = (self.slopes.clone(), Vec::new());
        for atom in self.terms(&slopes) {
            let halves = match *self.circuit.get(atom) {
                Atom::Call(Elementary::Exp, argument) => vec![(argument, 1.0, 1.0)],
                Atom::Call(Elementary::Sinh, argument) => vec![(argument, 1.0, 0.5), (argument, -1.0, -0.5)],
                _ => continue,
            };
            let shares = Vec::from_iter(slopes.iter().map(|slope| slope.factor_on(atom)));
            let mut change = &self.circuit.form(atom) * -1.0;
            let known = junctions.len();
            for (argument, sign, factor) in halves {
                let argument = &self.circuit.form(argument) * sign;
                let states = self.variables[..shares.len()].to_vec();
                let gradient = states
                    .iter()
                    .flat_map(|state| self.circuit.derivative(std::slice::from_ref(&argument), state));
                let gradient = Vec::from_iter(gradient);
                let rate: f64 =
                    self.at_start(&gradient).iter().zip(&shares).map(|(a, b)| -factor * a * b).sum();
                if rate > 0.0 && rate.is_finite() {
                    let point = self.circuit.variable();
                    let value = self.circuit.call(Elementary::Exp, &point);
                    change = &change
                        + &(&self.circuit.product(&value, &(&(&argument - &point) + &1.0.into())) * factor);
                    junctions.push(Junction { point, argument, rate });
                }
            }
            if junctions.len() > known {
                slopes
                    .iter_mut()
                    .zip(shares)
                    .for_each(|(slope, share)| *slope = &*slope + &(&change * share));
            }
        }
        (slopes, junctions)
    }
}
