//! The response of a kernel model, which has no equation: its basis filters, integrated by the same rule.

use super::accuracy::IN_SIGHT;
use super::clock::Clock;
use super::collocation::RULE;
use super::enclosure::Enclosure;
use super::job::{Job, Moment};
use super::spans::Smooth;
use super::stepper::AFTER_DOUBT;
use super::tape::Tape;
use super::{Ending, Integration, STAGES, Stages, TINY, Trajectory, dot, largest};
use crate::base::error::Result;
use crate::base::text::short;
use crate::maths::{Basis, Section};
use crate::read::kernel_file::KernelModel;
use nalgebra::{DMatrix, DVector};
use std::array::from_fn;

/// Steps that differ by less than this share have the same inverse, to within the tolerance.
const SAME_STEP: f64 = 1e-13;
/// The output's rounding error, in roundings of the largest that its terms can be.
const ROUNDINGS: f64 = 4.0;
/// The tolerances that the output and the states are held to. A state's own error matters only through the
/// output, but it must be resolved to be carried on.
const OUTPUT_TOLERANCES: f64 = 10.0;
const STATE_TOLERANCES: f64 = 100.0;
/// A state below this share of the largest has died away. It would otherwise go on in slow denormals.
const DEAD: f64 = 1e-40;
/// The last steps of a piece, up to this many, are made equal, so that they share one inverse.
const EQUAL_STEPS: usize = 8;

/// x' = Ax + Bf for the longest basis of one list of poles.
struct Filters {
    basis: Basis,
    a: DMatrix<f64>,
    b: DVector<f64>,
    now: Vec<f64>,
    /// A step, and for each pole the inverse of its sections' stage equations over that step.
    inverses: (f64, Vec<DMatrix<f64>>),
}

impl Filters {
    fn new(basis: Basis) -> Self {
        let (a, b) = basis.filters();
        Self { basis, a, b, now: vec![0.0; basis.size], inverses: (f64::NAN, Vec::new()) }
    }

    /// The states at the stages of a step, a section at a time.
    fn stages(&mut self, h: f64, input: &Stages) -> Vec<Stages> {
        if self.inverses.0.is_nan() || (self.inverses.0 - h).abs() > SAME_STEP * h {
            let inverse = |Section { functions, .. }| {
                let (first, size) = (functions.start, functions.len() * STAGES);
                let entry = |i: usize, j: usize| {
                    let a = self.a[(first + i / STAGES, first + j / STAGES)];
                    f64::from(i == j) - h * a * RULE.integral[i % STAGES][j % STAGES]
                };
                DMatrix::from_fn(size, size, entry)
                    .try_inverse()
                    .unwrap_or_else(|| DMatrix::repeat(size, size, f64::NAN))
            };
            self.inverses = (h, self.basis.sections().take(self.basis.poles.len()).map(inverse).collect());
        }
        let mut states: Vec<Stages> = Vec::with_capacity(self.basis.size);
        for Section { turn, functions, .. } in self.basis.sections() {
            let mut known = Vec::with_capacity(functions.len() * STAGES);
            for p in functions {
                let mut load = input.map(|f| self.b[p] * f);
                for (factor, x) in self.a.row(p).iter().zip(&states).filter(|term| *term.0 != 0.0) {
                    load = from_fn(|j| load[j] + factor * x[j]);
                }
                known.extend(RULE.integral.iter().map(|row| self.now[p] + h * dot(row, &load)));
            }
            states.extend_from_slice(
                (&self.inverses.1[turn] * DVector::from_vec(known)).as_slice().as_chunks().0,
            );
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
    let (mut sum, mut noise) = ([0.0; STAGES], TINY);
    for output in outputs {
        let states = &states[output.filters][..output.size];
        let values = homogeneous(output.order, &mut output.coefficients.iter(), states);
        sum = from_fn(|j| sum[j] + values[j]);
        let reach = states.iter().map(largest).fold(0.0, f64::max);
        noise += ROUNDINGS * f64::EPSILON * output.weight * reach.powi(output.order as i32);
    }
    (sum, noise)
}

/// The filters on their way through the excitation.
struct Bank<'a> {
    job: Job<'a>,
    kernels: &'a KernelModel,
    filters: Vec<Filters>,
    outputs: Vec<Output>,
    tape: Tape<'a>,
    enclosure: Enclosure,
    clock: Clock,
    signals: Trajectory,
    /// The output without its offset.
    now: f64,
    /// The largest input, state and output so far or in sight.
    sizes: [f64; 3],
}

pub(super) fn integrate(job: Job, kernels: &KernelModel) -> Result<Integration> {
    let mut bank = Bank::new(job, kernels);
    // The filters run on the input's time, and their output comes late.
    if kernels.delay > 0.0 {
        let offset = kernels.output_offset;
        bank.signals.push(kernels.delay, [(Some(offset), &[offset; STAGES])].into_iter());
    }
    let (mut corners, end) = (Vec::new(), job.end - kernels.delay);
    while bank.clock.time < end {
        let Smooth { piece, start, stop, areas, .. } =
            bank.tape.enter_span(job.schedule, bank.clock.time, end)?;
        corners.extend((start != job.schedule.starts[piece]).then_some(start + kernels.delay));
        areas.into_iter().for_each(|area| bank.strike(area));
        bank.clock.start_piece(job.schedule);
        while bank.clock.time < stop {
            bank.clock.count("running the basis filters", EQUAL_STEPS * piece, 1)?;
            bank.attempt(stop)?;
        }
    }
    Ok(Integration {
        end: Moment { time: job.end, slots: Vec::new(), peaks: bank.signals.peaks.clone() },
        signals: bank.signals,
        corners,
        blow_up: None,
        ending: Ending::default(),
        cancels: vec![false],
    })
}

impl<'a> Bank<'a> {
    fn new(job: Job<'a>, kernels: &'a KernelModel) -> Self {
        let bases = Basis::longest(kernels.kernels.iter().map(|kernel| kernel.basis));
        let outputs = kernels.kernels.iter().map(|kernel| {
            let coefficients: Vec<f64> = kernel.tensor.monomials().map(|monomial| monomial.1).collect();
            Output {
                order: kernel.tensor.order,
                size: kernel.basis.size,
                filters: bases.iter().take_while(|basis| basis.poles != kernel.basis.poles).count(),
                weight: coefficients.iter().map(|c| c.abs()).sum(),
                coefficients,
            }
        });
        let tape = Tape::of_inputs(job.model, job.open);
        Self {
            job,
            kernels,
            outputs: outputs.collect(),
            filters: bases.iter().copied().map(Filters::new).collect(),
            enclosure: Enclosure::new(&tape),
            tape,
            clock: Clock::new(0.0, job.end, job.schedule),
            signals: Trajectory::new(1),
            now: 0.0,
            sizes: [0.0; 3],
        }
    }

    /// An impulse of the input moves the states at once.
    fn strike(&mut self, area: f64) {
        for filters in &mut self.filters {
            filters.now.iter_mut().zip(&filters.b).for_each(|(x, b)| *x += area * b);
        }
        let states = |filters: &Filters| filters.now.iter().map(|&x| [x; STAGES]).collect();
        self.now = output(&self.outputs, &Vec::from_iter(self.filters.iter().map(states))).0[0];
    }

    fn attempt(&mut self, stop: f64) -> Result<()> {
        let h = self.clock.equal_step_towards(stop, EQUAL_STEPS);
        self.tape.drive(&self.clock.stages(h));
        let input = self.tape.inputs[0].map(|f| f - self.kernels.input_offset);
        let states: Vec<_> = self.filters.iter_mut().map(|filters| filters.stages(h, &input)).collect();
        let (values, noise) = output(&self.outputs, &states);
        let heights =
            [largest(&input), states.iter().flatten().map(largest).fold(0.0, f64::max), largest(&values)];
        if !heights.iter().sum::<f64>().is_finite() || self.clock.time + h <= self.clock.time {
            let message = format!("the response to this input overflows at t = {}", short(self.clock.time));
            return Err(self.job.model.inputs[0].span.error(message).help("set a shorter `horizon`"));
        }
        let [of_input, of_states, of_output] =
            from_fn(|k| self.job.tolerance * self.sizes[k].max(heights[k]));
        let pairs = self.filters.iter().flat_map(|filters| &filters.now).zip(states.iter().flatten());
        let tail = pairs.map(|(&start, values)| RULE.tail(start, values)).fold(0.0, f64::max);
        let error = (tail / (STATE_TOLERANCES * of_states + TINY))
            .max(RULE.tail(self.now, &values) / (OUTPUT_TOLERANCES * of_output + noise));
        let passes = error <= 1.0 && self.doubt(h) <= STATE_TOLERANCES * of_input + TINY;
        let share = if passes { 1.0 } else { IN_SIGHT };
        self.sizes = from_fn(|k| self.sizes[k].max(share * heights[k]));
        if passes {
            self.clock.advance(h, stop);
            self.keep(&states, &values);
        }
        if passes || error > 1.0 {
            self.clock.adapt(h, error)
        } else {
            self.clock.shorten(h, AFTER_DOUBT)
        }
        Ok(())
    }

    /// What the input may do unseen in the step that was last driven.
    fn doubt(&mut self, h: f64) -> f64 {
        self.enclosure.update(&self.tape, self.clock.span(h), false);
        self.enclosure.of_input(&self.tape, 0, self.clock.span(h)).doubt
    }

    fn keep(&mut self, states: &[Vec<Stages>], values: &Stages) {
        let (offset, [_, reach, _]) = (self.kernels.output_offset, self.sizes);
        self.signals.push(
            self.clock.time + self.kernels.delay,
            [(Some(self.now + offset), &values.map(|y| y + offset))].into_iter(),
        );
        for (filters, states) in self.filters.iter_mut().zip(states) {
            let last = states.iter().map(|x| x[STAGES - 1]);
            filters.now = last.map(|x| if x.abs() < DEAD * reach { 0.0 } else { x }).collect();
        }
        self.now = values[STAGES - 1];
    }
}
