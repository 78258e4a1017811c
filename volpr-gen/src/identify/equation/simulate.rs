//! Runs equations over a recorded input, on fixed steps.
//!
//! The steps do not adapt, so the response is a smooth function of the parameters, and differences between
//! lanes are its derivatives. How short they must be is found by halving them.

use super::samples::Samples;
use super::tape::{LANES, Lanes, Tape, zip};
use crate::maths::polynomial::horner;
use crate::read::record::{Between, STENCIL};
use nalgebra::DMatrix;

/// Alexander's L-stable method of order 3 has this on its diagonal.
const GAMMA: f64 = 0.435_866_521_508_459;
/// Its rows below the diagonal. The last stage is the result.
const BELOW: [&[f64]; 3] = [&[], &[(1.0 - GAMMA) / 2.0], &[1.208_496_649_176_01, -0.644_363_170_684_469]];
/// On a correction, relative to the largest value so far. Lanes iterate together, so what is left of the
/// error is nearly the same in each and drops out of their differences.
const NEWTON_TOLERANCE: f64 = 1e-7;
/// Enough to come down an exponential that the first guess overshot.
const NEWTON_ITERATIONS: usize = 30;
/// The matrix is renewed when a correction is more than this share of the one before.
const SLOW: f64 = 0.1;

/// The method, and its steps for each sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stepping {
    /// The classical Runge-Kutta method.
    Explicit(usize),
    /// For stiff equations.
    Implicit(usize),
}

impl Stepping {
    pub fn halved(self) -> Self {
        match self {
            Self::Explicit(steps) => Self::Explicit(2 * steps),
            Self::Implicit(steps) => Self::Implicit(2 * steps),
        }
    }

    /// Roughly how often a sample evaluates the equations.
    pub fn evaluations(self) -> usize {
        match self {
            Self::Explicit(steps) => 4 * steps,
            Self::Implicit(steps) => 16 * steps,
        }
    }

    /// For each step, the three fractions of a sample at which it needs the input.
    fn fractions(self) -> Vec<[f64; 3]> {
        let (steps, stages) = match self {
            Self::Explicit(steps) => (steps, [0.0, 0.5, 1.0]),
            Self::Implicit(steps) => (steps, [GAMMA, GAMMA.midpoint(1.0), 1.0]),
        };
        (0..steps).map(|step| stages.map(|stage| (step as f64 + stage) / steps as f64)).collect()
    }
}

#[derive(Clone)]
pub struct Simulator {
    pub tape: Tape,
    pub between: Between,
    pub stepping: Stepping,
}

/// Of the first lane, for each state.
pub struct Course {
    pub start: Vec<f64>,
    pub end: Vec<f64>,
    pub peaks: Vec<f64>,
}

impl Simulator {
    /// `values` are the open parameters, and then what is added to each state's initial value.
    /// A lane that diverges gives values that are not finite.
    pub fn run(&self, values: &[Lanes], samples: Samples, mut visit: impl FnMut(usize, &Lanes)) -> Course {
        let (tape, input) = (&self.tape, samples.input);
        let (open, offsets) = values.split_at(values.len() - tape.states.len());
        let mut run = Run::new(tape, open, offsets);
        let first_lane = |state: &[Lanes]| state.iter().map(|x| x[0]).collect::<Vec<f64>>();
        let (start, mut peaks) = (first_lane(&run.state), vec![0f64; offsets.len()]);
        let weights: Vec<_> = (0..STENCIL - 1).map(|row| self.weights(row)).collect();
        let h = 1.0 / (samples.rate * weights[0].len() as f64);
        for row in 0..input.len() {
            visit(row, &run.signal(input[row]));
            peaks.iter_mut().zip(&run.state).for_each(|(peak, x)| *peak = peak.max(x[0].abs()));
            if row + 1 == input.len() {
                break;
            } else if run.state.iter().any(|x| x.iter().all(|x| !x.is_finite())) {
                (row + 1..input.len()).for_each(|row| visit(row, &[f64::NAN; LANES]));
                break;
            }
            let first = (row + 1).saturating_sub(STENCIL / 2).min(input.len() - STENCIL);
            let near = &input[first..first + STENCIL];
            for step in &weights[row - first] {
                let inputs =
                    step.each_ref().map(|weights| weights.iter().zip(near).map(|(w, f)| w * f).sum());
                match self.stepping {
                    Stepping::Explicit(_) => run.explicit_step(h, inputs),
                    Stepping::Implicit(_) => run.implicit_step(h, inputs),
                }
            }
        }
        Course { start, end: first_lane(&run.state), peaks }
    }

    /// For each step after this `row` of a stencil, the weights of its samples in the three inputs.
    fn weights(&self, row: usize) -> Vec<[[f64; STENCIL]; 3]> {
        let alone = |k: usize| std::array::from_fn::<_, STENCIL, _>(|j| f64::from(j == k));
        let shapes: [Vec<f64>; STENCIL] = std::array::from_fn(|k| self.between.polynomial(&alone(k), row));
        let at = |fraction: f64| shapes.each_ref().map(|shape| horner(shape, fraction));
        self.stepping.fractions().iter().map(|step| step.map(at)).collect()
    }

    /// The signal at every row, for one set of values.
    pub fn response(&self, values: &[f64], samples: Samples) -> (Vec<f64>, Course) {
        let (values, mut signal): (Vec<Lanes>, _) =
            (values.iter().map(|&x| [x; LANES]).collect(), Vec::new());
        let course = self.run(&values, samples, |_, y| signal.push(y[0]));
        (signal, course)
    }
}

struct Run<'a> {
    tape: &'a Tape,
    registers: Vec<Lanes>,
    state: Vec<Lanes>,
    /// The state that a stage starts from.
    base: Vec<Lanes>,
    /// The state's slopes at each stage.
    slopes: [Vec<Lanes>; 4],
    /// The inverse of the residuals' derivatives by the highest slots: at a point, and over an implicit stage.
    inverses: [Vec<Lanes>; 2],
    corrections: Vec<Lanes>,
    /// The largest value so far of each highest slot.
    sizes: Vec<Lanes>,
}

impl<'a> Run<'a> {
    fn new(tape: &'a Tape, open: &[Lanes], offsets: &[Lanes]) -> Self {
        let registers = tape.registers(open);
        let initial = |(&(_, given), offset): (&(usize, Option<usize>), &Lanes)| {
            given.map_or(*offset, |given| zip(&registers[given], offset, |a, b| a + b))
        };
        let state: Vec<Lanes> = tape.states.iter().zip(offsets).map(initial).collect();
        let zeros = vec![[0.0; LANES]; tape.unknowns.len()];
        Self {
            tape,
            registers,
            base: state.clone(),
            slopes: std::array::from_fn(|_| state.clone()),
            state,
            inverses: Default::default(),
            corrections: zeros.clone(),
            sizes: zeros,
        }
    }

    fn signal(&mut self, input: f64) -> Lanes {
        self.registers[self.tape.input] = [input; LANES];
        self.base.copy_from_slice(&self.state);
        self.place(0.0);
        if self.tape.signal_needs_highest {
            self.solve(0.0);
        }
        self.tape.readout.run(&mut self.registers);
        self.registers[self.tape.signal]
    }

    fn explicit_step(&mut self, h: f64, [first, middle, last]: [f64; 3]) {
        self.base.copy_from_slice(&self.state);
        for (stage, (input, onward)) in
            [(first, h / 2.0), (middle, h / 2.0), (middle, h), (last, 0.0)].into_iter().enumerate()
        {
            self.stage(stage, input, 0.0);
            for ((base, x), slope) in self.base.iter_mut().zip(&self.state).zip(&self.slopes[stage]) {
                *base = zip(x, slope, |x, slope| x + onward * slope);
            }
        }
        let [a, b, c, d] = &self.slopes;
        for (k, x) in self.state.iter_mut().enumerate() {
            let (ends, middles) = (zip(&a[k], &d[k], |a, d| a + d), zip(&b[k], &c[k], |b, c| b + c));
            *x = zip(x, &zip(&ends, &middles, |ends, middles| ends + 2.0 * middles), |x, sum| {
                x + h / 6.0 * sum
            });
        }
    }

    fn implicit_step(&mut self, h: f64, inputs: [f64; 3]) {
        for (stage, (input, below)) in inputs.into_iter().zip(BELOW).enumerate() {
            self.base.copy_from_slice(&self.state);
            for (weight, slopes) in below.iter().zip(&self.slopes) {
                for (base, slope) in self.base.iter_mut().zip(slopes) {
                    *base = zip(base, slope, |x, slope| x + h * weight * slope);
                }
            }
            self.stage(stage, input, GAMMA * h);
        }
        self.state.iter_mut().zip(&self.tape.states).for_each(|(x, &(slot, _))| *x = self.registers[slot]);
    }

    /// Finds the slopes where the state is `base` plus `reach` times those same slopes.
    fn stage(&mut self, stage: usize, input: f64, reach: f64) {
        self.registers[self.tape.input] = [input; LANES];
        self.place(reach);
        self.solve(reach);
        for (slope, &(slot, _)) in self.slopes[stage].iter_mut().zip(&self.tape.states) {
            *slope = self.registers[slot + 1];
        }
    }

    /// Sets the lower slots from the highest ones.
    fn place(&mut self, reach: f64) {
        for (base, &(slot, _)) in self.base.iter().zip(&self.tape.states).rev() {
            self.registers[slot] = if reach == 0.0 {
                *base
            } else {
                zip(base, &self.registers[slot + 1], |x, slope| x + reach * slope)
            };
        }
    }

    /// Newton's method for the highest slots, from their last values.
    fn solve(&mut self, reach: f64) {
        let (tape, which) = (self.tape, usize::from(reach > 0.0));
        let mut previous = f64::INFINITY;
        for _ in 0..NEWTON_ITERATIONS {
            tape.equations.run(&mut self.registers);
            if self.inverses[which].is_empty() {
                self.inverses[which] = self.inverse(reach);
            }
            for (correction, row) in
                self.corrections.iter_mut().zip(self.inverses[which].chunks_exact(tape.residuals.len()))
            {
                *correction = [0.0; LANES];
                for (entry, &residual) in row.iter().zip(&tape.residuals) {
                    *correction =
                        zip(correction, &zip(entry, &self.registers[residual], |a, b| a * b), |a, b| a + b);
                }
            }
            for (slots, correction) in tape.unknowns.iter().zip(&self.corrections) {
                self.registers[*slots.end()] = zip(&self.registers[*slots.end()], correction, |x, by| x - by);
            }
            if tape.has_constant_mass && reach == 0.0 {
                return;
            }
            self.place(reach);
            let distance = self.distance();
            if distance <= NEWTON_TOLERANCE {
                return;
            } else if distance > SLOW * previous {
                self.inverses[which].clear();
            }
            previous = distance;
        }
    }

    /// The largest correction in the lanes that have not diverged.
    fn distance(&mut self) -> f64 {
        let mut distance = 0f64;
        for ((slots, correction), size) in
            self.tape.unknowns.iter().zip(&self.corrections).zip(&mut self.sizes)
        {
            *size = zip(size, &self.registers[*slots.end()], |size, x| size.max(x.abs()));
            distance = zip(correction, size, |by, size| by.abs() / size).into_iter().fold(distance, f64::max);
        }
        distance
    }

    fn inverse(&self, reach: f64) -> Vec<Lanes> {
        let column = |slots: &std::ops::RangeInclusive<usize>| {
            let mut changes = vec![[0.0; LANES]; self.registers.len()];
            (0..)
                .zip(slots.clone().rev())
                .for_each(|(power, slot)| changes[slot] = [reach.powi(power); LANES]);
            self.tape.equations.differentiate(&self.registers, &mut changes);
            changes
        };
        let columns: Vec<Vec<Lanes>> = self.tape.unknowns.iter().map(column).collect();
        let size = columns.len();
        let (mut inverse, mut matrix) = (vec![[f64::NAN; LANES]; size * size], DMatrix::zeros(size, size));
        for lane in 0..LANES {
            (0..size * size).for_each(|k| matrix[k] = columns[k % size][self.tape.residuals[k / size]][lane]);
            // The matrix is held transposed, so its inverse lists the rows one after another.
            if matrix.try_inverse_mut() {
                inverse.iter_mut().zip(&matrix).for_each(|(entry, &value)| entry[lane] = value);
            }
        }
        inverse
    }
}
