//! The cheapest scheme, which evaluates the loads once for each sample.
//!
//! Each load acts as an impulse at its sample, and the linear part carries that on exactly. For smooth loads
//! this differs from the true state only by a term in their present values and slopes, which the
//! Euler-Maclaurin formula gives. That term is estimated from the last few loads, and no error of it adds up.

use super::{Stepper, applied, basis};
use crate::maths::Moments;
use crate::maths::circuit::Form;
use crate::plan::program::{Body, Value};
use nalgebra::DMatrix;

/// The series of that term has a radius of 2π. Within this, `TERMS` of it reach rounding.
const WIDEST_TURN: f64 = 2.5;
const TERMS: usize = 48;

impl Stepper<'_> {
    /// `None` if a pole is too fast for the sample rate.
    pub(super) fn kicks(&mut self, body: &mut Body, memory: usize, corrects: bool) -> Option<Vec<Value>> {
        let (h, n, split) = (self.interval, self.motion.slopes.len(), self.split);
        let (_, triangle) = crate::maths::schur(&(&split.a * h))?;
        triangle.diagonal().iter().all(|pole| pole.norm() < WIDEST_TURN).then_some(())?;
        let step = self.moments(h, 0);
        let (to_differences, from_differences, change) = differences(&self.motion.depths, &step)?;
        let kick = split.b.columns(self.samples.len(), split.loads.len()) * h;
        let corrections = corrections(&(&split.a * h), &kick, memory + 1);
        let correct = |states: &[Form], loads: &[Vec<Form>], first: usize| {
            let nodes = Vec::from_iter((first..first + loads.len()).map(|back| -(back as f64)));
            let mut states = states.to_vec();
            for (polynomial, loads) in basis(&nodes).column_iter().zip(loads) {
                let weights = polynomial.iter().zip(&corrections).map(|(&factor, matrix)| matrix * factor);
                states = applied(&states, &weights.fold(&kick * 0.0, |sum, weights| sum + weights), loads);
            }
            states
        };

        // What is kept lacks the share of the newest sample. The loads go from the latest back.
        let kept = self.sheet.kept(body, vec![0.0; n]);
        let losses = self.losses(body);
        let past = Vec::from_iter((0..memory).map(|_| self.sheet.kept(body, vec![0.0; split.loads.len()])));
        let earlier = self.earlier_samples(body, 2);
        let shares = Vec::from_iter(self.intakes.iter().enumerate().map(|(k, input)| input.shares(&step, k)));
        let newest = DMatrix::from_fn(n, shares.len(), |row, input| shares[input][(row, 0)]);
        let (zeros, samples) = (vec![Form::default(); n], self.samples.clone());

        let start = Vec::from_iter(self.motion.start[..n].iter().map(|&value| Form::from(value)));
        let slopes = self.evaluate(&self.motion.slopes, &start, &samples);
        let before = |back: usize| {
            let states = start.iter().zip(&slopes).map(|(state, slope)| state - &(slope * (back as f64 * h)));
            self.evaluate(&split.loads, &Vec::from_iter(states), &samples)
        };
        let before = Vec::from_iter((0..=memory).map(before));
        let excess = applied(&correct(&zeros, &before, 0), &newest, &samples);
        let first = Vec::from_iter(start.iter().zip(&excess).map(|(state, excess)| state - excess));
        self.open(body, &kept, &to_differences, &earlier);
        self.sheet.in_first_call(
            body,
            &[kept.clone(), past.concat(), earlier.concat()].concat(),
            &[applied(&zeros, &to_differences, &first), before[1..].concat(), self.repeated(&earlier)]
                .concat(),
        );

        let plain = applied(&applied(&zeros, &from_differences, &kept), &newest, &samples);
        let mut states = self.sheet.circuit.share_all(&correct(&plain, &past, 1));
        let loads = [vec![self.evaluate(&split.loads, &states, &samples)], past.clone()].concat();
        if corrects {
            states = self.sheet.circuit.share_all(&correct(&plain, &loads, 0));
        }
        let signals = self.evaluate(&self.motion.signals, &states, &samples);

        let kicks = applied(&zeros, &(&to_differences * &kick), &loads[0]);
        let kicked = Vec::from_iter(kept.iter().zip(&kicks).map(|(kept, kick)| kept + kick));
        let kicked = self.sheet.circuit.share_all(&kicked);
        let mut rises = applied(&zeros, &change, &kicked);
        rises = applied(&rises, &(&to_differences * &step.responses[split.b.ncols() - 1]), &[1.0.into()]);
        let mut shifted = Vec::new();
        for ((shares, sample), earlier) in shares.iter().zip(&samples).zip(&earlier) {
            let mut due = shares.columns(1, shares.ncols() - 1).into_owned();
            due.set_column(0, &(&step.change * shares.column(0) + shares.column(0) + shares.column(1)));
            let history = [std::slice::from_ref(sample), earlier].concat();
            rises = applied(&rises, &(&to_differences * due), &history);
            shifted.extend_from_slice(&history[..earlier.len()]);
        }
        let next = match losses.is_empty() {
            true => self.advanced(&kicked, &losses, &rises),
            false => {
                self.advanced(&kept, &losses, &Vec::from_iter(rises.iter().zip(&kicks).map(|(a, b)| a + b)))
            }
        };
        // The signals and the next state share their loads, so they are computed together.
        let count = signals.len();
        let all = [signals, next, loads[..memory].concat(), shifted].concat();
        let mut values = self.sheet.compute(body, &all);
        let next = Vec::from_iter(values.drain(count..).map(|value| self.sheet.named(value)));
        self.sheet.assign(body, &[kept, losses, past.concat(), earlier.concat()].concat(), &next);
        Some(values)
    }
}

/// Takes each unknown's differences over a step as its states, in place of its derivatives. The change of
/// each but the last is then simply the next. Gives the matrix to them, that from them, and that of the change.
fn differences(depths: &[usize], step: &Moments) -> Option<(DMatrix<f64>, DMatrix<f64>, DMatrix<f64>)> {
    let identity = DMatrix::identity(step.change.nrows(), step.change.nrows());
    let places = Vec::from_iter(depths.iter().flat_map(|&depth| 0..depth));
    let later = Vec::from_iter((0..places.len()).filter(|&row| places[row] > 0));
    let mut to = identity.clone();
    later.iter().for_each(|&row| to.set_row(row, &(to.row(row - 1) * &step.change)));
    let mut from = to.clone().lu().try_inverse()?;
    let mut change = &to * &step.change * &from;
    // Rounding leaves these rows nearly as they must be.
    later.iter().for_each(|&row| change.set_row(row - 1, &identity.row(row)));
    (0..places.len()).filter(|&row| places[row] == 0).for_each(|row| from.set_row(row, &identity.row(row)));
    Some((to, from, change))
}

/// What the true state has beyond that of the earlier impulses, under loads that are each power of the time
/// in steps. These are the derivatives of 1/w - 1/(e^w - 1) at w = -`a`, times the `kick`.
fn corrections(a: &DMatrix<f64>, kick: &DMatrix<f64>, powers: usize) -> Vec<DMatrix<f64>> {
    // The series of w/(e^w - 1), as the reciprocal of that of (e^w - 1)/w.
    let mut bernoulli = vec![1.0];
    for n in 1..=TERMS {
        let inverse_factorials = (2..).scan(1.0, |term, k| {
            *term /= f64::from(k);
            Some(*term)
        });
        let next: f64 = bernoulli.iter().rev().zip(inverse_factorials).map(|(b, factor)| -b * factor).sum();
        bernoulli.push(if n > 1 && n % 2 == 1 { 0.0 } else { next });
    }
    let derivative = |power: usize| {
        (power..TERMS).rev().fold(kick * 0.0, |sum, k| {
            let falling: f64 = (k + 1 - power..=k).map(|factor| factor as f64).product();
            kick * (-bernoulli[k + 1] * falling) - a * sum
        })
    };
    (0..powers).map(derivative).collect()
}
