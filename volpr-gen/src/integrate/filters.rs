//! The response of a kernel model, which has no equation: its basis filters, integrated by the same rule.

use super::Schedule;
use super::collocation::RULE;
use super::stepper::Moment;
use super::tape::Tape;
use super::{Integration, STAGES, Stages, Trajectory, dot, largest};
use crate::base::error::Result;
use crate::base::text::short;
use crate::base::{limits, progress};
use crate::maths::Basis;
use crate::read::kernel_file::KernelModel;
use crate::read::model::Model;
use nalgebra::{DMatrix, DVector};
use std::array::from_fn;

/// x' = Ax + Bf for the longest basis of one pole.
struct Filters {
    basis: Basis,
    a: DMatrix<f64>,
    b: DVector<f64>,
    now: Vec<f64>,
    /// A step, and the inverse of the stage equations of one section for it. All sections share that.
    inverse: (f64, DMatrix<f64>),
}

impl Filters {
    fn new(basis: Basis) -> Self {
        let (a, b) = basis.filters();
        Self { basis, a, b, now: vec![0.0; basis.size], inverse: (f64::NAN, DMatrix::zeros(0, 0)) }
    }

    /// The states at the stages of a step, a section at a time.
    fn stages(&mut self, h: f64, input: &Stages) -> Vec<Stages> {
        let (section, size) = (self.basis.section(), self.basis.section() * STAGES);
        if self.inverse.0.is_nan() || (self.inverse.0 - h).abs() > 1e-13 * h {
            let entry = |i: usize, j: usize| {
                f64::from(i == j)
                    - h * self.a[(i / STAGES, j / STAGES)] * RULE.integral[i % STAGES][j % STAGES]
            };
            let inverse = DMatrix::from_fn(size, size, entry).try_inverse();
            self.inverse = (h, inverse.unwrap_or_else(|| DMatrix::repeat(size, size, f64::NAN)));
        }
        let mut states: Vec<Stages> = Vec::with_capacity(self.basis.size);
        for first in (0..self.basis.size).step_by(section) {
            let mut known = Vec::with_capacity(size);
            for p in first..first + section {
                let mut load = input.map(|f| self.b[p] * f);
                for (factor, x) in self.a.row(p).iter().zip(&states).filter(|term| *term.0 != 0.0) {
                    load = from_fn(|j| load[j] + factor * x[j]);
                }
                known.extend(RULE.integral.iter().map(|row| self.now[p] + h * dot(row, &load)));
            }
            states.extend_from_slice((&self.inverse.1 * DVector::from_vec(known)).as_slice().as_chunks().0);
        }
        states
    }
}

/// The part of the output that one kernel gives.
struct Output {
    order: usize,
    size: usize,
    filters: usize,
    coefficients: Vec<f64>,
    /// The sum of their moduli.
    weight: f64,
}

/// The polynomial of one degree in the states whose coefficients come next, in lexicographic order.
fn homogeneous(degree: usize, coefficients: &mut std::slice::Iter<f64>, states: &[Stages]) -> Stages {
    let mut sum = [0.0; STAGES];
    for (first, x) in states.iter().enumerate() {
        let factor = match degree {
            1 => [coefficients.next().copied().unwrap_or(0.0); STAGES],
            _ => homogeneous(degree - 1, coefficients, &states[first..]),
        };
        sum = from_fn(|j| sum[j] + factor[j] * x[j]);
    }
    sum
}

/// The output at the stages, and a bound on its rounding error.
fn output(outputs: &[Output], states: &[Vec<Stages>]) -> (Stages, f64) {
    let (mut sum, mut noise) = ([0.0; STAGES], 1e-290);
    for output in outputs {
        let states = &states[output.filters][..output.size];
        let values = homogeneous(output.order, &mut output.coefficients.iter(), states);
        sum = from_fn(|j| sum[j] + values[j]);
        let reach = states.iter().map(largest).fold(0.0, f64::max);
        noise += 4.0 * f64::EPSILON * output.weight * reach.powi(output.order as i32);
    }
    (sum, noise)
}

/// The last Chebyshev coefficients of a step, of which symmetry may remove either.
fn tail(start: f64, values: &Stages) -> f64 {
    let polynomial = RULE.chebyshev(start, values);
    polynomial[STAGES].abs().max(0.03 * polynomial[STAGES - 1].abs())
}

pub fn integrate(
    tolerance: f64,
    model: &Model,
    kernels: &KernelModel,
    schedule: Schedule,
    open: &[f64],
    end: f64,
) -> Result<Integration> {
    let bases = Basis::longest(kernels.kernels.iter().map(|kernel| kernel.basis));
    let outputs = kernels.kernels.iter().map(|kernel| {
        let coefficients: Vec<f64> = kernel.tensor.monomials().map(|monomial| monomial.1).collect();
        Output {
            order: kernel.tensor.order,
            size: kernel.basis.size,
            filters: bases.iter().take_while(|basis| basis.pole != kernel.basis.pole).count(),
            weight: coefficients.iter().map(|c| c.abs()).sum(),
            coefficients,
        }
    });
    let (outputs, mut tape): (Vec<Output>, _) = (outputs.collect(), Tape::of_inputs(model, open));
    let mut filters: Vec<Filters> = bases.iter().copied().map(Filters::new).collect();
    let fastest = schedule.fastest;
    let mut signals = Trajectory::new(1);
    // The output without its offset, and the largest output and state so far or in sight.
    let (mut now, mut size, mut reach) = (0.0, 0f64, 0f64);
    let (mut t, mut h, mut attempts) = (0.0, end / 64.0, 0usize);
    for (piece, _) in schedule.starts.iter().enumerate().take_while(|start| *start.1 < end) {
        let stop = schedule.starts.get(piece + 1).map_or(end, |next| next.min(end));
        tape.enter(schedule, piece);
        h = h.min(4.0 / fastest);
        while t < stop {
            attempts += 1;
            if attempts % 4096 == 0 {
                progress::report(format_args!(
                    "running the basis filters, at t = {} of {}",
                    short(t),
                    short(end)
                ));
            }
            if attempts.saturating_sub(8 * piece) > limits::STEPS {
                let reached = format!("verification had reached t = {}: set a shorter `horizon`", short(t));
                return Err(limits::exceeded("integration steps", limits::STEPS).help(reached));
            }
            let steps = ((stop - t) / (1.05 * h)).ceil();
            let next = if steps <= 1.0 { stop } else { t + if steps < 8.0 { (stop - t) / steps } else { h } };
            tape.drive(&RULE.times(t, next - t));
            let input = tape.inputs[0].map(|f| f - kernels.input_offset);
            let states: Vec<_> = filters.iter_mut().map(|filters| filters.stages(next - t, &input)).collect();
            let (values, noise) = output(&outputs, &states);
            let (height, extent) =
                (largest(&values), states.iter().flatten().map(largest).fold(0.0, f64::max));
            if !(height + extent).is_finite() || next <= t {
                let error = model.inputs[0]
                    .span
                    .error(format!("the response to this input overflows at t = {}", short(t)));
                return Err(error.help("set a shorter `horizon`"));
            }
            let pairs = filters.iter().flat_map(|filters| &filters.now).zip(states.iter().flatten());
            let of_states = pairs.map(|(&start, values)| tail(start, values)).fold(0.0, f64::max);
            // A state's own error matters only through the output, but it must be resolved to be carried on.
            let error = (of_states / (100.0 * tolerance * reach.max(extent) + 1e-290))
                .max(tail(now, &values) / (10.0 * tolerance * size.max(height) + noise));
            let (step, factor) = (next - t, 0.8 * error.powf(-1.0 / STAGES as f64));
            if error > 1.0 {
                (size, reach) = (size.max(1e-3 * height), reach.max(1e-3 * extent));
                h = step.min(h) * factor.max(0.1);
                continue;
            }
            let offset = kernels.output_offset;
            signals.push(next, [(Some(now + offset), &values.map(|y| y + offset))].into_iter());
            for (filters, states) in filters.iter_mut().zip(&states) {
                // States that have died away would otherwise go on in slow denormals.
                let last = states.iter().map(|x| x[STAGES - 1]);
                filters.now = last.map(|x| if x.abs() < 1e-40 * reach { 0.0 } else { x }).collect();
            }
            (t, now, size, reach) = (next, values[STAGES - 1], size.max(height), reach.max(extent));
            if factor > 1.25 {
                h = h.max(step * factor.min(2.0));
            }
        }
    }
    let end = Moment { time: end, slots: Vec::new(), peaks: signals.peaks.clone() };
    Ok(Integration { end, signals, corners: Vec::new(), blow_up: None })
}
